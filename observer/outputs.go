package observer

import (
	"context"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
	"go.opentelemetry.io/otel/sdk/instrumentation"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/internal/version"
)

// outputs are the observer's private providers, and the exporters behind them.
type outputs struct {
	observer *Observer

	origin     *spandata.Origin
	spanLimits sdktrace.SpanLimits
	sampler    sdktrace.Sampler
	tracers    *sdktrace.TracerProvider
	spans      []*batch.Batcher[sdktrace.ReadOnlySpan]

	loggers *sdklog.LoggerProvider
	logs    []*batch.Batcher[logRecord]

	// meters is nil when metrics are off.
	meters        metric.MeterProvider
	statsCallback metric.Registration

	sinks, meterSinks sinks
}

func newOutputs(o *Observer) *outputs {
	cfg, res := o.cfg, describeProcess(o.cfg.resource)
	out := &outputs{observer: o, spanLimits: sdktrace.NewSpanLimits(), meters: cfg.meterProvider}
	out.origin = spandata.NewOrigin(res, instrumentation.Scope{Name: version.Module, Version: version.String()})
	out.sampler = wholeTraces{out, cfg.sampler}
	out.tracers = sdktrace.NewTracerProvider(
		sdktrace.WithResource(res), sdktrace.WithSampler(out.sampler), sdktrace.WithSpanProcessor(guestSpans{out}),
	)
	for _, exporter := range cfg.exporters {
		b := newBatcher(o, "spans", exporter.ExportSpans)
		out.spans, out.sinks = append(out.spans, b), append(out.sinks, batchedSink(b, exporter))
	}
	for _, p := range cfg.processors {
		out.sinks = append(out.sinks, outputSink(p))
	}

	// The batchers bound bytes. A bound on attributes could cost a record its
	// correlation id.
	logOptions := []sdklog.LoggerProviderOption{sdklog.WithResource(res), sdklog.WithAttributeCountLimit(-1)}
	for _, exporter := range cfg.logExporters {
		b := newBatcher(o, "log records", o.exportLogs(exporter))
		out.logs, logOptions = append(out.logs, b), append(logOptions, sdklog.WithProcessor(logProcessor{o, b}))
		out.sinks = append(out.sinks, batchedSink(b, exporter))
	}
	out.loggers = sdklog.NewLoggerProvider(logOptions...)

	if len(cfg.readers) > 0 {
		meterOptions := []sdkmetric.Option{sdkmetric.WithResource(res)}
		for _, reader := range cfg.readers {
			meterOptions = append(meterOptions, sdkmetric.WithReader(reader))
		}
		private := sdkmetric.NewMeterProvider(meterOptions...)
		out.meters, out.meterSinks = private, sinks{outputSink(private)}
	}
	return out
}

// describeProcess lays the user's resource over the default. resource.Merge
// would refuse one with another schema URL.
func describeProcess(own *resource.Resource) *resource.Resource {
	base := resource.Default()
	schema := base.SchemaURL()
	if own.SchemaURL() != "" {
		schema = own.SchemaURL()
	}
	// The default is read once for the process; the environment may be newer.
	attrs := append(append(base.Attributes(), resource.Environment().Attributes()...), own.Attributes()...)
	return resource.NewWithAttributes(schema, text.Map(attrs, text.ValidAttribute)...)
}

func newBatcher[T any](o *Observer, noun string, export func(context.Context, []T) error) *batch.Batcher[T] {
	l := o.cfg.limits
	return batch.New(batch.Config{
		Noun: noun, MaxItems: l.ExportItems, MaxBytes: l.ExportBytes, BatchItems: l.BatchItems, BatchBytes: l.BatchBytes,
		Delay: l.BatchDelay, Timeout: l.ExportTimeout, Report: o.queue.report,
	}, func(ctx context.Context, items []T) (err error) {
		background(func() { err = export(ctx, items) })
		return err
	})
}

func (out *outputs) meterProvider() metric.MeterProvider {
	if out.meters == nil {
		return noop.NewMeterProvider()
	}
	return out.meters
}

func (out *outputs) spanStarted(parent context.Context, span sdktrace.ReadWriteSpan) {
	for _, p := range out.observer.cfg.processors {
		func() {
			defer out.observer.recoverFrom("a span processor")
			p.OnStart(parent, span)
		}()
	}
}

// spanEnded hands a span on. The queue waits for a slow exporter while it has room
// to spare.
func (out *outputs) spanEnded(span *spandata.Span, onQueue bool) {
	o := out.observer
	if len(out.spans) > 0 && span.F.Context.IsSampled() {
		size := span.F.Size()
		for _, b := range out.spans {
			switch crowded := b.Add(span, size, o.cfg.blocking); {
			case crowded && onQueue:
				b.Yield(o.cfg.blocking, o.queue.hasSlack)
			case crowded:
				holdBack(context.Background(), o, b)
			}
		}
	}
	for _, p := range o.cfg.processors {
		func() {
			defer o.recoverFrom("a span processor")
			p.OnEnd(span)
		}()
	}
}

// holdBack makes a caller of a blocking observer wait for a crowded exporter, as
// what it adds does not pass the queue. The observer's own goroutines go on, since
// the exporter may be waiting for them. So does any caller in the end: it may hold
// a lock that the exporter needs, such as that of package log.
func holdBack[T any](ctx context.Context, o *Observer, b *batch.Batcher[T]) {
	if o.cfg.blocking && !inBackground() {
		ctx, cancel := context.WithTimeout(ctx, o.cfg.limits.ExportTimeout)
		defer cancel()
		b.Yield(true, func() bool { return ctx.Err() == nil })
	}
}
