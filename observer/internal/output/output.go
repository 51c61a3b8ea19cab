// Package output is where an observer's spans, log records and metrics leave it.
// It is the only code that builds OpenTelemetry providers.
//
// Spans come in two ways. Package spanbuild hands over the finished span of each
// unit. Other instrumentation starts external spans on the private
// TracerProvider, and external.go receives those. Whatever user code wrote to
// either is cleaned in clean.go, before any processor or exporter sees it.
//
// An observer that has joined its host's TracerProvider has no private one, and its
// units' spans go through host.go.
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
	"go.opentelemetry.io/otel/trace"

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
	// Host, if set, takes the place of the private TracerProvider and of Sampler.
	Host trace.TracerProvider

	SpanExporters []sdktrace.SpanExporter
	LogExporters  []sdklog.Exporter
	// TakesOpenUnits reports whether LogExporters[i] gets the records of open units.
	TakesOpenUnits func(i int) bool
	// SpanBatch and LogBatch bound the batcher of each exporter. What they report
	// with is set here.
	SpanBatch, LogBatch batch.Config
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

	External   External
	LogContext func(context.Context) *LogContext
	// Drain is the observer's, for the providers' ForceFlush.
	Drain func(context.Context) error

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

	// Tracers is the host's provider or the private one. That is always the SDK's own
	// type, because Genkit replaces a global provider of any other.
	Tracers trace.TracerProvider
	// Host is nil unless the observer has joined a provider.
	Host    *Host
	Loggers *sdklog.LoggerProvider
	// OpenUnitLoggers is for the records of open units. It is nil if no exporter takes them.
	OpenUnitLoggers *sdklog.LoggerProvider
	// Meters is nil when metrics are off.
	Meters metric.MeterProvider

	spans          []*batch.Batcher[sdktrace.ReadOnlySpan]
	logs           []*batch.Batcher[*logRecord]
	processors     []*processor
	logLengthLimit int

	// Sinks are the exporters and processors. LastSinks are flushed after them,
	// so that metrics count what they exported, and scores find their spans.
	Sinks, LastSinks Sinks
}

// New builds the providers. It starts no goroutine.
func New(cfg Config) *Outputs {
	res := describeProcess(cfg.Resource)
	out := &Outputs{cfg: cfg, SpanLimits: sdktrace.NewSpanLimits(), Meters: cfg.MeterProvider}
	out.Origin = spandata.NewOrigin(res, instrumentation.Scope{Name: version.Module, Version: version.String()})
	out.Sampler = perTraceSampler{out, cfg.Sampler}
	if cfg.Host != nil {
		out.connectHost(cfg.Host)
	} else {
		// The SDK would truncate before we have read usage or redacted. LimitLengths does it after.
		limits := out.SpanLimits
		limits.AttributeValueLengthLimit = -1
		out.Tracers = sdktrace.NewTracerProvider(
			sdktrace.WithResource(res),
			sdktrace.WithRawSpanLimits(limits),
			sdktrace.WithSampler(callSampler{out.Sampler, cfg.External}),
			sdktrace.WithSpanProcessor(externalSpanProcessor{out}),
		)
	}
	out.connectSpanExporters()
	out.connectProcessors()
	out.connectLogExporters(res)

	if len(cfg.MetricReaders) > 0 {
		options := []sdkmetric.Option{sdkmetric.WithResource(res)}
		for _, reader := range cfg.MetricReaders {
			options = append(options, sdkmetric.WithReader(reader))
		}
		private := sdkmetric.NewMeterProvider(options...)
		out.Meters, out.LastSinks = private, Sinks{out.sinkOf(private)}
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
