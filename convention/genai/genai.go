package genai

import (
	"cmp"
	"slices"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

type (
	attr = convention.Attr
	data = convention.Data
)

// Option configures the convention.
type Option interface{ apply(*config) }

type option func(*config)

func (f option) apply(c *config) { f(c) }

type config struct{ chunkMetrics bool }

// WithChunkMetrics adds the histogram
// gen_ai.client.operation.time_per_output_chunk. It is off by default because it
// puts every chunk of every stream on the observer's queue.
func WithChunkMetrics(on bool) Option { return option(func(c *config) { c.chunkMetrics = on }) }

// New returns the convention.
func New(opts ...Option) convention.Convention {
	var c config
	for _, opt := range opts {
		if opt != nil {
			opt.apply(&c)
		}
	}
	return convention.Convention{
		Name: "genai",
		Context: slices.Concat([]attr{
			convention.OptionalString("gen_ai.conversation.id", session),
			convention.OptionalString("session.id", session),
			convention.OptionalString("user.id", func(d *data) string { return d.Invocation.UserID }),
			convention.OptionalString("tenant.id", func(d *data) string { return d.Invocation.TenantID }),
		}, convention.Correlation()),
		Spans:    withMCP(slices.Concat(graphSpans(), callSpans())),
		Describe: func(f *event.Failure) string { return cmp.Or(f.Message, string(f.Category)) },
		Listener: c.newMetrics,
	}
}

func graphSpans() []convention.SpanType {
	nodes := []event.Kind{event.KindNode, event.KindFanOut, event.KindInstance, event.KindParallel, event.KindBranch}
	return []convention.SpanType{
		span("invoke_workflow", name, trace.SpanKindInternal, []event.Kind{event.KindInvocation, event.KindSubgraph},
			[]attr{workflowName, chain}, stateAttrs),
		span("invoke_node", name, trace.SpanKindInternal, nodes,
			[]attr{convention.OptionalString("gen_ai.node.name", name), chain}, stateAttrs),
		span("invoke_agent", name, trace.SpanKindInternal, []event.Kind{event.KindAgent},
			[]attr{agentName}, stateAttrs),
	}
}

// span is the span of an operation, which is also its ID.
func span(operation string, subject func(*data) string, kind trace.SpanKind, units []event.Kind, own ...[]attr) convention.SpanType {
	return convention.SpanType{
		ID: operation, Name: operation + " {}", Subject: subject, Kind: kind, Units: units,
		Attrs: slices.Concat([]attr{
			convention.String("gen_ai.operation.name", func(*data) string { return operation }).Require(),
			errorType,
		}, slices.Concat(own...), convention.Position()),
	}
}

// The names that spans and metrics share.
var (
	workflowName = convention.OptionalString("gen_ai.workflow.name", name)
	toolName     = convention.String("gen_ai.tool.name", knownToolName).Require()
	// agentName is an agent's own name, and for a tool that of the agent that runs it.
	agentName = convention.OptionalString("gen_ai.agent.name", func(d *data) string {
		if agent := d.Enclosing(event.KindAgent); agent != nil {
			return agent.Name
		}
		return ""
	})
)

// chain gives Phoenix a kind for workflow and node spans, whose operations it
// does not know.
var chain = convention.String("openinference.span.kind", func(*data) string { return "CHAIN" })

// stateAttrs must never be on a model call: Langfuse shows input.value in place of a
// span's messages.
var stateAttrs = []attr{
	convention.Payload("input.value", func(d *data) string { return d.Input }),
	convention.Payload("output.value", func(d *data) string { return d.Result.Output }),
}

var errorType = convention.String("error.type", func(d *data) string { return string(d.Result.Failure.Category) }).
	If(func(d *data) bool { return d.Result.Failure != nil })

func name(d *data) string    { return d.Name }
func session(d *data) string { return d.Invocation.SessionID }
