package genai_test

import (
	"context"
	"fmt"
	"log"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func Example() {
	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(
		observer.WithConvention(genai.New()),
		observer.WithDisableLLMPayload(false), // messages are off by default
		observer.WithSpanProcessor(spans),
	)
	if err != nil {
		log.Fatal(err)
	}
	answer := middleware.Node("answer", func(ctx context.Context, question string) (string, error) {
		_, call := llmspan.StartModel(ctx, event.Request{
			Provider: "openai", Model: "gpt-4o", Messages: []event.Message{event.TextMessage(event.RoleUser, question)},
		})
		call.End(event.Response{Message: event.TextMessage(event.RoleAssistant, "Yes.")}, nil)
		return "Yes.", nil
	})

	ctx := context.Background()
	if _, err := middleware.Graph(obs, "support", answer)(ctx, "Open?"); err != nil {
		log.Fatal(err)
	}
	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes("gen_ai.input.messages")))
	// Output:
	// invoke_workflow support
	//   invoke_node answer
	//     chat gpt-4o gen_ai.input.messages=[{"parts":[{"content":"Open?","type":"text"}],"role":"user"}]
}
