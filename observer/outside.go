package observer

import (
	"context"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/ids"
)

// ContextWithObserver returns a context in which a nil observer stands for o, even outside
// an invocation. A server gives it to its handlers, so that their model calls are traced,
// and so that [Report] reaches o's error handler. Inside an invocation it has no effect.
func ContextWithObserver(ctx context.Context, o *Observer) context.Context {
	return context.WithValue(ctx, observerKey{}, o)
}

// Attributes is like the function [Attributes], and also works outside an invocation. It
// then gives the ids and the metadata that ctx holds, such as those that another process
// sent, under the convention's names. It returns nil if ctx has no ids.
func (o *Observer) Attributes(ctx context.Context) []attribute.KeyValue {
	set, next := ids.From(ctx), optionsIn(ctx)
	if o == nil || Current(ctx) != nil || set.Correlation+set.Session+set.User+set.Tenant == "" {
		return Attributes(ctx)
	}
	inv := &invocation{observer: o}
	inv.CorrelationID, inv.SessionID, inv.UserID, inv.TenantID = set.Correlation, set.Session, set.User, set.Tenant
	inv.Outer, inv.Implicit = trace.SpanContextFromContext(ctx), true
	if p := next.position; p != nil {
		inv.ID, inv.Name, inv.Remote = p.InvocationID, p.Graph, true
	}
	inv.root.inv, inv.root.kind = inv, event.KindInvocation
	attrs := inv.root.attributes(ctx, o.startingMetadata(nil, next.metadata))
	// A convention writes the ids that it requires even if there are none.
	return slices.DeleteFunc(attrs, func(kv attribute.KeyValue) bool {
		return kv.Value.Type() == attribute.STRING && kv.Value.AsString() == ""
	})
}
