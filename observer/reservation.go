package observer

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/content"
)

// Reservation describes an invocation that is recorded only once it is over, while its
// nodes were recorded as they ran, perhaps by other processes. It is for a durable
// engine such as Temporal, which cannot hold a scope open.
type Reservation struct {
	// Span is what [Observer.ReserveSpan] returned, and what the nodes have as their
	// parent. If it is invalid, the invocation gets ids as usual.
	Span trace.SpanContext
	// Start is when the invocation began.
	Start time.Time
	// EntryNode names its first node.
	EntryNode string
}

// ReserveSpan returns the span that an invocation of the named graph will have, with the
// sampler's decision. The span is a child of the one in ctx. If ctx has none, it is the
// root of the given trace.
//
// It reports false if the observer cannot choose a span's id, as under
// [WithTracerProvider].
func (o *Observer) ReserveSpan(
	ctx context.Context, graph string, traceID trace.TraceID, spanID trace.SpanID,
) (trace.SpanContext, bool) {
	if o == nil || o.cfg.host != nil {
		return trace.SpanContext{}, false
	}
	parent := trace.SpanContextFromContext(ctx)
	if !parent.IsValid() {
		parent = trace.SpanContext{}.WithTraceID(traceID)
	}
	t := o.sample(ctx, parent, graph)
	return t.Span(spanID), true
}

// ContextWithReservation returns a context whose next invocation is the one that r describes.
func ContextWithReservation(ctx context.Context, r Reservation) context.Context {
	return withOptions(ctx, func(next *invocationOptions) { next.reservation = &r })
}

func (s *Scope) useReservation(r *Reservation) {
	s.inv.entryNode = content.Label(r.EntryNode)
	if r.Span.IsValid() && r.Span.TraceID() == s.inv.trace.ID {
		s.id = r.Span.SpanID()
	}
	if !r.Start.IsZero() {
		s.start = min(r.Start.Sub(s.inv.start), 0)
	}
}
