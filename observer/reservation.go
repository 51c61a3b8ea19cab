package observer

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// Reservation describes a unit that is recorded only once it is over, while its children
// were recorded as they ran, perhaps by other processes. It is for a durable engine such
// as Temporal, which cannot hold a scope open.
//
// The engine calls [Observer.ReserveSpan] when the unit begins, and makes the result the
// parent of the unit's children. When the unit is over, the engine starts it with
// [ContextWithReservation], and ends it at once.
type Reservation struct {
	// Span is what [Observer.ReserveSpan] returned. If it is invalid, or the observer
	// cannot reserve spans, the unit gets ids as usual.
	Span trace.SpanContext
	// Start is when the unit began. A zero or a future time stands for now.
	Start time.Time
	// EntryNode names an invocation's first node.
	EntryNode string
}

// CanReserveSpan reports whether the observer can choose the id of the span for a unit of
// this kind. It cannot under [WithTracerProvider], or if such a unit gets no span.
func (o *Observer) CanReserveSpan(kind event.Kind) bool {
	return o != nil && o.cfg.host == nil && !o.cfg.noSpans && kind.IsValid() && o.mapping.HasSpan(kind)
}

// ReserveSpan returns the span that the unit will have, with the given id and the
// sampler's decision. It records nothing, and reads only spec's Kind and Name. The result
// is invalid unless [Observer.CanReserveSpan].
//
// The span is a child of the one in ctx. To choose the id of a new trace, give ctx a span
// context that has only a trace id.
func (o *Observer) ReserveSpan(ctx context.Context, spec Spec, id trace.SpanID) trace.SpanContext {
	if !o.CanReserveSpan(spec.Kind) {
		return trace.SpanContext{}
	}
	t := o.sample(ctx, trace.SpanContextFromContext(ctx), spec.Name)
	return t.Span(id)
}

// ContextWithReservation returns a context for starting the unit that r describes. That
// unit is an invocation, or any unit outside one. No rule of [WithDetach] applies to it,
// because its children are already in the trace.
func ContextWithReservation(ctx context.Context, r Reservation) context.Context {
	return withOptions(ctx, func(next *invocationOptions) { next.reservation = &r })
}

// reservedSpan returns the span of the invocation's reservation, or an invalid one.
func (inv *invocation) reservedSpan() trace.SpanContext {
	if r, cfg := inv.reservation, inv.observer.cfg; r != nil && cfg.host == nil && !cfg.noSpans {
		return r.Span
	}
	return trace.SpanContext{}
}

// isReserved reports whether s is the unit that a reservation describes.
func (s *Scope) isReserved() bool {
	inv := s.inv
	return inv.reservation != nil && (s.parent == nil && !inv.Implicit || s.parent == &inv.root && inv.Implicit)
}

// useReservation gives s its reserved id and start, if it has them.
func (s *Scope) useReservation() {
	if !s.isReserved() {
		return
	}
	if span := s.inv.reservedSpan(); span.IsValid() {
		s.id = span.SpanID()
	}
	if start := s.inv.reservation.Start; !start.IsZero() {
		s.start = min(start.Sub(s.inv.start), 0)
	}
}
