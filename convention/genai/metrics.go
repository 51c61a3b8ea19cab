package genai

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/internal/buckets"
	"github.com/otelgraph/otelgraph/event"
)

// metrics records model calls, and passes other units on to [unitMetrics].
type metrics struct {
	phases                         event.Phase
	tokens                         metric.Int64Histogram
	duration, firstChunk, perChunk metric.Float64Histogram
	cost                           metric.Float64Counter
	units                          *unitMetrics

	// mu guards chunks, which holds the times of each open stream's chunks. They
	// are recorded when the call ends, as only then are all its dimensions known.
	mu     sync.Mutex
	chunks map[*event.Unit][]time.Duration
}

// instruments creates histograms and collects the meter's errors.
type instruments struct {
	meter metric.Meter
	err   error
}

func (in *instruments) seconds(name, description string, bounds []float64) metric.Float64Histogram {
	h, err := in.meter.Float64Histogram(name, metric.WithUnit("s"),
		metric.WithDescription(description), metric.WithExplicitBucketBoundaries(bounds...))
	in.err = errors.Join(in.err, err)
	return h
}

func (in *instruments) counts(name, unit, description string, bounds []float64) metric.Int64Histogram {
	h, err := in.meter.Int64Histogram(name, metric.WithUnit(unit),
		metric.WithDescription(description), metric.WithExplicitBucketBoundaries(bounds...))
	in.err = errors.Join(in.err, err)
	return h
}

func (c config) newMetrics(out convention.Outputs) (event.Listener, error) {
	if out.Meter == nil {
		return nil, nil
	}
	// The conventions define no metric for cost, so this one has our prefix.
	cost, err := out.Meter.Float64Counter("otelgraph.gen_ai.client.cost",
		metric.WithUnit("{USD}"), metric.WithDescription("Cost of model calls, in US dollars."))
	in := &instruments{meter: out.Meter, err: err}
	m := &metrics{
		phases:   event.Started | event.Completed,
		tokens:   in.counts("gen_ai.client.token.usage", "{token}", "Tokens used by a model call.", buckets.Tokens()),
		duration: in.seconds("gen_ai.client.operation.duration", "Duration of a model call.", buckets.Seconds()),
		firstChunk: in.seconds("gen_ai.client.operation.time_to_first_chunk",
			"Wait for the first chunk of a streamed response.", buckets.Seconds()),
		perChunk: in.seconds("gen_ai.client.operation.time_per_output_chunk",
			"Wait for each later chunk of a streamed response.", buckets.Seconds()),
		cost:   cost,
		units:  newUnitMetrics(in),
		chunks: map[*event.Unit][]time.Duration{},
	}
	if c.chunkMetrics {
		m.phases |= event.Noted
	}
	return m, in.err
}

func (m *metrics) Phases() event.Phase { return m.phases }

func (m *metrics) OnEvent(ctx context.Context, e event.Event) error {
	_, isChunk := e.Note.(event.Chunk)
	switch isModelCall := e.Unit.Kind.IsModelCall(); {
	case e.Phase == event.Started:
		m.units.started(e.Unit)
	case e.Phase == event.Completed && isModelCall:
		m.record(ctx, &data{Unit: e.Unit, Result: e.Result}, e.Time.Sub(e.Unit.Start))
	case e.Phase == event.Completed:
		m.units.completed(ctx, e)
	case isChunk && isModelCall:
		m.mu.Lock()
		defer m.mu.Unlock()
		m.chunks[e.Unit] = append(m.chunks[e.Unit], e.Time.Sub(e.Unit.Start))
	}
	return nil
}

func (m *metrics) record(ctx context.Context, d *data, elapsed time.Duration) {
	dimensions := dimensionsOf(d)
	tokens := func(tokenType string, used count) {
		if n, ok := used.Get(); ok {
			m.tokens.Record(ctx, n, metric.WithAttributes(append(dimensions, attribute.String("gen_ai.token.type", tokenType))...))
		}
	}
	tokens("input", response(d).Usage.Input)
	tokens("output", response(d).Usage.Output)
	if usd, ok := price(d).Get(); ok {
		m.cost.Add(ctx, usd, metric.WithAttributes(dimensions...))
	}

	if hasFirstChunk(d) {
		m.firstChunk.Record(ctx, firstChunk(d).Seconds(), metric.WithAttributes(dimensions...))
	}
	if chunks := m.takeChunks(d.Unit); len(chunks) > 1 {
		set := metric.WithAttributes(dimensions...)
		for i, at := range chunks[1:] {
			m.perChunk.Record(ctx, (at - chunks[i]).Seconds(), set)
		}
	}
	// An unfinished call has the duration of whatever ended it, not its own.
	if d.Result.Outcome != event.Unfinished {
		m.duration.Record(ctx, elapsed.Seconds(), metric.WithAttributes(errorType.Append(dimensions, d)...))
	}
}

func (m *metrics) takeChunks(u *event.Unit) []time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	chunks := m.chunks[u]
	delete(m.chunks, u)
	return chunks
}

// dimensionsOf returns a slice with no spare room, so that appends copy it.
func dimensionsOf(d *data) []attribute.KeyValue {
	dimensions := []attribute.KeyValue{attribute.String("gen_ai.operation.name", modelOperation(d))}
	for i := range dimensionAttrs {
		dimensions = dimensionAttrs[i].Append(dimensions, d)
	}
	return slices.Clip(dimensions)
}
