package privacytest

import (
	"context"
	"errors"
	"fmt"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/openai"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

var plainPrograms = []program{
	{name: "middleware", steps: []string{"node", "instance", "branch", "subgraph"}, run: runMiddleware},
	{name: "calls by hand", steps: []string{"model", "embedding", "rerank", "retrieval", "tool"}, run: runCallsByHand},
	{name: "keyed events", steps: []string{"node"}, run: runKeyedEvents},
}

// askModel uses a real client that no adapter wraps, so only the transport can see the call.
func (s *scenario) askModel(ctx context.Context, question string) error {
	client, err := openai.New(openai.WithBaseURL(s.modelURL), openai.WithToken("unused"), openai.WithHTTPClient(s.client))
	must(s.t, err)
	_, err = llms.GenerateFromSinglePrompt(ctx, client, question)
	return err
}

func runMiddleware(ctx context.Context, s *scenario, question string) error {
	step := func(name string) middleware.Func[string, string] {
		return func(_ context.Context, state string) (string, error) { return state, s.step(name, state) }
	}
	ask := func(ctx context.Context, state string) (string, error) {
		score := event.Score{Name: "grounded", Label: "yes", Explanation: state}
		return state, errors.Join(observer.Score(ctx, score), s.askModel(ctx, state))
	}
	_, askErr := middleware.Agent("ask", ask)(ctx, question)
	_, nodeErr := middleware.Node("node", step("node"), middleware.WithRetry(middleware.Retry{Attempts: 2, Backoff: 1}))(ctx, question)
	_, fanOutErr := middleware.FanOut("each", step("instance"))(ctx, []string{question, question})
	_, branchErr := middleware.Parallel("both", []middleware.Branch[string, string]{{Name: "one", Run: step("branch")}})(ctx, question)
	_, subgraphErr := middleware.Subgraph("inner", middleware.Node("node", step("subgraph")))(ctx, question)
	return errors.Join(askErr, nodeErr, fanOutErr, branchErr, subgraphErr)
}

// runCallsByHand gives each kind of call every field that is content.
func runCallsByHand(ctx context.Context, s *scenario, question string) (all error) {
	message := event.Message{
		Role: event.RoleAssistant,
		Parts: []event.Part{
			{Kind: event.PartText, Text: question},
			{Kind: event.PartReasoning, Text: question},
			{Kind: event.PartImage, URL: "https://images.example/" + marker + ".png"},
		},
		ToolCalls: []event.ToolCall{{ID: "c1", Name: "search", Arguments: fmt.Sprintf(`{"q":%q}`, question)}},
	}
	request := event.Request{
		Provider: "acme", Model: "anvil", Messages: []event.Message{message}, Extras: fmt.Sprintf(`{"note":%q}`, question),
		Tools:     []event.ToolDefinition{{Name: "search", Description: question}},
		Arguments: question, Inputs: []string{question}, Query: question,
	}
	response := event.Response{
		Message: message, OtherChoices: []event.Choice{{Message: message}},
		Result: question, Documents: []event.Document{{ID: marker + ".pdf", Content: question}},
	}
	for step, start := range map[string]func() (context.Context, *llmspan.Call){
		"model":     func() (context.Context, *llmspan.Call) { return llmspan.StartModel(ctx, request) },
		"embedding": func() (context.Context, *llmspan.Call) { return llmspan.StartEmbedding(ctx, request) },
		"rerank":    func() (context.Context, *llmspan.Call) { return llmspan.StartRerank(ctx, request) },
		"retrieval": func() (context.Context, *llmspan.Call) { return llmspan.StartRetrieval(ctx, "index", request) },
		"tool":      func() (context.Context, *llmspan.Call) { return llmspan.StartTool(ctx, "search", request) },
	} {
		func() {
			_, call := start()
			defer call.EndOnPanic()
			call.Chunk(question)
			err := s.step(step, question)
			call.End(response, err)
			all = errors.Join(all, err)
		}()
	}
	return all
}

func runKeyedEvents(ctx context.Context, s *scenario, question string) error {
	ctx, run := s.observer.StartRun(ctx, "engine")
	node := observer.NodeEvent{Path: []observer.Segment{{Name: "each", Index: event.Some(0)}, {Name: "read"}}, State: question}
	node.Err = errors.Join(s.askModel(run.Started(ctx, node), question), s.step("node", question))
	run.Completed(node)
	run.End(node.Err)
	return node.Err
}
