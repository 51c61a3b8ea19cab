package cp2_test

import (
	"context"
	"fmt"
	"log"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func Example() {
	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(observer.WithConvention(cp2.New()), observer.WithSpanProcessor(spans))
	if err != nil {
		log.Fatal(err)
	}
	greet := middleware.Node("greet", func(_ context.Context, name string) (string, error) { return "Hello, " + name, nil })
	run := middleware.Graph(obs, "welcome", greet)

	ctx := correlation.WithTenantID(context.Background(), "acme")
	ctx = correlation.WithID(ctx, "run-7")
	ctx = cp2.ContextWithAssignmentID(ctx, "a-1")
	if _, err := run(ctx, "Ada"); err != nil {
		log.Fatal(err)
	}

	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes("tenant.id", "run.id", "flow.id", "assignment.id", "step.id")))
	// Output:
	// worker.execution [ok] tenant.id=acme run.id=run-7 flow.id=welcome assignment.id=a-1
	//   worker.step.execution [ok] tenant.id=acme run.id=run-7 flow.id=welcome step.id=greet
}

func ExampleTracer() {
	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(observer.WithConvention(cp2.New()), observer.WithSpanProcessor(spans))
	if err != nil {
		log.Fatal(err)
	}
	choose := func(context.Context) (string, error) { return "openai:gpt-4o", nil }
	ctx := context.Background()

	tracer := cp2.NewTracer(obs.TracerProvider())
	ctx, decision := tracer.Start(ctx, &cp2.Decide{Subject: "router.decide.v1"})

	op := &cp2.ProviderSelect{Reason: "best_score"}
	selectCtx, selection := tracer.Start(ctx, op)
	op.Selected, err = choose(selectCtx)
	selection.End(err)

	decision.End(err)

	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes("service.name", "provider.selected")))
	// Output:
	// router.decide [ok] service.name=router
	//   router.provider.select [ok] service.name=router provider.selected=openai:gpt-4o
}
