package main

import (
	"context"
	"strings"

	"github.com/otelgraph/otelgraph/agentobs/listener"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const model = "scripted-1"

// newGraph returns a support agent that picks a tool for a message, and runs it.
func newGraph(obs *observer.Observer) middleware.Func[string, string] {
	triageNode, actNode := middleware.Node("triage", triage), middleware.Node("act", act)
	return middleware.Graph(obs, "support", func(ctx context.Context, message string) (string, error) {
		route, err := triageNode(ctx, message)
		if err != nil {
			return "", err
		}
		return actNode(ctx, route)
	})
}

func triage(ctx context.Context, message string) (string, error) {
	route := classify(ctx, message)
	listener.Decide(ctx, payload.Decision{
		Type:    payload.RouteChoice,
		Options: []string{"refund", "track"},
		Chosen:  route,
	})
	return route, nil
}

// classify stands in for a model, and records the call as a real client's would be.
func classify(ctx context.Context, message string) string {
	_, call := llmspan.StartModel(ctx, event.Request{
		Provider: "scripted", Model: model, Messages: []event.Message{event.TextMessage(event.RoleUser, message)},
	})
	route := "track"
	if strings.Contains(strings.ToLower(message), "refund") {
		route = "refund"
	}
	call.End(event.Response{
		Message: event.TextMessage(event.RoleAssistant, route), FinishReason: event.FinishStop,
		Usage: event.Usage{Input: event.Some(int64(len(strings.Fields(message)))), Output: event.Some[int64](1)},
	}, nil)
	return route
}

func act(ctx context.Context, tool string) (string, error) {
	_, call := llmspan.StartTool(ctx, tool, event.Request{})
	result := tool + " done"
	call.End(event.Response{Result: result}, nil)
	return result, nil
}
