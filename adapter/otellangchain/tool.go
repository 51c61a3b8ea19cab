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

func (t *tool) Call(ctx context.Context, input string) (string, error) {
	capture, opts := t.cfg.prepare(ctx)
	if !capture.Active {
		return t.Tool.Call(ctx, input)
	}
	return callTool(ctx, t.Tool, event.Request{Arguments: input}, opts...)
}

func callTool(ctx context.Context, t tools.Tool, req event.Request, opts ...llmspan.Option) (string, error) {
	ctx, call := llmspan.StartTool(ctx, t.Name(), req, opts...)
	defer call.EndOnPanic()
	result, err := t.Call(ctx, req.Arguments)
	call.End(event.Response{Result: result}, err)
	return result, err
}
