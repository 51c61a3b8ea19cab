package observer_test

import (
	"context"
	"fmt"
	"log"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// printed returns an observer, and a function that prints its spans as a tree.
func printed(opts ...observer.Option) (*observer.Observer, func()) {
	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(append(opts, observer.WithSpanProcessor(spans))...)
	if err != nil {
		log.Fatal(err)
	}
	return obs, func() {
		if err := obs.Shutdown(context.Background()); err != nil {
			log.Fatal(err)
		}
		fmt.Print(fixtures.Tree(spans.Ended()))
	}
}

func ExampleObserver_Start() {
	obs, printTree := printed()
	defer printTree()

	runNode := func(ctx context.Context, name string, work func(context.Context) error) error {
		ctx, node := observer.Start(ctx, observer.Spec{Kind: event.KindNode, Name: name})
		defer node.EndOnPanic()
		err := work(ctx)
		node.End(err)
		return err
	}

	ctx, run := obs.Start(context.Background(), observer.Spec{Kind: event.KindInvocation, Name: "agent"})
	run.End(runNode(ctx, "plan", func(context.Context) error { return nil }))
	// Output:
	// openarmature.invocation [ok]
	//   plan [ok]
}

func ExampleObserver_StartRun() {
	obs, printTree := printed()
	defer printTree()

	ctx, run := obs.StartRun(context.Background(), "agent")
	for i := range 2 {
		// The node "read" in instance i of the fan-out "documents".
		read := observer.NodeEvent{Path: []observer.Segment{{Name: "documents", Index: event.Some(i)}, {Name: "read"}}}
		nodeCtx := run.Started(ctx, read)
		read.Err = readDocument(nodeCtx, i)
		run.Completed(read)
	}
	run.End(nil)
	// Output:
	// openarmature.invocation [ok]
	//   documents [ok]
	//     documents [ok]
	//       read [ok]
	//     documents [ok]
	//       read [ok]
}

func readDocument(ctx context.Context, _ int) error { return ctx.Err() }

func ExampleWithListener() {
	report := event.ListenerFunc(func(_ context.Context, e event.Event) error {
		fmt.Println(e.Unit.Kind, e.Unit.Name, e.Result.Outcome)
		return nil
	})
	obs, err := observer.New(observer.WithListener(report, event.Completed))
	if err != nil {
		log.Fatal(err)
	}

	plan := middleware.Node("plan", func(_ context.Context, q string) (string, error) { return q, nil })
	if _, err := middleware.Graph(obs, "agent", plan)(context.Background(), "why?"); err != nil {
		log.Fatal(err)
	}
	if err := obs.Shutdown(context.Background()); err != nil {
		log.Fatal(err)
	}
	// Output:
	// node plan ok
	// invocation agent ok
}

func ExampleSuspend() {
	obs, printTree := printed()

	refund := middleware.Graph(obs, "refund", middleware.Node("pay", func(ctx context.Context, approved bool) (string, error) {
		if !approved {
			return "", observer.Suspend(ctx, event.Suspension{SignalID: "manager", Kind: event.AwaitApproval})
		}
		return "paid", nil
	}))

	_, err := refund(context.Background(), false)
	if token, paused := observer.ResumeToken(err); paused {
		// Store the token with your checkpoint. Later, in any process:
		ctx, err := observer.Resume(context.Background(), token)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(refund(ctx, true))
	}
	printTree()
	// Output:
	// paid <nil>
	// openarmature.invocation [ok] [suspended]
	//   pay [ok] [suspended]
	// openarmature.invocation [ok]
	//   pay [ok]
}
