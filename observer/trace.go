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
	defer o.reporter.Recover("the sampler")
	result := o.outputs.Sampler.ShouldSample(sdktrace.SamplingParameters{
		ParentContext: ctx, TraceID: t.ID, Name: name, Kind: trace.SpanKindInternal,
	})
	t.Flags = t.Flags.WithSampled(result.Decision == sdktrace.RecordAndSample)
	t.Recording, t.State, t.Attributes = result.Decision != sdktrace.Drop, result.Tracestate, result.Attributes
	return t
}

// detachment begins a new trace for s if a rule names it.
func (o *Observer) detachment(s *Scope) *spanbuild.Detachment {
	if s.parent == nil {
		return nil
	}
	for _, rule := range o.cfg.detach {
		if !rule.Matches(s.kind, s.name, s.startData.typ) {
			continue
		}
		var none trace.SpanContext
		d := &spanbuild.Detachment{
			Trace: o.sample(trace.ContextWithSpanContext(s.ctx, none), none, s.name),
			From:  s.parent.trace(),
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

func (s *Scope) detached() *spanbuild.Detachment {
	if s.startData == nil {
		return nil
	}
	return s.startData.detached
}

// trace returns the trace that s is in.
func (s *Scope) trace() *spanbuild.Trace {
	for at := s; at != nil; at = at.parent {
		if d := at.detached(); d != nil {
			return &d.Trace
		}
	}
	return &s.inv.trace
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
		return owner.trace().Span(owner.id)
	}
	return s.inv.Outer
}
