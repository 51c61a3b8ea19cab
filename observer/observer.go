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
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/internal/export/otlpfile"
	"github.com/otelgraph/otelgraph/internal/version"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
	"github.com/otelgraph/otelgraph/observer/internal/output"
	"github.com/otelgraph/otelgraph/observer/internal/queue"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
)

// Observer records graph runs. It is safe for concurrent use; a program usually
// has one. It keeps no goroutine while it has nothing to do.
type Observer struct {
	// New fixes this group.
	cfg       *config
	mapping   *spanbuild.Mapping
	listeners listeners
	reporter  *diag.Reporter
	queue     *eventQueue
	outputs   *output.Outputs
	// statsCallback publishes Stats as metrics. It is nil when metrics are off.
	statsCallback metric.Registration

	pendingEnds pendingEnds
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
	o := &Observer{cfg: cfg, mapping: spanbuild.NewMapping(cfg.convention, cfg.llmSpans)}
	o.shutdown.done = make(chan struct{})
	o.reporter = diag.NewReporter(cfg.handler, func() bool { return o.queue.Closed() })
	o.outputs = o.newOutputs()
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
		SpanExporters: cfg.exporters,
		LogExporters:  cfg.logExporters,
		Batch: batch.Config{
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
		SpanAttributes:     o.ownAttributes,
		LogAttributes:      Attributes,
		Reporter:           o.reporter,
	})
}

func (o *Observer) newQueue() *eventQueue {
	limits := o.cfg.limits
	spans := &spanbuild.Config{
		Mapping: o.mapping, Settings: o.cfg.settings, MaxLinks: limits.Links,
		Outputs: o.outputs, Reporter: o.reporter,
	}
	cfg := queue.Config{
		MaxEvents: limits.QueueEvents, MaxBytes: limits.QueueBytes,
		MaxOpenInvocations: limits.OpenInvocations, MaxOpenUnits: limits.OpenUnits,
		Blocking: o.cfg.blocking,
	}
	return queue.New(cfg, o.reporter, func(q *eventQueue) queue.Worker[*invocation, entry] {
		return &worker{observer: o, queue: q, spans: spanbuild.Builder{Config: spans}}
	})
}

// connect registers the listeners and the observer's own metrics.
func (o *Observer) connect() error {
	out := convention.Outputs{
		Tracer:    o.outputs.Tracers.Tracer(version.Module, trace.WithInstrumentationVersion(version.String())),
		Redaction: o.cfg.policy,
		Settings:  o.cfg.settings,
	}
	if len(o.cfg.logExporters) > 0 {
		out.Logger = o.outputs.Loggers.Logger(version.Module, log.WithInstrumentationVersion(version.String()))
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
		}
	}
	o.listeners = o.listeners.with(o.cfg.listeners...)
	return nil
}

// TracerProvider returns the observer's private provider. Spans started from it
// reach the same exporters as the graph's, and inside a run they get its
// correlation id. Do not install it as the global provider if other
// instrumentation traces the same model calls.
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

// Capture says what would be recorded of a unit, so that a recorder can skip
// building what nothing will use.
type Capture struct {
	// Active is false when the unit would not be recorded at all.
	Active bool
	// Payloads is set when the content of calls is recorded.
	Payloads bool
	// State is set when the inputs and outputs of nodes are recorded.
	State bool
	// Notes is set when a listener wants notes, such as the chunks of a stream.
	Notes bool
}

// Capture says what [Observer.Start] would record of a unit started with ctx.
// Like Start it may be called on a nil observer.
func (o *Observer) Capture(ctx context.Context) Capture {
	if s := Current(ctx); s != nil {
		return s.inv.capture
	}
	if o == nil {
		return Capture{}
	}
	return o.capture(o.listeners)
}

func (o *Observer) capture(l listeners) Capture {
	return Capture{Active: true, Payloads: o.cfg.payloads, State: o.cfg.state, Notes: l.wantNotes()}
}

func (o *Observer) cleaner() content.Cleaner {
	return content.Cleaner{Policy: o.cfg.policy, MaskErrors: o.cfg.maskErrors}
}

// Report passes a fault in telemetry to the error handler of the run in ctx or,
// outside a run, to [otel.Handle]. It is for recorders and adapters, which must
// not return such an error to their host.
func Report(ctx context.Context, err error) {
	switch s := Current(ctx); {
	case err == nil:
	case s != nil:
		s.inv.observer.reporter.Report(err)
	default:
		otel.Handle(err)
	}
}
