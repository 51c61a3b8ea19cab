package observer

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
	"go.opentelemetry.io/otel/sdk/instrumentation"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/batch"
	"github.com/otelgraph/otelgraph/internal/spandata"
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

	// meters is nil when metrics are off. ownMeters is set when it is private.
	meters        metric.MeterProvider
	ownMeters     *sdkmetric.MeterProvider
	statsCallback metric.Registration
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
		out.spans = append(out.spans, newBatcher(o, "spans", exporter.ExportSpans))
	}

	// The batchers bound bytes. A bound on attributes could cost a record its
	// correlation id.
	logOptions := []sdklog.LoggerProviderOption{sdklog.WithResource(res), sdklog.WithAttributeCountLimit(-1)}
	for _, exporter := range cfg.logExporters {
		b := newBatcher(o, "log records", o.exportLogs(exporter))
		out.logs, logOptions = append(out.logs, b), append(logOptions, sdklog.WithProcessor(logProcessor{o, b}))
	}
	out.loggers = sdklog.NewLoggerProvider(logOptions...)

	if len(cfg.readers) > 0 {
		meterOptions := []sdkmetric.Option{sdkmetric.WithResource(res)}
		for _, reader := range cfg.readers {
			meterOptions = append(meterOptions, sdkmetric.WithReader(reader))
		}
		out.ownMeters = sdkmetric.NewMeterProvider(meterOptions...)
		out.meters = out.ownMeters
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
		Noun: noun, MaxItems: l.ExportSpans, MaxBytes: l.ExportBytes, BatchItems: l.BatchSpans, BatchBytes: l.BatchBytes,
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

// spanEnded hands a span on. Only the queue may wait for a slow exporter, and
// only while it has room to spare.
func (out *outputs) spanEnded(span *spandata.Span, onQueue bool) {
	o := out.observer
	if len(out.spans) > 0 && span.F.Context.IsSampled() {
		size := span.F.Size()
		for _, b := range out.spans {
			if crowded := b.Add(span, size, o.cfg.blocking); crowded && onQueue {
				b.Yield(o.cfg.blocking, o.queue.hasSlack)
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

// forceFlusher is an exporter that holds something back, or a processor.
type forceFlusher interface {
	ForceFlush(context.Context) error
}

func (out *outputs) flush(ctx context.Context) error {
	cfg := out.observer.cfg
	return errors.Join(
		eachBatcher(ctx, out.spans, (*batch.Batcher[sdktrace.ReadOnlySpan]).Flush),
		eachBatcher(ctx, out.logs, (*batch.Batcher[logRecord]).Flush),
		flushEach(ctx, cfg.exporters), flushEach(ctx, cfg.logExporters), flushEach(ctx, cfg.processors),
		flushEach(ctx, out.privateMeters()),
	)
}

func (out *outputs) close(ctx context.Context) error {
	cfg := out.observer.cfg
	err := errors.Join(
		eachBatcher(ctx, out.spans, (*batch.Batcher[sdktrace.ReadOnlySpan]).Close),
		eachBatcher(ctx, out.logs, (*batch.Batcher[logRecord]).Close),
		shutDownEach(ctx, cfg.exporters), shutDownEach(ctx, cfg.logExporters), shutDownEach(ctx, cfg.processors),
		shutDownEach(ctx, out.privateMeters()),
	)
	if out.statsCallback != nil {
		err = errors.Join(err, out.statsCallback.Unregister())
	}
	return err
}

func (out *outputs) privateMeters() []*sdkmetric.MeterProvider {
	if out.ownMeters == nil {
		return nil
	}
	return []*sdkmetric.MeterProvider{out.ownMeters}
}

// eachBatcher runs them side by side, so that a stuck exporter does not use up
// the time of a sound one.
func eachBatcher[B any](ctx context.Context, batchers []B, do func(B, context.Context) error) error {
	results := make(chan error, len(batchers))
	for _, b := range batchers {
		go func() { results <- do(b, ctx) }()
	}
	errs := make([]error, len(batchers))
	for i := range errs {
		errs[i] = <-results
	}
	return errors.Join(errs...)
}

func flushEach[T any](ctx context.Context, parts []T) error {
	var errs []error
	for _, part := range parts {
		if f, ok := any(part).(forceFlusher); ok {
			errs = append(errs, guarded(ctx, fmt.Sprintf("flushing %T", part), f.ForceFlush))
		}
	}
	return errors.Join(errs...)
}

func shutDownEach[T interface{ Shutdown(context.Context) error }](ctx context.Context, parts []T) error {
	var errs []error
	for _, part := range parts {
		errs = append(errs, guarded(ctx, fmt.Sprintf("shutting down %T", part), part.Shutdown))
	}
	return errors.Join(errs...)
}
