package otelgraph_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

func ExampleSetup() {
	ctx := context.Background()
	obs, err := otelgraph.Setup(ctx, observer.WithDetach(detach.FanOuts("score")))
	if err != nil {
		log.Fatal(err)
	}
	logger := slog.New(slog.NewMultiHandler(logbridge.New(obs), logbridge.Wrap(slog.NewJSONHandler(os.Stderr, nil))))

	score := middleware.FanOut("score", func(ctx context.Context, doc string) (int, error) {
		if err := observer.SetMetadata(ctx, attribute.String("doc", doc)); err != nil {
			return 0, err
		}
		logger.InfoContext(ctx, "scoring")
		return len(doc), nil
	})
	run := middleware.Graph(obs, "rank", score)
	fmt.Println(run(correlation.WithID(ctx, "req-7"), []string{"faq.md", "terms.md"}))

	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: [6 8] <nil>
}

// ask records a model call, and returns once the listeners have heard of it.
func ask(obs *observer.Observer, prompt string) {
	ctx := context.Background()
	_, call := llmspan.StartModel(ctx, event.Request{
		Provider: "acme", Model: "anvil", Messages: []event.Message{event.TextMessage(event.RoleUser, prompt)},
	}, llmspan.WithObserver(obs))
	call.End(event.Response{Usage: event.Usage{Input: event.Some[int64](1000), Output: event.Some[int64](100)}}, nil)
	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
}

// onCall returns an option that shows each finished model call to a function.
func onCall(show func(*event.Result)) observer.Option {
	return observer.WithListener(event.ListenerFunc(func(_ context.Context, e event.Event) error {
		if e.Unit.Kind.IsModelCall() {
			show(e.Result)
		}
		return nil
	}), event.Completed)
}

func ExampleSetup_redaction() {
	ctx := context.Background()
	policy, err := redact.New(redact.WithPersonalData(), redact.WithKeys("address"), redact.WithPatterns(`CUST-\d+`))
	if err != nil {
		log.Fatal(err)
	}
	obs, err := otelgraph.Setup(ctx,
		observer.WithDisableLLMPayload(false),
		observer.WithRedaction(policy),
		onCall(func(r *event.Result) { fmt.Println(r.Request.Messages[0].Text()) }),
	)
	if err != nil {
		log.Fatal(err)
	}
	ask(obs, "I am CUST-1042, at ada@example.com.")
	// Output: I am [REDACTED], at [REDACTED].
}

func ExampleSetup_cost() {
	ctx := context.Background()
	card, err := cost.New(cost.Entry{Provider: "acme", Model: "anvil", Input: 3, Output: 15})
	if err != nil {
		log.Fatal(err)
	}
	obs, err := otelgraph.Setup(ctx,
		observer.WithRateCard(card),
		onCall(func(r *event.Result) { fmt.Printf("$%.4f\n", r.Cost.Total) }),
	)
	if err != nil {
		log.Fatal(err)
	}
	ask(obs, "Hello")
	// Output: $0.0045
}
