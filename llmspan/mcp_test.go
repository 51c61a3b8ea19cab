package llmspan_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

type mcpCall struct {
	name, arguments string
	side            event.MCPSide
}

func (c mcpCall) start(ctx context.Context, obs *observer.Observer) (context.Context, *llmspan.Call) {
	request := event.Request{Arguments: c.arguments, MCP: event.MCP{Side: c.side}}
	return llmspan.StartTool(ctx, c.name, request, llmspan.WithObserver(obs))
}

func TestWhichMCPCallsShareASpan(t *testing.T) {
	const ab, ba, other = `{"a":1,"b":2}`, `{ "b": 2, "a": 1.0 }`, `{"a":3}`
	plain, client, server := event.NotMCP, event.MCPClient, event.MCPServer
	for _, test := range []struct {
		outer, inner mcpCall
		want         string
	}{
		{mcpCall{"find", "text", plain}, mcpCall{"find", ab, client}, "execute_tool find mcp.method.name=tools/call"},
		{mcpCall{"kb_find", ba, plain}, mcpCall{"find", ab, client}, "execute_tool kb_find mcp.method.name=tools/call"},
		{mcpCall{"kb_find", "", plain}, mcpCall{"find", "{}", client}, "execute_tool kb_find mcp.method.name=tools/call"},
		{mcpCall{"find", ab, server}, mcpCall{"find", "text", plain}, "tools/call find mcp.method.name=tools/call"},
		{
			mcpCall{"deep_find", other, plain}, mcpCall{"find", ab, client},
			"execute_tool deep_find\n  tools/call find mcp.method.name=tools/call",
		},
		{
			mcpCall{"plan", ab, plain}, mcpCall{"find", ab, client},
			"execute_tool plan\n  tools/call find mcp.method.name=tools/call",
		},
		{
			mcpCall{"find", ab, server}, mcpCall{"find", ab, client},
			"tools/call find mcp.method.name=tools/call\n  tools/call find mcp.method.name=tools/call",
		},
	} {
		t.Run(fmt.Sprint(test.outer, test.inner), func(t *testing.T) {
			rec := fixtures.NewRecorder(t, observer.WithConvention(genai.New()))
			ctx, outer := test.outer.start(t.Context(), rec.Observer())
			_, inner := test.inner.start(ctx, nil)
			inner.End(event.Response{}, nil)
			outer.End(event.Response{}, nil)
			rec.AssertTree(test.want, fixtures.WithAttributes("mcp.method.name"))
		})
	}
}

func TestAToolThatRetriesOverMCPHasASpanForEachAttempt(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithConvention(genai.New()))
	ctx, node := rec.Observer().Start(t.Context(), observer.Spec{Name: "act"})
	ctx, outer := mcpCall{name: "find"}.start(ctx, nil)
	for _, err := range []error{errors.New("busy"), nil} {
		_, inner := mcpCall{name: "find", side: event.MCPClient}.start(ctx, nil)
		inner.End(event.Response{}, err)
	}
	outer.End(event.Response{}, nil)
	node.End(nil)
	rec.AssertTree(`
		invoke_node act
		  execute_tool find [error: busy]
		  tools/call find
	`)
}
