package main

import (
	"context"
	"slices"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const modelName = "scripted-1"

// ticket is the graph's state.
type ticket struct {
	Question string `json:"question"`
	Parcel   string `json:"parcel,omitempty"`
	Reply    string `json:"reply,omitempty"`
	Status   string `json:"status,omitempty"`
}

// agent handles one ticket.
type agent struct {
	terse bool
	// carrierReady is closed when the slow tool may return.
	carrierReady <-chan struct{}
	history      []event.Message
}

func (a *agent) graph(obs *observer.Observer) middleware.Func[ticket, ticket] {
	last := middleware.Node("send", closeAs("answered", 1))
	if a.terse {
		last = middleware.Node("escalate", closeAs("escalated", 0))
	}
	nodes := []middleware.Func[ticket, ticket]{
		middleware.Node("plan", a.plan), middleware.Node("track", a.track), middleware.Node("reply", a.reply), last,
	}
	return middleware.Graph(obs, "support", func(ctx context.Context, t ticket) (_ ticket, err error) {
		for _, node := range nodes {
			if t, err = node(ctx, t); err != nil {
				break
			}
		}
		return t, err
	})
}

func (a *agent) plan(ctx context.Context, t ticket) (ticket, error) {
	prompt := "You help the customers of a shop. Answer in full sentences."
	if a.terse {
		prompt = "You help the customers of a shop. Answer in a few words."
	}
	a.history = []event.Message{event.TextMessage(event.RoleSystem, prompt), event.TextMessage(event.RoleUser, t.Question)}
	a.ask(ctx, event.FinishToolCalls, event.Message{
		Role:      event.RoleAssistant,
		Parts:     []event.Part{{Kind: event.PartReasoning, Text: "Only the carrier knows where a parcel is."}},
		ToolCalls: []event.ToolCall{{ID: "call-1", Name: "ask_carrier", Arguments: `{"order":1042}`}},
	})
	t.Status = "tracking"
	return t, nil
}

func (a *agent) track(ctx context.Context, t ticket) (ticket, error) {
	asked := a.history[len(a.history)-1].ToolCalls[0]
	_, call := llmspan.StartTool(ctx, asked.Name, event.Request{Arguments: asked.Arguments})
	<-a.carrierReady
	t.Parcel = "in Bergen, due on Friday"
	call.End(event.Response{Result: t.Parcel}, nil)

	result := event.TextMessage(event.RoleTool, t.Parcel)
	result.ToolCallID = asked.ID
	a.history = append(a.history, result)
	return t, nil
}

func (a *agent) reply(ctx context.Context, t ticket) (ticket, error) {
	text, finish := "Your order is in Bergen, and should reach you on Friday.", event.FinishStop
	if a.terse {
		text, finish = "Your order is in", event.FinishLength
	}
	a.ask(ctx, finish, event.TextMessage(event.RoleAssistant, text))
	t.Reply = text
	return t, nil
}

func closeAs(status string, resolved float64) middleware.Func[ticket, ticket] {
	return func(ctx context.Context, t ticket) (ticket, error) {
		t.Status = status
		return t, observer.Score(ctx, event.Score{Name: "resolved", Value: event.Some(resolved)})
	}
}

// ask stands in for a model that is sent the history, and gives the scripted response.
func (a *agent) ask(ctx context.Context, finish string, response event.Message) {
	_, call := llmspan.StartModel(ctx, event.Request{Provider: "scripted", Model: modelName, Messages: slices.Clone(a.history)})
	time.Sleep(400 * time.Millisecond)
	usage := event.Usage{Input: event.Some(int64(30 * len(a.history))), Output: event.Some(int64(8 + len(response.Text())/4))}
	call.End(event.Response{Message: response, FinishReason: finish, Usage: usage}, nil)
	a.history = append(a.history, response)
}
