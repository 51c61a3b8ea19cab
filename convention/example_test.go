package convention_test

import (
	"context"
	"fmt"
	"log"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// A convention with two sorts of span. The subgraph has none, so its node moves
// up a level.
func Example() {
	name := func(d *convention.Data) string { return d.Name }
	house := convention.Convention{
		Name: "house",
		Spans: []convention.SpanType{
			{ID: "job", Units: []event.Kind{event.KindInvocation}, Name: "job {}", Subject: name},
			{ID: "task", Units: []event.Kind{event.KindNode}, Name: "task {}", Subject: name, Attrs: []convention.Attr{
				convention.Int("task.try", func(d *convention.Data) int { return d.Attempt + 1 }),
			}},
		},
	}

	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(observer.WithConvention(house), observer.WithSpanProcessor(spans))
	if err != nil {
		log.Fatal(err)
	}
	plan := middleware.Node("plan", func(_ context.Context, q string) (string, error) { return q, nil })
	if _, err := middleware.Graph(obs, "agent", middleware.Subgraph("think", plan))(context.Background(), "why?"); err != nil {
		log.Fatal(err)
	}
	if err := obs.Shutdown(context.Background()); err != nil {
		log.Fatal(err)
	}
	fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes("task.*")))
	// Output:
	// job agent
	//   task plan task.try=1
}
