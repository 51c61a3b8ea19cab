package cp2

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/internal/mcpspan"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/payload"
)

type (
	attr  = convention.Attr
	data  = convention.Data
	count = event.Optional[int64]
)

// The names of the worker's spans. A span type's ID is its name.
const (
	execution     = "worker.execution"
	step          = "worker.step.execution"
	llmCall       = "worker.llm.call"
	toolCall      = "worker.tool.call"
	retrievalCall = "worker.retrieval.call"
)

// New returns the convention.
func New() convention.Convention {
	return convention.Convention{
		Name:   "cp2",
		MarkOK: true,
		// CP2 requires its four attributes of every span, so they are in Context,
		// which also reaches the spans that other code starts in a run.
		Context: slices.Concat([]attr{
			convention.String("service.name", func(*data) string { return "worker" }).Require(),
			convention.OptionalString("trace.id", traceID).Require(),
			convention.String("tenant.id", func(d *data) string { return cmp.Or(d.Invocation.TenantID, unknown) }).Require(),
			convention.String("run.id", func(d *data) string { return d.Invocation.CorrelationID }).Require(),
			convention.OptionalString("flow.id", func(d *data) string { return cmp.Or(idIn[flowKey](d.Context), d.Invocation.Name) }),
			convention.OptionalString("session.id", func(d *data) string { return d.Invocation.SessionID }),
			convention.OptionalString("user.id", func(d *data) string { return d.Invocation.UserID }),
		}, convention.Correlation()),
		Spans:    mcpspan.Extend(slices.Concat(workerSpans(), operationSpans()), nil),
		Describe: message,
	}
}

func workerSpans() []convention.SpanType {
	// The specification's worker has one level of steps. A graph's work nests.
	inWorker := []string{execution, step, llmCall, toolCall, retrievalCall}
	span := func(name string, kind trace.SpanKind, units []event.Kind, own ...[]attr) convention.SpanType {
		return convention.SpanType{
			ID: name, Name: name, Kind: kind, Units: units, Parents: inWorker,
			Attrs: slices.Concat(slices.Concat(own...), errorAttrs, convention.Position()),
		}
	}
	run := span(execution, trace.SpanKindConsumer, []event.Kind{event.KindInvocation}, executionAttrs)
	run.Parents = append([]string{publishAssignment}, inWorker...)
	steps := []event.Kind{
		event.KindNode, event.KindSubgraph, event.KindAgent,
		event.KindFanOut, event.KindInstance, event.KindParallel, event.KindBranch,
	}
	return []convention.SpanType{
		run,
		span(step, trace.SpanKindInternal, steps, stepAttrs),
		span(llmCall, trace.SpanKindClient, []event.Kind{event.KindLLM, event.KindEmbedding, event.KindRerank},
			llmAttrs, payload.Borrowed(event.KindLLM), payload.Borrowed(event.KindEmbedding), payload.Borrowed(event.KindRerank)),
		span(toolCall, trace.SpanKindInternal, []event.Kind{event.KindTool}, toolAttrs, payload.Borrowed(event.KindTool)),
		span(retrievalCall, trace.SpanKindClient, []event.Kind{event.KindRetrieval}, retrievalAttrs, payload.Borrowed(event.KindRetrieval)),
	}
}

// traceID is empty for a log record that has no span around it.
func traceID(d *data) string {
	if !d.Span.HasTraceID() {
		return ""
	}
	return d.Span.TraceID().String()
}

var executionAttrs = []attr{
	convention.String("assignment.id", func(d *data) string { return cmp.Or(idIn[assignmentKey](d.Context), d.Invocation.ID) }).Require(),
	convention.String("execution.status", executionStatus).Require(),
}

var stepID = convention.String("step.id", stepName).Require()

var stepAttrs = []attr{
	stepID,
	convention.String("step.type", func(d *data) string { return cmp.Or(d.Type, d.Kind.String()) }).Require(),
	convention.String("execution.status", stepStatus).Require(),
}

var llmAttrs = []attr{
	stepID,
	convention.String("provider.id", func(d *data) string { return cmp.Or(d.Result.Request.Provider, unknown) }).Require(),
	convention.String("model.id", func(d *data) string { return cmp.Or(d.Result.Request.Model, d.Result.Response.Model, unknown) }).Require(),
	convention.String("llm.call.status", llmStatus).Require(),
	convention.OptionalInt("llm.tokens.input", func(d *data) count { return d.Result.Response.Usage.Input }),
	convention.OptionalInt("llm.tokens.output", func(d *data) count { return d.Result.Response.Usage.Output }),
}

var toolAttrs = []attr{
	stepID,
	convention.String("execution.status", stepStatus),
	convention.OptionalString("otelgraph.tool.call.id", func(d *data) string { return d.Result.Request.ToolCallID }),
}

var retrievalAttrs = []attr{
	stepID,
	convention.String("execution.status", stepStatus),
	convention.OptionalInt("otelgraph.retrieval.top_k", func(d *data) count { return d.Result.Request.TopK }),
	convention.OptionalInt("otelgraph.retrieval.document_count", func(d *data) count { return d.Result.Response.DocumentCount }),
}

var errorAttrs = []attr{
	convention.String("error.code", func(d *data) string { return string(d.Result.Failure.Category) }).If(failed),
	convention.String("error.message", func(d *data) string { return message(d.Result.Failure) }).If(failed),
	convention.OptionalString("error.type", func(d *data) string { return d.Result.Failure.Type }).If(failed),
}

func failed(d *data) bool { return d.Result.Failure != nil }

func message(f *event.Failure) string { return cmp.Or(f.Message, string(f.Category)) }

// stepName returns a step's own name, and for a call that of the step it is in.
func stepName(d *data) string {
	u := d.Unit
	for u.Parent != nil && (u.Kind.IsCall() || u.Kind == event.KindRetry) {
		u = u.Parent
	}
	if u.Kind == event.KindInvocation && len(d.Namespace) > 0 {
		// The step is in another process.
		return d.Namespace[len(d.Namespace)-1]
	}
	return cmp.Or(u.Name, unknown)
}

func hasNotEnded(d *data) bool {
	return d.Result.Outcome == event.Suspended || d.Result.Outcome == event.Unfinished
}

func executionStatus(d *data) string {
	switch {
	case failed(d):
		return "error"
	case hasNotEnded(d):
		return "started"
	default:
		return "completed"
	}
}

// stepStatus goes beyond the specification's words for work that has not ended,
// which none of them would describe.
func stepStatus(d *data) string {
	switch {
	case failed(d) && isTimeout(d.Result.Failure.Err):
		return "timeout"
	case failed(d):
		return "error"
	case hasNotEnded(d):
		return d.Result.Outcome.String()
	default:
		return "success"
	}
}

func llmStatus(d *data) string {
	switch {
	case !failed(d):
		return stepStatus(d)
	case d.Result.Failure.Category == event.ProviderRateLimit:
		return "rate_limited"
	default:
		return "error"
	}
}

// isTimeout calls the error's methods, which are the user's and may panic.
func isTimeout(err error) bool {
	defer func() { _ = recover() }()
	var timeout interface{ Timeout() bool }
	return errors.Is(err, context.DeadlineExceeded) || errors.As(err, &timeout) && timeout.Timeout()
}
