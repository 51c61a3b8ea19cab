// Package correlation carries the identifiers that join a run's spans and logs
// to the rest of a system.
//
// Set them on the context before a graph is invoked, and read them anywhere
// inside it: in nodes, in detached traces, in listeners.
//
// The correlation id is the caller's, such as a request id, and is used
// verbatim. Without one, each invocation gets a fresh UUIDv4. It is distinct
// from the invocation id, which names one run.
//
// An id that is empty, longer than 256 bytes, not UTF-8 or holding a control
// character is not used. The run goes on without it, and the observer's error
// handler is told why.
package correlation

import (
	"context"

	"github.com/otelgraph/otelgraph/internal/ids"
)

// WithID returns a context whose invocations have the given correlation id.
func WithID(ctx context.Context, id string) context.Context {
	return ids.With(ctx, "correlation", id, func(s *ids.Set) *string { return &s.Correlation })
}

// ID returns the correlation id in ctx, or "" when there is none. Inside an
// invocation there always is one.
func ID(ctx context.Context) string { return ids.From(ctx).Correlation }

// WithSessionID returns a context whose invocations belong to the given
// session or conversation.
func WithSessionID(ctx context.Context, id string) context.Context {
	return ids.With(ctx, "session", id, func(s *ids.Set) *string { return &s.Session })
}

// SessionID returns the session id in ctx, or "".
func SessionID(ctx context.Context) string { return ids.From(ctx).Session }

// WithUserID returns a context whose invocations run for the given user.
func WithUserID(ctx context.Context, id string) context.Context {
	return ids.With(ctx, "user", id, func(s *ids.Set) *string { return &s.User })
}

// UserID returns the user id in ctx, or "".
func UserID(ctx context.Context) string { return ids.From(ctx).User }

// WithTenantID returns a context whose invocations run for the given tenant.
func WithTenantID(ctx context.Context, id string) context.Context {
	return ids.With(ctx, "tenant", id, func(s *ids.Set) *string { return &s.Tenant })
}

// TenantID returns the tenant id in ctx, or "".
func TenantID(ctx context.Context) string { return ids.From(ctx).Tenant }

// WithInvocationID returns a context whose next invocation has the given id in
// place of a UUIDv4. Graphs invoked inside that one get their own.
func WithInvocationID(ctx context.Context, id string) context.Context {
	return ids.With(ctx, "invocation", id, func(s *ids.Set) *string { return &s.Invocation })
}
