package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// printed returns an observer, and a function that prints its spans as a tree.
func printed(attributes ...string) (*observer.Observer, func()) {
	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(observer.WithSpanProcessor(spans))
	if err != nil {
		log.Fatal(err)
	}
	return obs, func() {
		if err := obs.Shutdown(context.Background()); err != nil {
			log.Fatal(err)
		}
		fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes(attributes...)))
	}
}

func Example() {
	obs, printTree := printed("*fan_out_index")
	defer printTree()

	split := middleware.Node("split", func(_ context.Context, text string) ([]string, error) {
		return strings.Fields(text), nil
	})
	measure := middleware.FanOut("measure", func(_ context.Context, word string) (int, error) {
		return len(word), nil
	}, middleware.WithConcurrency(1))

	run := middleware.Graph(obs, "lengths", func(ctx context.Context, text string) ([]int, error) {
		words, err := split(ctx, text)
		if err != nil {
			return nil, err
		}
		return measure(ctx, words)
	})
	fmt.Println(run(context.Background(), "agent graph"))
	// Output:
	// [5 5] <nil>
	// openarmature.invocation [ok]
	//   split [ok]
	//   measure [ok]
	//     measure [ok] fan_out_index=0
	//     measure [ok] fan_out_index=1
}

func ExampleWithRetry() {
	obs, printTree := printed("*attempt_index")
	defer printTree()

	busy := 2
	ask := middleware.Node("ask", func(context.Context, string) (string, error) {
		if busy--; busy >= 0 {
			return "", event.Categorize(errors.New("try later"), event.ProviderRateLimit)
		}
		return "done", nil
	}, middleware.WithRetry(middleware.Retry{Attempts: 3, Backoff: time.Millisecond}))

	fmt.Println(middleware.Graph(obs, "agent", ask)(context.Background(), "question"))
	// Output:
	// done <nil>
	// openarmature.invocation [ok]
	//   ask [error: provider_rate_limit] attempt_index=0
	//   ask [error: provider_rate_limit] attempt_index=1
	//   ask [ok] attempt_index=2
}

func ExamplePool() {
	obs, printTree := printed()
	defer printTree()

	resize := middleware.Instance(func(_ context.Context, name string) (string, error) { return name + ".small", nil })
	resizeAll := middleware.Pool("resize", func(ctx context.Context, names []string) ([]string, error) {
		results, errs := make([]string, len(names)), make([]error, len(names))
		var workers sync.WaitGroup
		for i, name := range names {
			workers.Go(func() { results[i], errs[i] = resize(ctx, i, name) })
		}
		workers.Wait()
		return results, errors.Join(errs...)
	})

	fmt.Println(middleware.Graph(obs, "thumbnails", resizeAll)(context.Background(), []string{"a", "b"}))
	// Output:
	// [a.small b.small] <nil>
	// openarmature.invocation [ok]
	//   resize [ok]
	//     resize [ok]
	//     resize [ok]
}
