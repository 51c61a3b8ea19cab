// Command eino is the quick start of docs/eino.md.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components/prompt"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/adapter/oteleino"
)

func main() {
	ctx := context.Background()
	obs, err := otelgraph.Setup(ctx)
	if err != nil {
		log.Fatal(err)
	}
	callbacks.AppendGlobalHandlers(oteleino.NewHandler(obs)) // before any graph runs

	config := &openai.ChatModelConfig{
		APIKey:  os.Getenv("OPENAI_API_KEY"),
		Model:   os.Getenv("OPENAI_MODEL"),
		BaseURL: os.Getenv("OPENAI_BASE_URL"),
	}
	llm, err := openai.NewChatModel(ctx, config)
	if err != nil {
		log.Fatal(err)
	}
	template := prompt.FromMessages(schema.FString, schema.UserMessage("In French: {text}"))
	chain, err := compose.NewChain[map[string]any, *schema.Message]().
		AppendChatTemplate(template, compose.WithNodeKey("prompt")).
		AppendChatModel(llm, compose.WithNodeKey("translate")).
		Compile(ctx, compose.WithGraphName("translator"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(chain.Invoke(ctx, map[string]any{"text": "Hello"}))

	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
}
