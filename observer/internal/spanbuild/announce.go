package spanbuild

import (
	"context"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// announceSpan tells the span processors that one of a unit's spans has started.
func (b *Builder) announceSpan(u *Node, role role) {
	u.open = &openSpan{cfg: b.Config, unit: u, role: role, next: u.open}
	u.open.span.Init(b.Outputs.Origin, u.open, &b.Outputs.SpanLimits)
	b.Outputs.SpanStarted(u.parentContext(u.parentOf(role)), &u.open.span)
}

// parentContext returns the context that a processor's OnStart expects: the
// caller's values, with the parent as the current span.
func (u *Node) parentContext(parent trace.SpanContext) context.Context {
	ctx := u.Context
	if trace.SpanContextFromContext(ctx).Equal(parent) {
		return ctx
	}
	return trace.ContextWithSpanContext(ctx, parent)
}

// openSpan is a span between its processors' OnStart and its end. A processor may
// look at it from any goroutine, so it reads only what is fixed at the start.
type openSpan struct {
	span spandata.Open
	cfg  *Config
	unit *Node
	role role
	next *openSpan
}

func (s *openSpan) Place() (f spandata.Fields) {
	s.unit.identify(s.role, &f)
	return f
}

func (s *openSpan) Describe() spandata.Fields {
	var result event.Result
	if s.unit.Kind.IsCall() {
		result.Request, result.Response = s.unit.Request, new(event.Response)
	}
	d := s.unit.data(s.role, &result, s.cfg.Settings)
	t := s.cfg.Mapping.typeOf(&d)
	return spandata.Fields{Name: t.SpanName(&d), Kind: t.Kind, Attributes: appendAttributes(nil, t.Attrs, &d)}
}

func (s *openSpan) TracerProvider() trace.TracerProvider {
	return s.cfg.Outputs.Tracers
}
