package privacytest

import (
	"context"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/embeddings"
	"github.com/tmc/langchaingo/llms/openai"
	"github.com/tmc/langchaingo/memory"
	"github.com/tmc/langchaingo/schema"
	"github.com/tmc/langchaingo/tools"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

var proseFailures = map[string]fakellm.Reply{
	"unknown tool in prose": {Text: "Action: " + marker + "\nAction Input: now"},
	"unreadable prose":      {Text: "I think of " + marker},
}

var langchainSteps = []string{"memory", "tool", "retriever"}

var langchainPrograms = []program{
	{name: "langchaingo functions", steps: langchainSteps, run: langchainAgent{}.run},
	{name: "langchaingo functions, streamed", steps: langchainSteps, run: langchainAgent{streamed: true}.run},
	{name: "langchaingo prose", steps: langchainSteps, failures: proseFailures, run: langchainAgent{prose: true}.run},
	{name: "langchaingo functions, handler", steps: langchainSteps, run: langchainAgent{handler: true}.run},
	{name: "langchaingo prose, handler", steps: langchainSteps, failures: proseFailures, run: langchainAgent{prose: true, handler: true}.run},
}

// langchainAgent is an executor that is traced by the wrappers, or else by the callback handler.
type langchainAgent struct{ prose, streamed, handler bool }

func (a langchainAgent) run(ctx context.Context, s *scenario, question string) error {
	llm, err := openai.New(openai.WithBaseURL(s.modelURL), openai.WithToken("unused"), openai.WithModel("gpt-test"), openai.WithHTTPClient(s.client))
	must(s.t, err)
	embedder, err := embeddings.NewEmbedder(llm)
	must(s.t, err)
	kit := []tools.Tool{searchTool{s, otellangchain.Retriever("index", langchainIndex{s, otellangchain.Embedder(embedder)})}}
	var agent agents.Agent = agents.NewOpenAIFunctionsAgent(llm, kit)
	if a.prose {
		agent = agents.NewOneShotAgent(llm, kit)
	}
	executor := agents.NewExecutor(agent, agents.WithMemory(history{scenario: s}))
	chain := otellangchain.Executor("desk", executor)
	if a.handler {
		h := otellangchain.NewHandler(otellangchain.WithTools(kit...))
		llm.CallbacksHandler, executor.CallbacksHandler, chain = h, h, executor
	}
	var options []chains.ChainCallOption
	if a.streamed {
		options = append(options, chains.WithStreamingFunc(func(context.Context, []byte) error { return nil }))
	}
	_, err = chains.Run(ctx, chain, question, options...)
	return err
}

type history struct {
	memory.Simple
	*scenario
}

func (h history) SaveContext(context.Context, map[string]any, map[string]any) error {
	return h.step("memory", "who is "+marker)
}

type searchTool struct {
	*scenario
	index schema.Retriever
}

func (searchTool) Name() string        { return "search" }
func (searchTool) Description() string { return "Finds " + marker }

func (t searchTool) Call(ctx context.Context, query string) (string, error) {
	if _, err := t.index.GetRelevantDocuments(ctx, query); err != nil {
		return "", err
	}
	return marker, t.step("tool", query)
}

type langchainIndex struct {
	*scenario
	embedder embeddings.Embedder
}

func (x langchainIndex) GetRelevantDocuments(ctx context.Context, query string) ([]schema.Document, error) {
	if _, err := x.embedder.EmbedQuery(ctx, query); err != nil {
		return nil, err
	}
	return []schema.Document{{PageContent: marker, Metadata: map[string]any{"source": marker + ".pdf"}}}, x.step("retriever", query)
}
