package main

import (
	"context"

	"github.com/firebase/genkit/go/ai"
	"github.com/firebase/genkit/go/core"
	"github.com/firebase/genkit/go/genkit"
	"github.com/firebase/genkit/go/plugins/compat_oai"
	"github.com/openai/openai-go/option"
)

const modelID = "scripted-1"

type place struct {
	City string `json:"city"`
}

// newFlow returns an ordinary Genkit flow, which knows nothing of otelgraph. It asks the
// OpenAI-compatible server at baseURL, and offers it lookUp as the tool "forecast".
func newFlow(
	ctx context.Context, baseURL string, lookUp func(*ai.ToolContext, place) (string, error), opts ...option.RequestOption,
) *core.Flow[string, string, struct{}] {
	plugin := &compat_oai.OpenAICompatible{Provider: "openai", BaseURL: baseURL, APIKey: "unused", Opts: opts}
	g := genkit.Init(ctx, genkit.WithPlugins(plugin))
	tool := genkit.DefineTool(g, "forecast", "Gives today's weather in a city", lookUp)
	return genkit.DefineFlow(g, "answer", func(ctx context.Context, question string) (string, error) {
		return genkit.GenerateText(ctx, g, ai.WithModelName("openai/"+modelID), ai.WithTools(tool), ai.WithPrompt("%s", question))
	})
}

func forecast(_ *ai.ToolContext, p place) (string, error) {
	return "rain in " + p.City + " until noon", nil
}
