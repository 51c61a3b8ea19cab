package otellangchain

import (
	"context"

	"github.com/tmc/langchaingo/tools"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// Tool makes each call of t a tool call, under the tool's name. The tools of an
// [Executor] need no wrapper.
func Tool(t tools.Tool, opts ...Option) tools.Tool {
	if t == nil {
		return nil
	}
	return &tool{Tool: t, cfg: newConfig(opts)}
}

type tool struct {
	tools.Tool
	cfg config
}

// Name also notes that the tool exists. An executor asks for it before any action.
func (t *tool) Name() string {
	name := t.Tool.Name()
	wrappedTools.add(name)
	return name
}

func (t *tool) Call(ctx context.Context, input string) (string, error) {
	chain := innermostChain(ctx)
	_, opts := t.cfg.prepare(ctx, chain)
	name, req := t.Name(), event.Request{Arguments: input}
	announced := chain.actionFor(name, input)
	if announced == nil {
		return callTool(ctx, t.Tool, name, req, opts...)
	}
	// A handler has started this call's span. Starting with the same name shares it.
	result, err := callTool(ctx, t.Tool, announced.name, req, opts...)
	chain.endAction(err)
	return result, err
}

func callTool(ctx context.Context, t tools.Tool, name string, req event.Request, opts ...llmspan.Option) (string, error) {
	ctx, call := llmspan.StartTool(ctx, name, req, opts...)
	defer call.EndOnPanic()
	result, err := t.Call(ctx, req.Arguments)
	err = markQuote(err)
	call.End(event.Response{Result: result}, err)
	return result, err
}
