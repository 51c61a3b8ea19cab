package openarmature

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/internal/buckets"
	"github.com/otelgraph/otelgraph/event"
)

// metrics records each model call, and each attempt of one, as §11 describes.
type metrics struct {
	tokens   metric.Int64Histogram
	duration metric.Float64Histogram
}

func newMetrics(out convention.Outputs) (event.Listener, error) {
	if out.Meter == nil {
		return nil, nil
	}
	tokens, tokensErr := out.Meter.Int64Histogram("openarmature.gen_ai.client.token.usage",
		metric.WithUnit("{token}"), metric.WithDescription("Tokens used by a model call."),
		metric.WithExplicitBucketBoundaries(buckets.Tokens()...))
	duration, durationErr := out.Meter.Float64Histogram("openarmature.gen_ai.client.operation.duration",
		metric.WithUnit("s"), metric.WithDescription("Duration of a model call."),
		metric.WithExplicitBucketBoundaries(buckets.Seconds()...))
	return metrics{tokens, duration}, errors.Join(tokensErr, durationErr)
}

func (metrics) Phases() event.Phase { return event.Completed }

func (m metrics) OnEvent(ctx context.Context, e event.Event) error {
	if !e.Unit.Kind.IsModelCall() {
		return nil
	}
	operation := "chat"
	switch e.Unit.Kind {
	case event.KindEmbedding:
		operation = "embeddings"
	case event.KindRerank:
		operation = "rerank"
	default:
	}
	dimensions := []attribute.KeyValue{attribute.String("openarmature.gen_ai.operation", operation)}
	if model := e.Result.Request.Model; model != "" {
		dimensions = append(dimensions, attribute.String("gen_ai.request.model", model))
	}
	if provider := e.Result.Request.Provider; provider != "" {
		dimensions = append(dimensions, attribute.String("gen_ai.system", provider))
	}

	usage := e.Result.Response.Usage
	for tokenType, tokens := range map[string]count{"input": usage.Input, "output": usage.Output} {
		if n, ok := tokens.Get(); ok {
			m.tokens.Record(ctx, n, metric.WithAttributes(dimensions...),
				metric.WithAttributes(attribute.String("openarmature.gen_ai.token.type", tokenType)))
		}
	}
	if failure := e.Result.Failure; failure != nil {
		dimensions = append(dimensions, attribute.String("error.type", string(failure.Category)))
	}
	m.duration.Record(ctx, e.Time.Sub(e.Unit.Start).Seconds(), metric.WithAttributes(dimensions...))
	return nil
}
