// Command langchaingo is the quick start of docs/langchaingo.md.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/llms/openai"
	"github.com/tmc/langchaingo/tools"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/adapter/otellangchain"
)

func main() {
	ctx := context.Background()
	obs, err := otelgraph.Setup(ctx)
	if err != nil {
		log.Fatal(err)
	}
	llm, err := openai.New() // reads OPENAI_API_KEY, OPENAI_MODEL and OPENAI_BASE_URL
	if err != nil {
		log.Fatal(err)
	}

	agent := agents.NewOpenAIFunctionsAgent(llm, []tools.Tool{tools.Calculator{}})
	executor := otellangchain.Executor("maths", agents.NewExecutor(agent), otellangchain.WithObserver(obs))
	fmt.Println(chains.Run(ctx, executor, "What is 6 times 7?"))

	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
}
