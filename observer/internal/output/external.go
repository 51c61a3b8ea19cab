package output

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/llm/external"
)

// External is how the observer takes part in the spans that other code starts, such as
// otelhttp's inside a node. The methods run on that code's goroutine.
type External interface {
	// Started is told of a span, and of the context that it was started with.
	Started(parent context.Context, span sdktrace.ReadWriteSpan)
	// Ended is given a copy of the span as it was written. It removes content, and
	// returns the attributes of the span's invocation.
	Ended(f *spandata.Fields) []attribute.KeyValue
	// Tracks reports whether Started kept anything of the span.
	Tracks(trace.SpanContext) bool
	// Counts reports whether anything would hear of a model call in ctx that is not sampled.
	Counts(ctx context.Context) bool
}

// externalSpanProcessor receives the external spans of the private provider.
type externalSpanProcessor struct{ out *Outputs }

func (g externalSpanProcessor) OnStart(parent context.Context, span sdktrace.ReadWriteSpan) {
	g.out.cfg.External.Started(parent, span)
	g.out.SpanStarted(parent, span)
}

func (g externalSpanProcessor) OnEnd(ended sdktrace.ReadOnlySpan) {
	defer g.out.cfg.Reporter.Recover("the convention")
	span := spandata.Of(ended)
	invocation := g.out.cfg.External.Ended(&span.F)
	written := spandata.Written{Fields: span.F}
	span.F.Attributes, span.F.Events, span.F.Links = nil, nil, nil
	span.F.DroppedAttributes, span.F.DroppedEvents, span.F.DroppedLinks = 0, 0, 0
	g.out.Merge(&span.F, &written, nil)
	// These come last, so that metadata cannot use up the SDK's limit on attributes.
	span.F.Attributes = appendMissing(span.F.Attributes, invocation)
	g.out.LimitLengths(&span.F)
	g.out.SpanEnded(span, false)
}

// ForceFlush drains the observer. Serverless hosts call it after each request.
func (g externalSpanProcessor) ForceFlush(ctx context.Context) error { return g.out.cfg.Drain(ctx) }

// Shutdown only drains: the exporters are the observer's to shut down.
func (g externalSpanProcessor) Shutdown(ctx context.Context) error { return g.out.cfg.Drain(ctx) }

// callSampler records an external span that may be a model call, even in a trace that
// is not sampled. Its tokens would otherwise be missing from metrics and audit logs.
type callSampler struct {
	sdktrace.Sampler
	external External
}

func (s callSampler) ShouldSample(p sdktrace.SamplingParameters) sdktrace.SamplingResult {
	result := s.Sampler.ShouldSample(p)
	if result.Decision == sdktrace.Drop && external.MayBeCall(p.Attributes) && s.external.Counts(p.ParentContext) {
		result.Decision = sdktrace.RecordOnly
	}
	return result
}

// perTraceSampler asks the user's sampler once for a trace: below a span of the
// observer's own it repeats that span's decision.
type perTraceSampler struct {
	out *Outputs
	sdktrace.Sampler
}

func (w perTraceSampler) ShouldSample(p sdktrace.SamplingParameters) sdktrace.SamplingResult {
	parent := trace.SpanFromContext(p.ParentContext)
	sc := parent.SpanContext()
	if !sc.IsValid() || sc.IsRemote() || parent.TracerProvider() != w.out.Tracers {
		return w.Sampler.ShouldSample(p)
	}
	result := sdktrace.SamplingResult{Decision: sdktrace.Drop, Tracestate: sc.TraceState()}
	switch {
	case sc.IsSampled():
		result.Decision = sdktrace.RecordAndSample
	case parent.IsRecording():
		result.Decision = sdktrace.RecordOnly
	}
	return result
}
