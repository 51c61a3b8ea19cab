package output

import (
	"context"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// runAttributes holds the attributes of an external span's invocation, as one map
// until the span ends. As separate attributes, an invocation's metadata
// could use up the SDK's limit
// and evict the span's own.
const runAttributes attribute.Key = "otelgraph.run"

// externalSpanProcessor receives the spans that other code starts on the
// private provider, such as otelhttp's inside a node.
type externalSpanProcessor struct{ out *Outputs }

func (g externalSpanProcessor) OnStart(parent context.Context, span sdktrace.ReadWriteSpan) {
	if attrs := g.out.cfg.SpanAttributes(parent); len(attrs) > 0 {
		span.SetAttributes(attribute.KeyValue{Key: runAttributes, Value: attribute.MapValue(attrs...)})
	}
	g.out.SpanStarted(parent, span)
}

func (g externalSpanProcessor) OnEnd(ended sdktrace.ReadOnlySpan) {
	defer g.out.cfg.Reporter.Recover("the convention")
	span := spandata.Of(ended)
	written := span.F
	span.F.Attributes, span.F.Events, span.F.Links = nil, nil, nil
	span.F.DroppedAttributes, span.F.DroppedEvents, span.F.DroppedLinks = 0, 0, 0

	var run []attribute.KeyValue
	if i := spandata.IndexOf(written.Attributes, runAttributes); i >= 0 {
		run = written.Attributes[i].Value.AsMap()
		written.Attributes = slices.Delete(slices.Clone(written.Attributes), i, i+1)
	}
	g.out.Merge(&span.F, &written)
	span.F.Attributes = appendMissing(span.F.Attributes, run)
	g.out.SpanEnded(span, false)
}

// The observer flushes and shuts down what is behind the processor.

func (externalSpanProcessor) ForceFlush(context.Context) error { return nil }
func (externalSpanProcessor) Shutdown(context.Context) error   { return nil }

// perTraceSampler asks the user's sampler once for a trace: below a span of the
// observer's own it repeats that span's decision.
type perTraceSampler struct {
	out *Outputs
	sdktrace.Sampler
}

func (w perTraceSampler) ShouldSample(p sdktrace.SamplingParameters) sdktrace.SamplingResult {
	parent := trace.SpanFromContext(p.ParentContext)
	sc := parent.SpanContext()
	if !sc.IsValid() || sc.IsRemote() || parent.TracerProvider() != trace.TracerProvider(w.out.Tracers) {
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
