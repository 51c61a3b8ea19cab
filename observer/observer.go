package observer

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"go.opentelemetry.io/otel/log"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/otlpfile"
	"github.com/otelgraph/otelgraph/internal/version"
)

// Observer records graph runs. It is safe for concurrent use; a program usually
// has one. It keeps no goroutine while it has nothing to do.
type Observer struct {
	cfg       *config
	mapping   *mapping
	listeners listeners
	queue     *queue
	outputs   *outputs
	counters  counters
	trails    trails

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
	o := &Observer{cfg: cfg, mapping: newMapping(cfg)}
	o.shutdown.done = make(chan struct{})
	o.queue = newQueue(o)
	o.outputs = newOutputs(o)
	if err := o.connect(); err != nil {
		if file != nil {
			err = errors.Join(err, file.Close())
		}
		return nil, fmt.Errorf("otelgraph: %w", err)
	}
	return o, nil
}

// connect registers the listeners and the observer's own metrics.
func (o *Observer) connect() error {
	out := convention.Outputs{
		Tracer:    o.outputs.tracers.Tracer(version.Module, trace.WithInstrumentationVersion(version.String())),
		Redaction: o.cfg.policy,
		Settings:  o.cfg.settings,
	}
	if len(o.cfg.logExporters) > 0 {
		out.Logger = o.outputs.loggers.Logger(version.Module, log.WithInstrumentationVersion(version.String()))
	}
	if o.outputs.meters != nil {
		out.Meter = o.outputs.meters.Meter(version.Module, metric.WithInstrumentationVersion(version.String()))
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
func (o *Observer) TracerProvider() trace.TracerProvider { return o.outputs.tracers }

// LoggerProvider returns the provider whose records go to the observer's log
// exporters. Package logbridge connects slog to it.
func (o *Observer) LoggerProvider() log.LoggerProvider { return o.outputs.loggers }

// MeterProvider returns the provider of the observer's metrics, which records
// nothing unless metrics are on.
func (o *Observer) MeterProvider() metric.MeterProvider { return o.outputs.meterProvider() }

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
