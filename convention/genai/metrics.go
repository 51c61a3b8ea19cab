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

// metrics records each model call in the conventions' client histograms.
type metrics struct {
	phases                         event.Phase
	tokens                         metric.Int64Histogram
	duration, firstChunk, perChunk metric.Float64Histogram

	// chunks holds the times of each open stream's chunks until the call ends, as
	// only then are all its dimensions known.
	mu     sync.Mutex
	chunks map[*event.Unit][]time.Duration
}

func (c config) newMetrics(out convention.Outputs) (event.Listener, error) {
	if out.Meter == nil {
		return nil, nil
	}
	tokens, err := out.Meter.Int64Histogram("gen_ai.client.token.usage", metric.WithUnit("{token}"),
		metric.WithDescription("Tokens used by a model call."), metric.WithExplicitBucketBoundaries(buckets.Tokens()...))
	seconds := func(name, description string) metric.Float64Histogram {
		h, failure := out.Meter.Float64Histogram(name, metric.WithUnit("s"),
			metric.WithDescription(description), metric.WithExplicitBucketBoundaries(buckets.Seconds()...))
		err = errors.Join(err, failure)
		return h
	}
	m := &metrics{
		phases:     event.Completed,
		tokens:     tokens,
		duration:   seconds("gen_ai.client.operation.duration", "Duration of a model call."),
		firstChunk: seconds("gen_ai.client.operation.time_to_first_chunk", "Wait for the first chunk of a streamed answer."),
		perChunk:   seconds("gen_ai.client.operation.time_per_output_chunk", "Wait for each later chunk of a streamed answer."),
		chunks:     map[*event.Unit][]time.Duration{},
	}
	if c.chunkMetrics {
		m.phases |= event.Noted
	}
	return m, err
}

func (m *metrics) Phases() event.Phase { return m.phases }

func (m *metrics) OnEvent(ctx context.Context, e event.Event) error {
	if !e.Unit.Kind.IsModelCall() {
		return nil
	}
	elapsed := e.Time.Sub(e.Unit.Start)
	if e.Phase == event.Completed {
		m.record(ctx, &data{Unit: e.Unit, Result: e.Result}, elapsed)
	} else if _, ok := e.Note.(event.Chunk); ok {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.chunks[e.Unit] = append(m.chunks[e.Unit], elapsed)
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
	operation := chat
	if d.Kind == event.KindEmbedding {
		operation = embeddings
	}
	dimensions := []attribute.KeyValue{attribute.String("gen_ai.operation.name", operation)}
	for i := range dimensionAttrs {
		dimensions = dimensionAttrs[i].Append(dimensions, d)
	}
	return slices.Clip(dimensions)
}
