package output

import (
	"context"
	"slices"
	"sync/atomic"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// processor is a user's span processor. As in the SDK, it hears nothing once its
// shutdown has begun.
type processor struct {
	sdktrace.SpanProcessor
	closed atomic.Bool
}

func (out *Outputs) connectProcessors() {
	for _, given := range out.cfg.Processors {
		p := &processor{SpanProcessor: given}
		s := out.sinkOf(given)
		s.close = slices.Insert(s.close, 0, func(context.Context) error {
			p.closed.Store(true)
			return nil
		})
		out.processors, out.Sinks = append(out.processors, p), append(out.Sinks, s)
	}
}

// HasProcessors reports whether the observer has span processors of its own.
func (out *Outputs) HasProcessors() bool { return len(out.processors) > 0 }

// HasDestination reports whether the observer has span exporters or processors of its own.
func (out *Outputs) HasDestination() bool { return len(out.spans)+len(out.processors) > 0 }

// SpanStarted calls each processor's OnStart.
func (out *Outputs) SpanStarted(parent context.Context, span sdktrace.ReadWriteSpan) {
	out.eachProcessor(func(p sdktrace.SpanProcessor) { p.OnStart(parent, span) })
}

// SpanEnded gives a finished span to the exporters and processors. onQueue says
// that the caller is a queue worker.
func (out *Outputs) SpanEnded(span *spandata.Span, onQueue bool) {
	out.export(span, onQueue)
	out.eachProcessor(func(p sdktrace.SpanProcessor) { p.OnEnd(span) })
}

func (out *Outputs) eachProcessor(call func(sdktrace.SpanProcessor)) {
	for _, p := range out.processors {
		if !p.closed.Load() {
			func() {
				defer out.cfg.Reporter.Recover("a span processor")
				call(p.SpanProcessor)
			}()
		}
	}
}
