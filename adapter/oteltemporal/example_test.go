package oteltemporal_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"time"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/otelgraph/otelgraph/adapter/oteltemporal"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func Greet(_ context.Context, name string) (string, error) { return "hello " + name, nil }

func Welcome(ctx workflow.Context, name string) (greeting string, err error) {
	ctx = workflow.WithStartToCloseTimeout(ctx, time.Minute)
	err = workflow.ExecuteActivity(ctx, Greet, name).Get(ctx, &greeting)
	return greeting, err
}

// The example runs in Temporal's test environment. With a server, put the interceptor in
// client.Options.Interceptors.
func ExampleNewInterceptor() {
	spans := tracetest.NewInMemoryExporter()
	obs, err := observer.New(observer.WithExporter(spans), observer.WithConvention(genai.New()))
	if err != nil {
		log.Fatal(err)
	}

	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(slog.New(slog.DiscardHandler))
	env := suite.NewTestWorkflowEnvironment()
	env.SetWorkerOptions(worker.Options{
		Interceptors: []interceptor.WorkerInterceptor{oteltemporal.NewInterceptor(obs)},
	})
	env.RegisterActivity(Greet)
	env.ExecuteWorkflow(Welcome, "Ada")

	if err := obs.Drain(context.Background()); err != nil {
		log.Fatal(err)
	}
	fmt.Print(fixtures.Tree(spans.GetSpans().Snapshots()))
	// Output:
	// invoke_workflow Welcome
	//   invoke_node Greet
}
