package observer

import (
	"context"

	"go.opentelemetry.io/otel/metric"

	"github.com/otelgraph/otelgraph/internal/export/batch"
)

// Stats is an observer's account of itself. When metrics are on, each field is
// also one, under the name in its comment.
type Stats struct {
	// QueuedEvents and QueuedBytes are the room now taken in the queue:
	// otelgraph.queue.events and otelgraph.queue.bytes.
	QueuedEvents, QueuedBytes int64
	// OpenInvocations is the invocations that the queue has seen start and not end:
	// otelgraph.invocations.open.
	OpenInvocations int64

	// ShedUnits counts the units refused by a full queue, for their depth or after
	// shutdown: otelgraph.units.shed.
	ShedUnits int64
	// UnfinishedUnits counts the units whose end was never reported:
	// otelgraph.units.unfinished.
	UnfinishedUnits int64
	// DroppedNotes counts the notes and scores, and DroppedPayloads the inputs and outputs,
	// that a full queue refused: otelgraph.notes.dropped and
	// otelgraph.payloads.dropped.
	DroppedNotes, DroppedPayloads int64
	// ListenerErrors counts listeners' errors and panics: otelgraph.listener.errors.
	ListenerErrors int64
	// ListenerDrops counts the events that blocked listeners did not get:
	// otelgraph.listener.dropped.
	ListenerDrops int64

	// Spans and Logs are sums over the exporters: otelgraph.spans.* and
	// otelgraph.logs.*.
	Spans, Logs ExportStats
}

// ExportStats says what became of the items given to exporters. Each is in
// exactly one of Pending, Exported and Lost. A span counts as exported once the
// provider of [WithTracerProvider] has it, since nothing more can be known.
type ExportStats struct {
	Pending, Exported, Lost int64
	// Failures counts the exports that failed.
	Failures int64
}

// Stats returns the observer's counts so far.
func (o *Observer) Stats() Stats {
	c := &o.reporter.Counters
	s := Stats{
		OpenInvocations: int64(o.queue.OpenInvocations()),
		ShedUnits:       c.ShedUnits.Load() + c.DeepUnits.Load(),
		UnfinishedUnits: c.UnfinishedUnits.Load(),
		DroppedNotes:    c.DroppedNotes.Load() + c.DroppedScores.Load(),
		DroppedPayloads: c.DroppedPayloads.Load(),
		ListenerErrors:  c.ListenerErrors.Load(),
		ListenerDrops:   c.ListenerDrops.Load(),
		Spans:           exportStats(o.outputs.SpanStats()),
		Logs:            exportStats(o.outputs.LogStats()),
	}
	s.QueuedEvents, s.QueuedBytes = o.queue.Used()
	s.Spans.Lost += c.UnbuiltSpans.Load()
	return s
}

func exportStats(s batch.Stats) ExportStats {
	return ExportStats{Pending: s.Pending, Exported: s.Exported, Lost: s.Lost, Failures: s.Failures}
}

// statMetric is one field of Stats as a metric. A level can fall; a count cannot.
type statMetric struct {
	name, unit, description string
	level                   bool
	value                   int64
}

func (s Stats) metrics() []statMetric {
	metrics := []statMetric{
		{"queue.events", "{event}", "Room taken in the queue.", true, s.QueuedEvents},
		{"queue.bytes", "By", "Content held by the queue.", true, s.QueuedBytes},
		{"invocations.open", "{invocation}", "Runs that have started and not ended.", true, s.OpenInvocations},
		{"units.shed", "{unit}", "Units that the queue refused.", false, s.ShedUnits},
		{"units.unfinished", "{unit}", "Units whose end was never reported.", false, s.UnfinishedUnits},
		{"notes.dropped", "{note}", "Notes that the queue refused.", false, s.DroppedNotes},
		{"payloads.dropped", "{payload}", "Inputs and outputs that the queue refused.", false, s.DroppedPayloads},
		{"listener.errors", "{error}", "Errors and panics of listeners.", false, s.ListenerErrors},
		{"listener.dropped", "{event}", "Events that blocked listeners did not get.", false, s.ListenerDrops},
	}
	return append(append(metrics, s.Spans.metrics("spans", "{span}")...), s.Logs.metrics("logs", "{record}")...)
}

func (s ExportStats) metrics(signal, unit string) []statMetric {
	return []statMetric{
		{signal + ".pending", unit, "Items that wait for an exporter.", true, s.Pending},
		{signal + ".exported", unit, "Items that an exporter took.", false, s.Exported},
		{signal + ".lost", unit, "Items that no exporter took.", false, s.Lost},
		{signal + ".failures", "{export}", "Exports that failed.", false, s.Failures},
	}
}

// publishStats makes Stats observable on meter until the observer shuts down.
func (o *Observer) publishStats(meter metric.Meter) error {
	var instruments []metric.Int64Observable
	var observables []metric.Observable
	for _, m := range (Stats{}).metrics() {
		instrument, err := m.create(meter)
		if err != nil {
			return err
		}
		instruments, observables = append(instruments, instrument), append(observables, instrument)
	}
	var err error
	o.statsCallback, err = meter.RegisterCallback(func(_ context.Context, observer metric.Observer) error {
		for i, m := range o.Stats().metrics() {
			observer.ObserveInt64(instruments[i], m.value)
		}
		return nil
	}, observables...)
	return err
}

func (m statMetric) create(meter metric.Meter) (metric.Int64Observable, error) {
	name, unit, description := "otelgraph."+m.name, metric.WithUnit(m.unit), metric.WithDescription(m.description)
	if m.level {
		return meter.Int64ObservableUpDownCounter(name, unit, description)
	}
	return meter.Int64ObservableCounter(name, unit, description)
}
