package observer

import (
	"context"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
)

// sample joins the trace of parent, or begins one, and asks the sampler. If the
// sampler panics the trace is kept.
func (o *Observer) sample(ctx context.Context, parent trace.SpanContext, name string) (t spanbuild.Trace) {
	t = spanbuild.Trace{ID: parent.TraceID(), Flags: parent.TraceFlags().WithSampled(true), Recording: true}
	if !t.ID.IsValid() {
		t.ID = ids.NewTraceID()
	}
	if o.cfg.host != nil {
		return t // The provider decides, as each span starts.
	}
	defer o.reporter.Recover("the sampler")
	result := o.outputs.Sampler.ShouldSample(sdktrace.SamplingParameters{
		ParentContext: ctx, TraceID: t.ID, Name: name, Kind: trace.SpanKindInternal,
	})
	t.Flags = t.Flags.WithSampled(result.Decision == sdktrace.RecordAndSample)
	t.Recording, t.State, t.Attributes = result.Decision != sdktrace.Drop, result.Tracestate, result.Attributes
	return t
}

// joinTrace settles the invocation's trace.
func (inv *invocation) joinTrace(ctx context.Context) {
	o, outer := inv.observer, trace.SpanFromContext(ctx)
	inv.Outer = outer.SpanContext()
	if span := inv.reservedSpan(); span.IsValid() {
		inv.trace = spanbuild.Trace{
			ID: span.TraceID(), Flags: span.TraceFlags(), State: span.TraceState(), Recording: span.IsSampled(),
		}
	} else {
		inv.trace = o.sample(ctx, inv.Outer, inv.Name)
	}
	inv.trace.ParentNotExported = o.doesNotExport(outer)
}

// doesNotExport reports whether span was started in this process, and will be missing
// from the observer's own exporters.
func (o *Observer) doesNotExport(span trace.Span) bool {
	if sc := span.SpanContext(); !sc.IsValid() || sc.IsRemote() {
		return false
	}
	if own, ok := span.(unitSpan); ok {
		return own.owner().inv.observer != o
	}
	return o.cfg.host != nil || span.TracerProvider() != o.TracerProvider()
}

// externalSpan returns the span in ctx if other code made it current inside s.
func (s *Scope) externalSpan(ctx context.Context) (trace.Span, bool) {
	span := trace.SpanFromContext(ctx)
	if _, own := span.(unitSpan); own || s.inv.observer.cfg.noSpans {
		return nil, false
	}
	sc := span.SpanContext()
	return span, sc.IsValid() && sc.SpanID() != s.spanContext().SpanID()
}

// isOtherTrace reports whether ctx, which is inside s, has moved to another trace.
func (s *Scope) isOtherTrace(ctx context.Context) bool {
	if ctx == (*scopeContext)(s) {
		return false
	}
	span, ok := s.externalSpan(ctx)
	return ok && span.SpanContext().TraceID() != s.spanContext().TraceID()
}

// followExternalSpan makes the external span in the scope's context its parent, if there
// is one and the convention allows.
func (s *Scope) followExternalSpan() {
	o := s.inv.observer
	var p spanbuild.Placement
	if s.kind.IsModelCall() {
		p.ParentHasUsage = o.external.recordedBelow(s.ctx, s.kind, s.hasSpan)
	}
	if span, ok := s.parent.externalSpan(s.ctx); ok && s.hasSpan {
		switch sc, own := span.SpanContext(), s.inherited.trace; {
		case sc.TraceID() != own.ID:
			p.Parent, s.change().trace = sc, new(o.sample(s.ctx, sc, s.name))
		case !o.mapping.HasFixedParent(s.kind) && sc.IsSampled() == own.Flags.IsSampled():
			// A span that was dropped from a sampled trace must not be a parent.
			p.Parent = sc
		}
		p.ParentNotExported = o.doesNotExport(span)
	}
	if p.Parent.IsValid() || p.ParentHasUsage {
		s.ensureStartData().placement = new(p)
	}
}

// detachment begins a new trace for s if a rule names it.
func (o *Observer) detachment(s *Scope) *spanbuild.Detachment {
	if s.parent == nil || s.isReserved() {
		return nil
	}
	for _, rule := range o.cfg.detach {
		if !rule.Matches(s.kind, s.name, s.startData.typ) {
			continue
		}
		var none trace.SpanContext
		d := &spanbuild.Detachment{
			Trace: o.sample(trace.ContextWithSpanContext(s.ctx, none), none, s.name),
			From:  s.inherited.trace,
		}
		if s.kind != event.KindInstance {
			d.Dispatch = ids.NewSpanID()
		}
		if o.cfg.detachedRoot && o.mapping.HasSpan(event.KindInvocation) {
			d.Root = ids.NewSpanID()
		}
		return d
	}
	return nil
}

// spanned returns the nearest scope that has a span, starting with s, or nil.
func (s *Scope) spanned() *Scope {
	for s != nil && !s.hasSpan {
		s = s.parent
	}
	return s
}

// spanContext returns the span that is current within s.
func (s *Scope) spanContext() trace.SpanContext {
	if owner := s.spanned(); owner != nil {
		return owner.inherited.trace.Span(owner.id)
	}
	return s.inv.Outer
}
