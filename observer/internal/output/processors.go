package output

import (
	"context"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// HasProcessors reports whether anything wants to know of a span's start.
func (out *Outputs) HasProcessors() bool { return len(out.cfg.Processors) > 0 }

// SpanStarted calls each processor's OnStart.
func (out *Outputs) SpanStarted(parent context.Context, span sdktrace.ReadWriteSpan) {
	for _, p := range out.cfg.Processors {
		func() {
			defer out.cfg.Reporter.Recover("a span processor")
			p.OnStart(parent, span)
		}()
	}
}

// SpanEnded gives a finished span to the exporters and processors. onQueue says
// that the caller is a queue worker.
func (out *Outputs) SpanEnded(span *spandata.Span, onQueue bool) {
	out.export(span, onQueue)
	for _, p := range out.cfg.Processors {
		func() {
			defer out.cfg.Reporter.Recover("a span processor")
			p.OnEnd(span)
		}()
	}
}
