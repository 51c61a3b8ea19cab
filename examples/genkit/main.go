// Command genkit traces a Genkit flow whose model calls a tool. The model is a script
// that this process serves, so the command needs no key and no network.
//
//	go -C examples/genkit run . [-payloads]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"

	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const question = "Do I need an umbrella in Porto?"

// script asks for the forecast, and then answers.
func script(r fakellm.Request) fakellm.Reply {
	if r.Last().Role == "tool" {
		return fakellm.Reply{Text: "Yes, it rains in Porto until noon.", Usage: fakellm.Usage{Input: 90, Output: 10}}
	}
	call := fakellm.ToolCall{ID: "call-1", Name: "forecast", Arguments: `{"city":"Porto"}`}
	return fakellm.Reply{ToolCalls: []fakellm.ToolCall{call}, Usage: fakellm.Usage{Input: 60, Output: 15}}
}

func main() {
	payloads := flag.Bool("payloads", false, "record prompts, completions and tool arguments")
	flag.Parse()
	if err := run(context.Background(), *payloads); err != nil {
		fmt.Fprintln(os.Stderr, "genkit example:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, payloads bool) (err error) {
	server := fakellm.Start(script)
	defer server.Close()
	madeUpPrices, err := cost.New(cost.Entry{Provider: "openai", Model: modelID, Input: 2.50, Output: 10})
	if err != nil {
		return err
	}
	obs, err := otelgraph.Setup(ctx, observer.WithConvention(genai.New()),
		observer.WithRateCard(madeUpPrices), observer.WithDisableLLMPayload(!payloads))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, obs.Shutdown(ctx)) }()

	// Genkit traces only through the global provider.
	otel.SetTracerProvider(obs.TracerProvider())

	flow := newFlow(ctx, server.URL, forecast)
	answer, err := middleware.Graph(obs, "weather", flow.Run)(ctx, question)
	if err != nil {
		return err
	}
	fmt.Printf("Q: %s\nA: %s\n", question, answer)
	return nil
}
