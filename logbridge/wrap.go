package logbridge

import (
	"context"
	"log/slog"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/observer"
)

// Wrap returns a handler that adds trace_id, span_id, trace_flags and the run's
// attributes to each record, and passes it to next. It changes nothing else, so
// the observer's redaction policy does not apply to what you log there; a
// redact.Value stays masked all the same.
func Wrap(next slog.Handler) slog.Handler {
	if next == nil {
		return slog.DiscardHandler
	}
	return &correlating{next: next}
}

// correlating holds groups back from next, which would put the ids inside them.
type correlating struct {
	next    slog.Handler
	nesting nesting
}

func (h *correlating) Enabled(ctx context.Context, level slog.Level) bool {
	return h.next.Enabled(ctx, level)
}

func (h *correlating) Handle(ctx context.Context, r slog.Record) error {
	whole := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	whole.AddAttrs(h.nesting.enclose(r)...)
	if span := trace.SpanContextFromContext(ctx); span.IsValid() {
		whole.AddAttrs(
			slog.String("trace_id", span.TraceID().String()),
			slog.String("span_id", span.SpanID().String()),
			slog.String("trace_flags", span.TraceFlags().String()),
		)
	}
	for _, kv := range observer.Attributes(ctx) {
		whole.AddAttrs(slog.Any(string(kv.Key), kv.Value.AsInterface()))
	}
	return h.next.Handle(ctx, whole)
}

func (h *correlating) WithAttrs(attrs []slog.Attr) slog.Handler {
	if len(h.nesting) == 0 {
		return &correlating{next: h.next.WithAttrs(attrs)}
	}
	return &correlating{h.next, h.nesting.withAttrs(attrs)}
}

func (h *correlating) WithGroup(name string) slog.Handler {
	return &correlating{h.next, h.nesting.withGroup(name)}
}
