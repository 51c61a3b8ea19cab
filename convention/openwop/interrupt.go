package openwop

import (
	"context"
	"fmt"
	"strconv"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// Resolution says how the wait of a paused run came to an end.
type Resolution string

const (
	// Resolved is an answer that arrived. It is the default.
	Resolved Resolution = "resolved"
	// TimedOut is a wait that the host gave up.
	TimedOut Resolution = "timeout"
	// Cancelled is a question that was withdrawn.
	Cancelled Resolution = "cancelled"
)

const keyResolution attribute.Key = "otelgraph.interrupt.resolution"

type resolutionKey struct{}

// ContextWithResolution returns a context in which a resumed run reports its
// pause as having ended in the given way.
func ContextWithResolution(ctx context.Context, r Resolution) (context.Context, error) {
	if err := oneOf("the resolution", r, Resolved, TimedOut, Cancelled); err != nil {
		return ctx, fmt.Errorf("openwop: %w", err)
	}
	return context.WithValue(ctx, resolutionKey{}, r), nil
}

func resolutionIn(ctx context.Context) Resolution {
	if r, ok := ctx.Value(resolutionKey{}).(Resolution); ok {
		return r
	}
	return Resolved
}

func interruptKind(p *event.Pause) string {
	switch p.Kind {
	case event.AwaitApproval, event.AwaitClarification, event.AwaitExternalEvent:
		return p.Kind
	default:
		return "custom"
	}
}

// interruptID is the same on both sides of a pause, which share only its token.
func interruptID(p *event.Pause) string {
	if p.SignalID != "" {
		return p.SignalID
	}
	return p.Span.SpanID().String() + "-" + strconv.Itoa(p.Count)
}

var pausedAttrs = when(func(d *data) bool { return d.Result.Pause != nil },
	convention.String(keyInterruptKind, func(d *data) string { return interruptKind(d.Result.Pause) }),
	convention.String(keyInterruptID, func(d *data) string { return interruptID(d.Result.Pause) }),
	convention.Int(keyInterruptCount, func(d *data) int { return d.Result.Pause.Count }),
)

// traceInterrupt records the wait that a resumed run has ended. The span is
// written now, into the paused trace, as no process need have outlived the wait.
func traceInterrupt(ctx context.Context, tracer trace.Tracer, run *event.Unit) {
	p := run.Invocation.Resumes
	if !p.Span.IsSampled() {
		return
	}
	_, span := tracer.Start(trace.ContextWithSpanContext(ctx, p.Span), interruptSpan,
		trace.WithTimestamp(p.Time),
		trace.WithAttributes(present(
			keyInterruptKind.String(interruptKind(p)),
			keyInterruptID.String(interruptID(p)),
			keyInterruptCount.Int(p.Count),
			keyNodeID.String(pathID(p.Namespace)),
			keyResolution.String(string(resolutionIn(ctx))),
		)...))
	span.End(trace.WithTimestamp(p.Time.Add(elapsed(p.Time, run.Start))))
}
