package observer

import (
	"context"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/llm/external"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/internal/version"
)

// WithoutContent returns an exporter that removes content from other libraries' spans,
// and passes them to next. It knows the attributes and events of the GenAI conventions,
// Genkit, OpenInference and OpenLLMetry, among others.
//
// It is for a program's own TracerProvider, where the observer cannot change those spans.
// The observer's own spans pass unchanged, since they obey its content switch.
func WithoutContent(next sdktrace.SpanExporter) sdktrace.SpanExporter {
	return &contentFilter{SpanExporter: next}
}

type contentFilter struct {
	sdktrace.SpanExporter
	// recent holds the content in the latest errors, whose text their spans' ancestors repeat.
	recent errinfo.Recent
}

func (c *contentFilter) ExportSpans(ctx context.Context, spans []sdktrace.ReadOnlySpan) error {
	return c.SpanExporter.ExportSpans(ctx, text.Map(spans, func(s sdktrace.ReadOnlySpan) sdktrace.ReadOnlySpan {
		if s.InstrumentationScope().Name == version.Module {
			return s
		}
		span := spandata.Of(s)
		external.RemoveContent(&span.F, c.recent.In, &c.recent)
		return span
	}))
}
