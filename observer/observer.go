package observer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/log"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/internal/export/otlpfile"
	"github.com/otelgraph/otelgraph/internal/openunits"
	"github.com/otelgraph/otelgraph/internal/version"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
	"github.com/otelgraph/otelgraph/observer/internal/dispatch"
	"github.com/otelgraph/otelgraph/observer/internal/output"
	"github.com/otelgraph/otelgraph/observer/internal/queue"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
	"github.com/otelgraph/otelgraph/truncate"
)

// Observer records invocations of graphs. It is safe for concurrent use; a program usually
// has one. It keeps no goroutine while it has nothing to do.
type Observer struct {
	// New fixes this group.
	cfg       *config
	mapping   *spanbuild.Mapping
	listeners listeners
	reporter  *diag.Reporter
	queue     *eventQueue
	lanes     *dispatch.Lanes
	outputs   *output.Outputs
	spans     *spanbuild.Config
	// openUnits is nil unless an exporter takes the records of open units.
	openUnits *openunits.Reporter
	// opensSpans is set when spans start on the caller's goroutine.
	opensSpans bool
	// statsCallback publishes Stats as metrics. It is nil when metrics are off.
	statsCallback metric.Registration

	pendingEnds pendingEnds
	external    externalSpans
	// recentQuotes is the content in the latest errors.
	recentQuotes errinfo.Recent
	// suspended maps an invocation id to the *invocation that was suspended and
	// is not yet delivered. The one that resumes it joins the same shard, and so
	// cannot overtake it.
	suspended sync.Map

	shutdown struct {
		begun atomic.Bool
		done  chan struct{}
	}
}

// New returns an observer. It reads no OTEL_EXPORTER_* variable and opens no
// connection; otelgraph.Setup does both.
func New(opts ...Option) (*Observer, error) {
	cfg, err := newConfig(opts)
	if err != nil {
		return nil, fmt.Errorf("otelgraph: %w", err)
	}
	var file *otlpfile.File
	if cfg.file != "" {
		if file, err = otlpfile.Open(cfg.file); err != nil {
			return nil, fmt.Errorf("otelgraph: the trace file (OTELGRAPH_FILE or WithFile): %w", err)
		}
		cfg.exporters, cfg.logExporters = append(cfg.exporters, file.Spans()), append(cfg.logExporters, file.Logs())
	}
	o := &Observer{cfg: cfg, mapping: spanbuild.NewMapping(cfg.convention, cfg.backend, cfg.llmSpans)}
	o.external.observer = o
	o.shutdown.done = make(chan struct{})
	o.reporter = diag.NewReporter(cfg.handler, func() bool { return o.queue.Closed() }, newLossError)
	o.outputs = o.newOutputs()
	o.openUnits = o.newOpenUnits()
	o.queue = o.newQueue()
	if err := o.connect(); err != nil {
		if file != nil {
			err = errors.Join(err, file.Close())
		}
		return nil, fmt.Errorf("otelgraph: %w", err)
	}
	return o, nil
}

func (o *Observer) newOutputs() *output.Outputs {
	cfg, limits := o.cfg, o.cfg.limits
	return output.New(output.Config{
		Resource:      cfg.resource,
		Sampler:       cfg.sampler,
		Processors:    cfg.processors,
		Host:          cfg.host,
		SpanExporters: cfg.exporters,
		LogExporters:  cfg.logExporters,
		// New has put the file's exporter last.
		TakesOpenUnits: func(i int) bool { return cfg.openUnitLogs || cfg.file != "" && i == len(cfg.logExporters)-1 },
		LogBatch: batch.Config{
			MaxItems: limits.LogExportItems, MaxBytes: limits.ExportBytes,
			BatchItems: limits.LogBatchItems, BatchBytes: limits.BatchBytes,
			Delay: limits.LogBatchDelay, Timeout: limits.LogExportTimeout,
		},
		SpanBatch: batch.Config{
			MaxItems: limits.ExportItems, MaxBytes: limits.ExportBytes,
			BatchItems: limits.BatchItems, BatchBytes: limits.BatchBytes,
			Delay: limits.BatchDelay, Timeout: limits.ExportTimeout,
		},
		Blocking:           cfg.blocking,
		CanWaitForExporter: func() bool { return o.queue.CanWaitForExporter() },
		MetricReaders:      cfg.readers,
		MeterProvider:      cfg.meterProvider,
		Cleaner:            o.cleaner(),
		PayloadLimit:       cfg.settings.PayloadLimit,
		Admit:              cfg.convention.Admit,
		External:           &o.external,
		LogContext:         o.logContext,
		Drain:              o.Drain,
		Reporter:           o.reporter,
	})
}

