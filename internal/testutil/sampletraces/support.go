package sampletraces

import (
	"context"
	"slices"
	"time"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// Support is two runs of one conversation with a tool call, a minute apart. Record it
// with [observer.WithStateCapture] to get its state.
//
// The first run, of user ada, goes well. The second, of user bob, has another system
// prompt. Its last call is to a costlier model, which makes a web search that has no price, and the
// response is truncated. It then runs "escalate" where the first ran "send".
func Support(ctx context.Context, obs *observer.Observer) error {
	good := supportRun{
		prompt: "Help the customer.\nAnswer in full sentences.", model: smallModel, took: 200 * ms, last: "send", score: 1,
		response: event.Response{FinishReason: event.FinishStop, Message: event.TextMessage(event.RoleAssistant, "It comes on Friday.")},
	}
	bad := supportRun{
		prompt: "Help the customer.\nAnswer in few words.", model: largeModel, took: 900 * ms, last: "escalate",
		response: event.Response{
			FinishReason: event.FinishLength, Message: event.TextMessage(event.RoleAssistant, "It comes"),
			Usage: event.Usage{Details: event.UsageDetails{WebSearches: 1}},
		},
	}
	if err := good.run(correlation.WithUserID(correlation.WithSessionID(ctx, "chat-1"), "ada"), obs); err != nil {
		return err
	}
	time.Sleep(time.Minute)
	return bad.run(correlation.WithUserID(correlation.WithSessionID(ctx, "chat-2"), "bob"), obs)
}

type supportRun struct {
	prompt, model, last string
	took                time.Duration
	response            event.Response
	score               float64
}

type ticket struct {
	Status string   `json:"status"`
	Notes  []string `json:"notes"`
}

func (s supportRun) run(ctx context.Context, obs *observer.Observer) error {
	const arguments = `{"order":1042}`
	request := []event.Message{event.TextMessage(event.RoleSystem, s.prompt), event.TextMessage(event.RoleUser, "Where is my order?")}
	toolCall := event.Message{
		Role:      event.RoleAssistant,
		Parts:     []event.Part{{Kind: event.PartReasoning, Text: "The carrier knows."}},
		ToolCalls: []event.ToolCall{{ID: "call-1", Name: "track", Arguments: arguments}},
	}
	result := event.TextMessage(event.RoleTool, "due on Friday")
	result.ToolCallID = "call-1"
	call := func(model string, messages []event.Message, took time.Duration, response event.Response) work {
		response.Usage.Input, response.Usage.Output = event.Some(int64(100*len(messages))), event.Some[int64](20)
		spec := observer.Spec{Kind: event.KindLLM, Request: &event.Request{Provider: provider, Model: model, Messages: messages}}
		return unit(nil, spec, answer(took, &response))
	}
	nodes := []middleware.Func[ticket, ticket]{
		changing("plan", func(t *ticket) { t.Status = "tracking" },
			call(smallModel, request, 100*ms, event.Response{FinishReason: event.FinishToolCalls, Message: toolCall})),
		changing("look_up", func(t *ticket) { t.Notes = []string{"due on Friday"} },
			unit(nil, observer.Spec{Kind: event.KindTool, Name: "track", Request: &event.Request{Arguments: arguments}},
				answer(50*ms, &event.Response{Result: "due on Friday"}))),
		changing("reply", func(*ticket) {},
			call(s.model, slices.Concat(request, []event.Message{toolCall, result}), s.took, s.response)),
		changing(s.last, func(t *ticket) { t.Status = "closed" }, func(ctx context.Context) error {
			time.Sleep(10 * ms)
			return observer.Score(ctx, event.Score{Name: "resolved", Value: event.Some(s.score), Explanation: "The customer said so."})
		}),
	}
	_, err := middleware.Graph(obs, "support", func(ctx context.Context, t ticket) (_ ticket, err error) {
		for i := 0; i < len(nodes) && err == nil; i++ {
			t, err = nodes[i](ctx, t)
		}
		return t, err
	})(ctx, ticket{Status: "new"})
	return err
}

// changing is a node that does some work and changes the state.
func changing(name string, change func(*ticket), do work) middleware.Func[ticket, ticket] {
	return middleware.Node(name, func(ctx context.Context, t ticket) (ticket, error) {
		change(&t)
		return t, do(ctx)
	})
}
