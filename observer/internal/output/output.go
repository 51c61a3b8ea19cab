// Package output is where an observer's spans, log records and metrics leave it.
// It is the only code that builds OpenTelemetry providers.
//
// Spans come in two ways. Package spanbuild hands over the finished span of each
// unit. Other instrumentation starts external spans on the private
// TracerProvider, and external.go receives those. Whatever user code wrote to
// either is cleaned in clean.go, before any processor or exporter sees it.
//
// Each exporter has a batcher in front of it (exporters.go, logs.go). Drain and
// Shutdown see exporters, processors and listeners alike as sinks (sink.go).
package output

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/sdk/instrumentation"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/internal/version"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// Config is all that the outputs know of their observer.
type Config struct {
	Resource   *resource.Resource
	Sampler    sdktrace.Sampler
	Processors []sdktrace.SpanProcessor

	SpanExporters []sdktrace.SpanExporter
	LogExporters  []sdklog.Exporter
	// Batch bounds the batcher of each exporter. Its Noun and Report are set here.
	Batch batch.Config
	// Blocking makes producers wait for a slow exporter, so that nothing is dropped.
	Blocking bool
	// CanWaitForExporter reports whether the event queue has capacity to spare.
	CanWaitForExporter func() bool

	// MetricReaders get a private provider. Without any, MeterProvider is used.
	MetricReaders []sdkmetric.Reader
	MeterProvider metric.MeterProvider

	// Cleaner is copied for each use, since it collects what it redacted.
	Cleaner      content.Cleaner
	PayloadLimit int
	// Admit is the convention's filter for attributes that user code set, or nil.
	Admit func(attribute.KeyValue) bool

	// SpanAttributes returns the attributes of the invocation in a context, if
	// that invocation is this observer's. LogAttributes returns those of any.
	SpanAttributes, LogAttributes func(context.Context) []attribute.KeyValue

	Reporter *diag.Reporter
}

// Outputs are an observer's providers, and the exporters behind them. The fields
// are fixed by New, and any goroutine may call the methods.
type Outputs struct {
	cfg Config

	// Origin is the resource and instrumentation scope of units' spans.
	Origin     *spandata.Origin
	SpanLimits sdktrace.SpanLimits
	// Sampler is the user's sampler, asked once for each trace.
	Sampler sdktrace.Sampler

	Tracers *sdktrace.TracerProvider
	Loggers *sdklog.LoggerProvider
	// Meters is nil when metrics are off.
	Meters metric.MeterProvider

	spans []*batch.Batcher[sdktrace.ReadOnlySpan]
	logs  []*batch.Batcher[logRecord]

	// Sinks are the exporters and processors. MeterSinks are flushed after them,
	// so that metrics count what they exported.
	Sinks, MeterSinks Sinks
}

// New builds the providers. It starts no goroutine.
func New(cfg Config) *Outputs {
	res := describeProcess(cfg.Resource)
	out := &Outputs{cfg: cfg, SpanLimits: sdktrace.NewSpanLimits(), Meters: cfg.MeterProvider}
	out.Origin = spandata.NewOrigin(res, instrumentation.Scope{Name: version.Module, Version: version.String()})
	out.Sampler = perTraceSampler{out, cfg.Sampler}
	out.Tracers = sdktrace.NewTracerProvider(
		sdktrace.WithResource(res),
		sdktrace.WithSampler(out.Sampler),
		sdktrace.WithSpanProcessor(externalSpanProcessor{out}),
	)
	out.connectSpanExporters()
	for _, p := range cfg.Processors {
		out.Sinks = append(out.Sinks, outputSink(p))
	}
	out.connectLogExporters(res)

	if len(cfg.MetricReaders) > 0 {
		options := []sdkmetric.Option{sdkmetric.WithResource(res)}
		for _, reader := range cfg.MetricReaders {
			options = append(options, sdkmetric.WithReader(reader))
		}
		private := sdkmetric.NewMeterProvider(options...)
		out.Meters, out.MeterSinks = private, Sinks{outputSink(private)}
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
