package export

import (
	"context"
	"errors"
	"fmt"
	"sync"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// Bridge exports events as OpenTelemetry spans, with their own ids and times.
// With an OTLP exporter it reaches any collector, and through that Datadog, Loki
// and the rest.
//
// A completed or failed span maps as the RFC says:
//
//	model.system               gen_ai.system
//	model.name                 gen_ai.request.model
//	model.response_model       gen_ai.response.model
//	token_usage.input_tokens   gen_ai.usage.input_tokens
//	token_usage.output_tokens  gen_ai.usage.output_tokens
//	operation                  gen_ai.operation.name
//	finish_reason              gen_ai.response.finish_reasons
//	tags.env                   deployment.environment.name
//	span_kind                  the span's kind
//	status                     Ok, or Error for "error" and "timeout"
//	source                     service.name and service.version
//
// A step or an invocation is a span too, unless it directly follows the event of its own
// span. Its totals are under agentobs.total.*, so that gen_ai.usage.* sums right
// over a trace. A span's start is left out. Any other event is a span of no
// length, under the span it names, with its JSON in agentobs.payload.
//
// An observer already exports its invocations as spans. The bridge is for logs, and for
// events made by hand.
type Bridge struct {
	// mu guards the fields below, and is held while the span exporter runs.
	mu   sync.Mutex
	to   sdktrace.SpanExporter // nil once shut down
	last trace.SpanContext
}

// NewBridge exports through to, and shuts it down with itself.
func NewBridge(to sdktrace.SpanExporter) (*Bridge, error) {
	if to == nil {
		return nil, errors.New("export: the span exporter is nil")
	}
	return &Bridge{to: to}, nil
}

// Export sends events as one batch of spans.
func (b *Bridge) Export(ctx context.Context, events []agentobs.Event) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.to == nil {
		return agentobs.ErrClosed
	}
	spans, last := make([]sdktrace.ReadOnlySpan, 0, len(events)), b.last
	for _, e := range events {
		if err := e.Validate(); err != nil {
			return fmt.Errorf("export: %w", err)
		}
		if e.Type() == agentobs.TypeSpanStarted {
			continue
		}
		if span := spanOf(e); !span.Context.Equal(last) {
			spans, last = append(spans, &spandata.Span{Origin: span.origin, F: span.Fields}), span.Context
		}
	}
	if len(spans) == 0 {
		return nil
	}
	if err := b.to.ExportSpans(ctx, spans); err != nil {
		return fmt.Errorf("export: %w", err)
	}
	b.last = last
	return nil
}

// Shutdown shuts the span exporter down.
func (b *Bridge) Shutdown(ctx context.Context) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	to := b.to
	if b.to = nil; to == nil {
		return nil
	}
	return to.Shutdown(ctx)
}
