package otellangchain

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/schema"
	"github.com/tmc/langchaingo/tools"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// Executor makes each call of e a run of the named agent. Each turn of its loop
// is a node called "step", which holds the model call and the tools that the
// model asked for:
//
//	support
//	  step
//	    model call
//	    tool call: search
//	  step
//	    model call
//
// Nothing else needs a wrapper, except the model of an agent that is not one of
// langchaingo's three. e is never changed, and is read at each call.
func Executor(name string, e *agents.Executor, opts ...Option) chains.Chain {
	if e == nil {
		return nil
	}
	run := func(ctx context.Context, inputs map[string]any, options ...chains.ChainCallOption) (map[string]any, error) {
		loop := &loop{Agent: withModel(e.Agent, opts)}
		defer loop.endOnPanic()
		executor := *e
		executor.Agent = loop
		outputs, err := executor.Call(ctx, inputs, options...)
		// A step that failed has ended already. Running out of iterations fails only the agent.
		loop.step.End(nil)
		return outputs, err
	}
	return &chain{Chain: e, kind: event.KindAgent, name: name, cfg: newConfig(opts), call: run}
}

// withModel returns a copy of one of langchaingo's agents with its model wrapped,
// and any other agent as it is.
func withModel(agent agents.Agent, opts []Option) agents.Agent {
	wrap := func(llm llms.Model) llms.Model {
		if _, wrapped := llm.(*model); wrapped {
			return llm
		}
		return Model(llm, opts...)
	}
	wrapChain := func(c chains.Chain) chains.Chain {
		if original, ok := c.(*chains.LLMChain); ok {
			c := *original
			c.LLM = wrap(c.LLM)
			return &c
		}
		return c
	}
	switch original := agent.(type) {
	case *agents.OpenAIFunctionsAgent:
		a := *original
		a.LLM = wrap(a.LLM)
		return &a
	case *agents.OneShotZeroAgent:
		a := *original
		a.Chain = wrapChain(a.Chain)
		return &a
	case *agents.ConversationalAgent:
		a := *original
		a.Chain = wrapChain(a.Chain)
		return &a
	default:
		return agent
	}
}

// loop is the agent of one run. The executor calls it and its tools in turn, on
// one goroutine and with one context, and so shows where each step starts.
type loop struct {
	agents.Agent
	// known holds the tools' names in upper case, which is how the executor finds them.
	known []string

	// The rest describes the current step. actions are those still to be run.
	ctx     context.Context
	step    *observer.Scope
	actions []schema.AgentAction
}

func (l *loop) GetTools() []tools.Tool {
	own := l.Agent.GetTools()
	wrapped := make([]tools.Tool, len(own))
	for i, t := range own {
		wrapped[i] = stepTool{t, l}
		l.known = append(l.known, strings.ToUpper(t.Name()))
	}
	return wrapped
}

func (l *loop) Plan(
	ctx context.Context, steps []schema.AgentStep, inputs map[string]string, options ...chains.ChainCallOption,
) ([]schema.AgentAction, *schema.AgentFinish, error) {
	l.step.End(nil)
	l.ctx, l.step = observer.Start(ctx, observer.Spec{Kind: event.KindNode, Name: "step"})
	actions, finish, err := l.Agent.Plan(l.ctx, steps, inputs, options...)
	switch l.actions = nil; {
	case err != nil:
		l.step.End(markQuote(err))
	case finish == nil && len(actions) == 0:
		l.step.End(agents.ErrAgentNoReturn)
	case finish == nil:
		l.expect(actions)
	}
	return actions, finish, err
}

var errNoSuchTool = errors.New("the agent has no tool of that name")

// expect notes the actions that the executor will run. The executor skips an
// unknown tool without an error, so such an action is recorded here.
func (l *loop) expect(actions []schema.AgentAction) {
	for _, action := range actions {
		if slices.Contains(l.known, strings.ToUpper(action.Tool)) {
			l.actions = append(l.actions, action)
			continue
		}
		_, call := llmspan.StartTool(l.ctx, unknownToolName(l.ctx, action.Tool), requestFor(action))
		call.End(event.Response{}, errNoSuchTool)
	}
}

// endOnPanic is [observer.Scope.EndOnPanic] for whichever step is then current.
func (l *loop) endOnPanic() {
	defer l.step.EndOnPanic()
	if value := recover(); value != nil {
		panic(value)
	}
}

// stepTool is a tool whose calls belong to the loop's current step.
type stepTool struct {
	tools.Tool
	loop *loop
}

func (t stepTool) Call(_ context.Context, input string) (string, error) {
	l, req := t.loop, event.Request{Arguments: input}
	if len(l.actions) > 0 {
		req.ToolCallID, l.actions = l.actions[0].ToolID, l.actions[1:]
	}
	result, err := callTool(l.ctx, t.Tool, t.Name(), req)
	if err != nil {
		l.step.End(err)
	}
	return result, err
}
