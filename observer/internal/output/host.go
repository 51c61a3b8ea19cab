package output

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/version"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// Host is the TracerProvider of the program that an observer has joined. Units' spans
// start on it at once, on the caller's goroutine, and are completed from the queue.
// Any goroutine may call its methods.
type Host struct {
	provider trace.TracerProvider
	tracer   trace.Tracer
	external External
	reporter *diag.Reporter

	// sdk is the provider that has our processor. It is nil until one is known:
	// otel.GetTracerProvider may return a stand-in, which only a span leads past.
	sdk atomic.Pointer[sdkProvider]
	// handed and lost count the spans that were ended while the provider ran, and after
	// it had shut down. unflushed is the part of lost that no flush has returned.
	handed, lost, unflushed atomic.Int64
}

type sdkProvider interface {
	trace.TracerProvider
	RegisterSpanProcessor(sdktrace.SpanProcessor)
	UnregisterSpanProcessor(sdktrace.SpanProcessor)
}

func (out *Outputs) connectHost(provider trace.TracerProvider) {
	h := &Host{provider: provider, tracer: Tracer(provider), external: out.cfg.External, reporter: out.cfg.Reporter}
	h.register(provider)
	flush := userStep(h.reporter, "flushing", provider, h.flush)
	out.Host, out.Tracers = h, provider
	out.Sinks = append(out.Sinks, sink{flush: []step{flush}, close: []step{flush, h.unregister}})
}

// Tracer returns otelgraph's tracer on a provider.
func Tracer(provider trace.TracerProvider) trace.Tracer {
	return provider.Tracer(version.Module, trace.WithInstrumentationVersion(version.String()))
}

func (h *Host) register(provider trace.TracerProvider) {
	if sdk, ok := provider.(sdkProvider); ok && h.sdk.CompareAndSwap(nil, new(sdk)) {
		sdk.RegisterSpanProcessor(hostProcessor{h})
	}
}

func (h *Host) unregister(context.Context) error {
	if sdk := h.sdk.Load(); sdk != nil {
		(*sdk).UnregisterSpanProcessor(hostProcessor{h})
	}
	return nil
}

// current returns the provider that really has the spans.
func (h *Host) current() trace.TracerProvider {
	if sdk := h.sdk.Load(); sdk != nil {
		return *sdk
	}
	return h.provider
}

// unitStart is the context in which the span of a unit starts. It tells our processor
// that the span is not external.
type unitStart struct{ context.Context }

type unitStartKey struct{}

func (c unitStart) Value(key any) any {
	if key == (unitStartKey{}) {
		return true
	}
	return c.Context.Value(key)
}

// Start starts a span as a child of the one in parent. It returns nil if the
// provider's code panics.
func (h *Host) Start(parent context.Context, f *spandata.Fields) (span trace.Span) {
	defer h.reporter.Recover("the TracerProvider")
	options := append(make([]trace.SpanStartOption, 0, 4), trace.WithTimestamp(f.Start), trace.WithAttributes(f.Attributes...))
	if f.Kind != trace.SpanKindInternal {
		options = append(options, trace.WithSpanKind(f.Kind))
	}
	for _, link := range f.Links {
		options = append(options, trace.WithLinks(trace.Link{SpanContext: link.SpanContext, Attributes: link.Attributes}))
	}
	_, span = h.tracer.Start(unitStart{parent}, f.Name, options...)
	if h.sdk.Load() == nil {
		h.register(span.TracerProvider())
	}
	return span
}

// End ends a span that started as start. It writes only what has changed since, so
// that what the provider's processors wrote in OnStart stands.
func (h *Host) End(span trace.Span, start, final *spandata.Fields) {
	defer h.reporter.Recover("the TracerProvider")
	if final.Name != start.Name {
		span.SetName(final.Name)
	}
	var changed []attribute.KeyValue
	for i, kv := range final.Attributes {
		isSame := i < len(start.Attributes) && start.Attributes[i] == kv || slices.Contains(start.Attributes, kv)
		// The provider exports the parent that LocalRoot says is missing.
		if !isSame && kv.Key != attrkey.LocalRoot {
			changed = append(changed, kv)
		}
	}
	if len(changed) > 0 {
		span.SetAttributes(changed...)
	}
	for _, link := range final.Links {
		if !slices.ContainsFunc(start.Links, func(l sdktrace.Link) bool { return l.SpanContext.Equal(link.SpanContext) }) {
			span.AddLink(trace.Link{SpanContext: link.SpanContext, Attributes: link.Attributes})
		}
	}
	for _, e := range final.Events {
		span.AddEvent(e.Name, trace.WithTimestamp(e.Time), trace.WithAttributes(e.Attributes...))
	}
	if final.Status.Code != codes.Unset {
		span.SetStatus(final.Status.Code, final.Status.Description)
	}
	span.End(trace.WithTimestamp(final.End))
}

var errHostStopped = errors.New("the TracerProvider was shut down before the observer; shut the observer down first")

// Count accounts for n spans that have just been ended. The SDK drops a span without
// a word once it has shut down, and the only sign is that it hands out no-op tracers.
func (h *Host) Count(n int64) {
	defer h.reporter.Recover("the TracerProvider")
	if _, stopped := Tracer(h.current()).(noop.Tracer); !stopped {
		h.handed.Add(n)
		return
	}
	h.unflushed.Add(n)
	if h.lost.Add(n) == n {
		h.reporter.Report(h.reporter.Lost(diag.Spans, n, errHostStopped))
	}
}

func (h *Host) flush(ctx context.Context) (err error) {
	if n := h.unflushed.Swap(0); n > 0 {
		err = h.reporter.Lost(diag.Spans, n, errHostStopped)
	}
	if f, ok := h.provider.(flusher); ok {
		return errors.Join(err, f.ForceFlush(ctx))
	}
	if f, ok := h.current().(flusher); ok {
		return errors.Join(err, f.ForceFlush(ctx))
	}
	return err
}

// hostProcessor shows the observer the external spans of the host's provider. It can
// add attributes at a span's start, and change nothing at its end.
type hostProcessor struct{ *Host }

func (p hostProcessor) OnStart(parent context.Context, span sdktrace.ReadWriteSpan) {
	if parent.Value(unitStartKey{}) == nil {
		p.external.Started(parent, span)
	}
}

func (p hostProcessor) OnEnd(span sdktrace.ReadOnlySpan) {
	defer p.reporter.Recover("reading an external span")
	if p.external.Tracks(span.SpanContext()) {
		p.external.Ended(&spandata.Of(span).F)
	}
}

func (hostProcessor) ForceFlush(context.Context) error { return nil }
func (hostProcessor) Shutdown(context.Context) error   { return nil }
