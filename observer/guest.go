package observer

import (
	"context"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

// runAttributes holds a guest span's run attributes, as one map until the span
// ends. As separate attributes, a run's metadata could use up the SDK's limit
// and evict the span's own.
const runAttributes attribute.Key = "otelgraph.run"

// guestSpans is the processor for the spans that other code starts on the
// private provider, such as otelhttp's inside a node.
type guestSpans struct{ out *outputs }

func (g guestSpans) OnStart(parent context.Context, span sdktrace.ReadWriteSpan) {
	if s := Current(parent); s != nil && s.inv.observer == g.out.observer {
		span.SetAttributes(attribute.KeyValue{Key: runAttributes, Value: attribute.MapValue(Attributes(parent)...)})
	}
	g.out.spanStarted(parent, span)
}

func (g guestSpans) OnEnd(ended sdktrace.ReadOnlySpan) {
	o := g.out.observer
	defer o.recoverFrom("the convention")
	span := spandata.Of(ended)
	written := span.F
	span.F.Attributes, span.F.Events, span.F.Links = nil, nil, nil
	span.F.DroppedAttributes, span.F.DroppedEvents, span.F.DroppedLinks = 0, 0, 0

	var run []attribute.KeyValue
	if i := spandata.IndexOf(written.Attributes, runAttributes); i >= 0 {
		run = written.Attributes[i].Value.AsMap()
		written.Attributes = slices.Delete(slices.Clone(written.Attributes), i, i+1)
	}
	o.merge(&span.F, &written)
	span.F.Attributes = appendMissing(span.F.Attributes, run)
	g.out.spanEnded(span, false)
}

// The observer flushes and shuts down what is behind the processor.

func (guestSpans) ForceFlush(context.Context) error { return nil }
func (guestSpans) Shutdown(context.Context) error   { return nil }

// merge cleans what user code wrote to a span, and adds it to f. An attribute
// that f already has is the convention's, and stays.
func (o *Observer) merge(f, written *spandata.Fields) {
	if written == nil {
		return
	}
	cleaner := o.cleaner()
	clean := func(attrs []attribute.KeyValue) []attribute.KeyValue {
		attrs = cleaner.Attributes("", attrs)
		if admit := o.mapping.Admit; admit != nil {
			attrs = slices.DeleteFunc(attrs, func(kv attribute.KeyValue) bool { return !admit(kv) })
		}
		for i := range attrs {
			attrs[i] = text.MapAttribute(attrs[i], o.fitValue)
		}
		return attrs
	}
	if written.Name != "" {
		f.Name = content.Label(written.Name)
	}
	if written.Status.Code >= f.Status.Code {
		f.Status = sdktrace.Status{Code: written.Status.Code, Description: cleaner.Error(written.Status.Description)}
	}
	own := clean(written.Attributes)
	f.DroppedAttributes += written.DroppedAttributes + int32(len(written.Attributes)-len(own))
	f.Attributes = appendMissing(f.Attributes, own)
	for _, e := range written.Events {
		e.Name, e.Attributes = content.Label(e.Name), clean(e.Attributes)
		f.Events = append(f.Events, e)
	}
	for _, link := range written.Links {
		link.Attributes = clean(link.Attributes)
		f.Links = append(f.Links, link)
	}
	f.DroppedEvents, f.DroppedLinks = f.DroppedEvents+written.DroppedEvents, f.DroppedLinks+written.DroppedLinks
}

// fitValue takes inline media out of a string that user code wrote, and caps it at
// the payload limit and at OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT, which counts
// characters.
func (o *Observer) fitValue(s string) string {
	s = truncate.String(redact.InlineMedia(s), o.cfg.settings.PayloadLimit)
	left := o.outputs.spanLimits.AttributeValueLengthLimit
	if left < 0 {
		return s
	}
	for i := range s {
		if left--; left < 0 {
			return s[:i]
		}
	}
	return s
}

func appendMissing(attrs, more []attribute.KeyValue) []attribute.KeyValue {
	have := len(attrs)
	for _, kv := range more {
		if spandata.IndexOf(attrs[:have], kv.Key) < 0 {
			attrs = append(attrs, kv)
		}
	}
	return attrs
}

// wholeTraces asks the user's sampler once for a trace: below a span of the
// observer's own it repeats that span's decision.
type wholeTraces struct {
	out *outputs
	sdktrace.Sampler
}

func (w wholeTraces) ShouldSample(p sdktrace.SamplingParameters) sdktrace.SamplingResult {
	parent := trace.SpanFromContext(p.ParentContext)
	sc := parent.SpanContext()
	if !sc.IsValid() || sc.IsRemote() || parent.TracerProvider() != trace.TracerProvider(w.out.tracers) {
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
