package listener

import (
	"cmp"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/event"
)

// isStep reports whether u is of a kind that advances [event.Unit.Step].
func isStep(u *event.Unit) bool {
	return u.Kind == event.KindNode || u.Kind == event.KindFanOut || u.Kind == event.KindParallel
}

// isRun reports whether u is a graph's run, or an outermost agent outside any.
func isRun(u *event.Unit) bool {
	if inv := u.Invocation; inv.Implicit {
		return u.Kind == event.KindAgent && u.Parent.Enclosing(event.KindAgent) == nil && !inv.Remote
	}
	return u.Kind == event.KindInvocation
}

// tally gathers what happens below a unit. A nil tally takes nothing.
type tally struct {
	steps, modelCalls, toolCalls int
	usage                        *payload.TokenUsage
	cost                         *payload.Cost
	model                        *payload.Model // while every call has had the same one

	tools     []payload.ToolCall
	reasoning []payload.ReasoningStep
	decisions []payload.Decision
	listed    int // about how many bytes those take

}

// count adds a unit that has ended.
func (t *tally) count(u *event.Unit, s payload.Span) {
	switch {
	case t == nil:
	case isStep(u):
		t.steps++
	case u.Kind == event.KindTool:
		t.toolCalls++
	case u.Kind.IsModelCall():
		if t.modelCalls++; t.modelCalls == 1 {
			t.model = s.Model
		} else if t.model != nil && *t.model != *s.Model {
			t.model = nil
		}
		t.usage, t.cost = sum(t.usage, s.TokenUsage), sum(t.cost, s.Cost)
	}
}

func sum[T interface{ Add(T) T }](a, b *T) *T {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	return new((*a).Add(*b))
}

// room takes space in a step's lists for an item with the given texts. The bound
// keeps the step within an event's size even if every byte needs a six-byte escape.
func (t *tally) room(texts ...string) bool {
	const keys, limit = 48, agentobs.MaxEventSize / 8
	size := keys
	for _, text := range texts {
		size += len(text) + 1
	}
	if t == nil || t.listed+size > limit {
		return false
	}
	t.listed += size
	return true
}

// list copies a call's tools and reasoning, while there is room. They are in the
// call's own event regardless.
func (t *tally) list(s payload.Span) {
	for _, call := range s.ToolCalls {
		if t.room(call.ID, call.Name, call.ErrorType) {
			t.tools = append(t.tools, call)
		}
	}
	for _, thought := range s.ReasoningSteps {
		if t.room() {
			thought.Index = len(t.reasoning)
			t.reasoning = append(t.reasoning, thought)
		}
	}
}

// decide lists d, and reports whether there was room.
func (t *tally) decide(d payload.Decision) bool {
	ok := t.room(append([]string{d.ID, d.Chosen, d.Rationale}, d.Options...)...)
	if ok {
		t.decisions = append(t.decisions, d)
	}
	return ok
}

func (t *tally) step(u *event.Unit, s payload.Span) payload.Step {
	return payload.Step{
		AgentRunID: s.AgentRunID, Index: u.Step, TraceID: s.TraceID, SpanID: s.SpanID, ParentSpanID: s.ParentSpanID,
		Operation: s.Operation, Status: s.Status, Timing: s.Timing, Error: s.Error, ErrorType: s.ErrorType,
		Model: t.model, TokenUsage: t.usage, Cost: t.cost,
		ToolCalls: t.tools, ReasoningSteps: t.reasoning, Decisions: t.decisions,
	}
}

// run fills with zeros the totals that the RFC requires and nobody reported.
func (t *tally) run(e event.Event, s payload.Span) payload.Run {
	r := payload.Run{
		AgentRunID: s.AgentRunID, AgentName: s.Name, TraceID: s.TraceID, RootSpanID: s.SpanID, Status: s.Status, Timing: s.Timing,
		Steps: t.steps, ModelCalls: t.modelCalls, ToolCalls: t.toolCalls,
		TokenUsage: *cmp.Or(t.usage, new(payload.TokenUsage)), Cost: *cmp.Or(t.cost, new(payload.Cost)),
	}
	if outcome := e.Result.Outcome; outcome != event.OK {
		r.TerminationReason = cmp.Or(s.Error, outcome.String())
	}
	return r
}
