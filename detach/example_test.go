package detach_test

import (
	"context"
	"fmt"
	"log"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// Each line that starts with "~>" is the root of a trace of its own.
func Example() {
	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(
		observer.WithDetach(detach.FanOuts("score"), detach.Subgraphs("research")),
		observer.WithSpanProcessor(spans),
	)
	if err != nil {
		log.Fatal(err)
	}
	score := middleware.FanOut("score", func(_ context.Context, doc string) (int, error) { return len(doc), nil })
	run := middleware.Graph(obs, "agent", middleware.Subgraph("dispatch", score, middleware.WithType("research")))

	if _, err := run(context.Background(), []string{"a.md", "b.md"}); err != nil {
		log.Fatal(err)
	}
	if err := obs.Shutdown(context.Background()); err != nil {
		log.Fatal(err)
	}
	fmt.Print(fixtures.Tree(spans.Ended()))
	// Output:
	// openarmature.invocation [ok]
	//   dispatch [ok]
	//     ~> research [ok]
	//       score [ok]
	//         ~> score [ok]
	//         ~> score [ok]
}
