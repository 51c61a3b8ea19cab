package openarmature_test

import (
	"context"
	"fmt"
	"log"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func Example() {
	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(observer.WithConvention(openarmature.New()), observer.WithSpanProcessor(spans))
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
	fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes("openarmature.graph.*", "openarmature.node.namespace")))
	// Output:
	// openarmature.invocation [ok] openarmature.graph.entry_node=think openarmature.graph.spec_version=0.17.0
	//   think [ok] openarmature.node.namespace=["think"]
	//     plan [ok] openarmature.node.namespace=["think","plan"]
}
