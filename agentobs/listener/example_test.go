package listener_test

import (
	"context"
	"fmt"
	"log"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/listener"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func Example() {
	show := agentobs.ExporterFunc(func(_ context.Context, events []agentobs.Event) error {
		for _, e := range events {
			fmt.Println(e.Type())
		}
		return nil
	})
	events, err := listener.New(show, listener.WithoutStarts())
	if err != nil {
		log.Fatal(err)
	}
	obs, err := observer.New(observer.WithListener(events))
	if err != nil {
		log.Fatal(err)
	}

	greet := middleware.Node("greet", func(_ context.Context, name string) (string, error) { return "Hello, " + name, nil })
	ctx := context.Background()
	if _, err := middleware.Graph(obs, "hello", greet)(ctx, "Ada"); err != nil {
		log.Fatal(err)
	}
	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// llm.trace.span.completed
	// llm.trace.agent.step
	// llm.trace.span.completed
	// llm.trace.agent.completed
}
