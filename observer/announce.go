package observer

import (
	"context"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// announceSpan tells the span processors that one of a unit's spans has started.
func (o *Observer) announceSpan(u *unit, role role) {
	u.open = &openSpan{unit: u, role: role, next: u.open}
	u.open.span.Init(o.outputs.origin, u.open, &o.outputs.spanLimits)
	o.outputs.spanStarted(u.parentContext(u.parentOf(role)), &u.open.span)
}

// parentContext returns the context that a processor's OnStart expects: the
// caller's values, with the parent as the current span.
func (u *unit) parentContext(parent trace.SpanContext) context.Context {
	ctx := u.scope.ctx
	if c, ok := ctx.(*scopeContext); ok && c.hasSpan && c.id == parent.SpanID() {
		return ctx // The usual case, which this spares an allocation.
	}
	if trace.SpanContextFromContext(ctx).Equal(parent) {
		return ctx
	}
	return trace.ContextWithSpanContext(ctx, parent)
}

// openSpan is a span between its processors' OnStart and its end. A processor may
// look at it from any goroutine, so it reads only what is fixed at the start.
type openSpan struct {
	span spandata.Open
	unit *unit
	role role
	next *openSpan
}

func (s *openSpan) Place() (f spandata.Fields) {
	s.unit.place(s.role, &f)
	return f
}

func (s *openSpan) Describe() spandata.Fields {
	var result event.Result
	if s.unit.Kind.IsCall() {
		result.Request, result.Response = s.unit.Request, new(event.Response)
	}
	d := s.unit.data(s.role, &result)
	t := s.unit.scope.inv.observer.mapping.typeOf(&d)
	return spandata.Fields{Name: t.SpanName(&d), Kind: t.Kind, Attributes: appendAttributes(nil, t.Attrs, &d)}
}

func (s *openSpan) TracerProvider() trace.TracerProvider {
	return s.unit.scope.inv.observer.TracerProvider()
}
