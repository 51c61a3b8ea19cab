// Package correlation carries the identifiers that join an invocation's spans and
// logs to the rest of a system: a correlation id, a session, a user and a tenant.
//
// Set them on the context before you invoke a graph. Read them anywhere inside
// it: in nodes, in detached traces and in listeners.
//
//	ctx = correlation.WithID(ctx, requestID)
//	ctx = correlation.WithTenantID(ctx, "acme")
//
// The correlation id belongs to the caller, and is used unchanged. If the caller
// gives none, each invocation gets a new UUIDv4. Several invocations may share a
// correlation id, whereas the invocation id names exactly one.
//
// An id is invalid if it is empty, is longer than 256 bytes, is not UTF-8 or
// contains a control character. The invocation then runs without that id, and the
// observer's error handler is told why.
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
// place of a UUIDv4. Graphs invoked inside that invocation get ids of their own.
func WithInvocationID(ctx context.Context, id string) context.Context {
	return ids.With(ctx, "invocation", id, func(s *ids.Set) *string { return &s.Invocation })
}
