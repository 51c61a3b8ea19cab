package genai

import (
	"context"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/internal/buckets"
	"github.com/otelgraph/otelgraph/event"
)

// unitMetrics measures tools, retrievals, agents and workflows. Its attributes
// are names that the program chose. An id would give every invocation a time series of
// its own, so none is used.
type unitMetrics struct {
	tool, retrieval, agent, workflow metric.Float64Histogram
	inferenceCalls, toolCalls        metric.Int64Histogram

	// agents maps the *event.Unit of each open agent to its *agentCalls. The events
	// of one invocation arrive serially, so the counts need no lock.
	agents sync.Map
}

// agentCalls counts the calls that an agent started, without its sub-agents'.
type agentCalls struct{ inference, tools int64 }

func newUnitMetrics(in *instruments) *unitMetrics {
	return &unitMetrics{
		tool:      in.seconds("gen_ai.execute_tool.duration", "Duration of a tool's execution.", buckets.Seconds()),
		retrieval: in.seconds("gen_ai.retrieval.duration", "Duration of a retrieval.", buckets.Seconds()),
		agent:     in.seconds("gen_ai.invoke_agent.duration", "Duration of an agent's invocation.", buckets.AgentSeconds()),
		workflow:  in.seconds("gen_ai.invoke_workflow.duration", "Duration of a graph or subgraph.", buckets.WorkflowSeconds()),
		inferenceCalls: in.counts("gen_ai.invoke_agent.inference_calls", "{inference_call}",
			"Model calls in one invocation of an agent.", buckets.Calls()),
		toolCalls: in.counts("gen_ai.invoke_agent.tool_calls", "{tool_call}",
			"Tool calls in one invocation of an agent.", buckets.Calls()),
	}
}

// started counts a call at its start, because a stream may end after its agent.
func (m *unitMetrics) started(u *event.Unit) {
	if u.Kind == event.KindAgent {
		m.agents.Store(u, new(agentCalls))
	}
	if u.Kind != event.KindLLM && u.Kind != event.KindTool {
		return
	}
	found, _ := m.agents.Load(u.Enclosing(event.KindAgent))
	switch calls, ok := found.(*agentCalls); {
	case !ok:
	case u.Kind == event.KindLLM:
		calls.inference++
	default:
		calls.tools++
	}
}

func (m *unitMetrics) completed(ctx context.Context, e event.Event) {
	switch u := e.Unit; u.Kind {
	case event.KindTool:
		recordDuration(ctx, m.tool, e, toolName, agentName)
	case event.KindRetrieval:
		recordDuration(ctx, m.retrieval, e, retrievalOperation)
	case event.KindAgent:
		recordDuration(ctx, m.agent, e, agentName)
		m.recordCalls(ctx, e)
	case event.KindInvocation, event.KindSubgraph:
		// An implicit invocation only holds a lone unit, and has no span.
		if u.Kind == event.KindSubgraph || !u.Invocation.Implicit {
			recordDuration(ctx, m.workflow, e, workflowName)
		}
	default:
	}
}

var retrievalOperation = convention.String("gen_ai.operation.name", func(*data) string { return "retrieval" })

func (m *unitMetrics) recordCalls(ctx context.Context, e event.Event) {
	found, _ := m.agents.LoadAndDelete(e.Unit)
	if calls, ok := found.(*agentCalls); ok && e.Result.Outcome != event.Unfinished {
		set := metric.WithAttributes(agentName.Append(nil, &data{Unit: e.Unit, Result: e.Result})...)
		m.inferenceCalls.Record(ctx, calls.inference, set)
		m.toolCalls.Record(ctx, calls.tools, set)
	}
}

// recordDuration skips an unfinished unit, whose end time is that of whatever
// ended it.
func recordDuration(ctx context.Context, h metric.Float64Histogram, e event.Event, dimensions ...attr) {
	if e.Result.Outcome == event.Unfinished {
		return
	}
	d := &data{Unit: e.Unit, Result: e.Result}
	attrs := make([]attribute.KeyValue, 0, len(dimensions)+1)
	for i := range dimensions {
		attrs = dimensions[i].Append(attrs, d)
	}
	h.Record(ctx, e.Time.Sub(e.Unit.Start).Seconds(), metric.WithAttributes(errorType.Append(attrs, d)...))
}