func (o *Observer) newQueue() *eventQueue {
	limits := o.cfg.limits
	o.spans = &spanbuild.Config{
		Mapping: o.mapping, Settings: o.cfg.settings, MaxLinks: limits.Links,
		Outputs: o.outputs, Reporter: o.reporter,
	}
	// JSON that is truncated to fit stays valid, where the length limit would break it.
	if limit := o.outputs.SpanLimits.AttributeValueLengthLimit; limit >= truncate.MinLimit {
		o.spans.Settings.PayloadLimit = min(o.spans.Settings.PayloadLimit, limit)
	}
	o.opensSpans = o.spans.OpensSpans()
	o.lanes = dispatch.NewLanes(dispatch.Config{
		MaxEvents: limits.QueueEvents, MaxBytes: limits.QueueBytes,
		MustWait: func() bool { return o.cfg.blocking && o.queue.CanWaitForExporter() },
	}, o.reporter)
	cfg := queue.Config{
		MaxEvents: limits.QueueEvents, MaxBytes: limits.QueueBytes,
		MaxOpenInvocations: limits.OpenInvocations, MaxOpenUnits: limits.OpenUnits,
		Blocking: o.cfg.blocking,
	}
	return queue.New(cfg, o.reporter, func(q *eventQueue, takeOver func()) queue.Worker[*invocation, entry] {
		return &worker{
			observer: o, queue: q,
			spans: spanbuild.Builder{Config: o.spans}, listeners: dispatch.NewDispatcher(o.lanes, takeOver),
		}
	})
}

// connect registers the listeners and the observer's own metrics.
func (o *Observer) connect() error {
	out := convention.Outputs{
		Tracer:    output.Tracer(o.outputs.Tracers),
		Redaction: o.cfg.policy,
		Settings:  o.cfg.settings,
	}
	if len(o.cfg.logExporters) > 0 {
		out.Logger = o.logger()
	}
	if o.outputs.Meters != nil {
		out.Meter = o.outputs.Meters.Meter(version.Module, metric.WithInstrumentationVersion(version.String()))
		if err := o.publishStats(out.Meter); err != nil {
			return fmt.Errorf("creating the observer's metrics: %w", err)
		}
	}
	if build := o.cfg.convention.Listener; build != nil {
		l, err := build(out)
		if err != nil {
			return fmt.Errorf("convention %s: %w", o.cfg.convention.Name, err)
		}
		if l != nil {
			o.listeners = o.listeners.with(subscribe(l, nil))
			// Metrics can wait for a round. An event log, which takes notes, is read as it grows.
			o.listeners.prompt = o.listeners.wantNotes()
		}
	}
	o.listeners = o.listeners.with(o.cfg.listeners...)
	o.connectScores()
	return nil
}

func (o *Observer) logger() log.Logger {
	return o.outputs.Loggers.Logger(version.Module, log.WithInstrumentationVersion(version.String()))
}

// TracerProvider returns the provider that the observer's spans are on: the one given to
// [WithTracerProvider], or else a private one.
//
// Spans started from the private provider reach the same exporters as the graph's, and
// inside an invocation they get its correlation id. They obey the content switch and the
// redaction policy, and those that record a model call are counted and priced. Its
// ForceFlush is [Observer.Drain].
func (o *Observer) TracerProvider() trace.TracerProvider { return o.outputs.Tracers }

// LoggerProvider returns the provider whose records go to the observer's log
// exporters. Package logbridge connects slog to it.
func (o *Observer) LoggerProvider() log.LoggerProvider { return o.outputs.Loggers }

// MeterProvider returns the provider of the observer's metrics, which records
// nothing unless metrics are on.
func (o *Observer) MeterProvider() metric.MeterProvider {
	if o.outputs.Meters == nil {
		return noop.NewMeterProvider()
	}
	return o.outputs.Meters
}

// Report passes an error in telemetry to the error handler of the invocation in ctx or,
// outside an invocation, to [otel.Handle]. It is for recorders and adapters, which must
// not return such an error to their host.
func Report(ctx context.Context, err error) {
	switch o := observerIn(ctx, Current(ctx)); {
	case err == nil:
	case o != nil:
		o.reporter.Report(err)
	default:
		otel.Handle(err)
	}
}
