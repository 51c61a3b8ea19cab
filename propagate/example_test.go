package propagate_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

// A fan-out sends each item to a worker, where it becomes an instance.
func Example() {
	spans := tracetest.NewSpanRecorder()
	obs := must(observer.New(observer.WithSpanProcessor(spans)))
	gradeOne := middleware.Node("grade", func(_ context.Context, doc string) (int, error) { return len(doc), nil })

	grade := middleware.Instance(gradeOne, middleware.WithObserver(obs))
	work := func(msg *nats.Msg, index int) error {
		ctx := propagate.Extract(context.Background(), propagate.NATS(msg.Header), propagate.TrustAll)
		_, err := grade(ctx, index, string(msg.Data))
		return err
	}

	publish := work // It stands for a connection to NATS.
	score := middleware.Pool("score", func(ctx context.Context, docs []string) (int, error) {
		for i, doc := range docs {
			msg := nats.NewMsg("grade")
			msg.Data = []byte(doc)
			propagate.Inject(ctx, propagate.NATS(msg.Header))
			if err := publish(msg, i); err != nil {
				return i, err
			}
		}
		return len(docs), nil
	})

	ctx := context.Background()
	must(middleware.Graph(obs, "research", score)(ctx, []string{"a.md", "b.md"}))
	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes("*fan_out_index")))
	// Output:
	// openarmature.invocation [ok]
	//   score [ok]
	//     score [ok] fan_out_index=0
	//       grade [ok] fan_out_index=0
	//     score [ok] fan_out_index=1
	//       grade [ok] fan_out_index=1
}

func ExampleHandler() {
	api := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Printf("correlation %q, tenant %q\n", correlation.ID(r.Context()), correlation.TenantID(r.Context()))
	})
	public := propagate.Handler(api, propagate.TrustNothing, propagate.WithRequestID())
	internal := propagate.Handler(api, propagate.TrustAll)

	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("X-Request-Id", "req-7")
	r.Header.Set("Otelgraph-Ids", "correlation=run-1&tenant=acme")
	public.ServeHTTP(httptest.NewRecorder(), r)
	internal.ServeHTTP(httptest.NewRecorder(), r)
	// Output:
	// correlation "req-7", tenant ""
	// correlation "run-1", tenant "acme"
}

func ExampleTransport() {
	transport, err := propagate.Transport(nil, "127.0.0.1", "*.svc.cluster.local")
	if err != nil {
		log.Fatal(err)
	}
	client := &http.Client{Transport: transport}

	server := httptest.NewServer(propagate.Handler(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Println(correlation.SessionID(r.Context()))
	}), propagate.TrustAll))
	defer server.Close()

	ctx := correlation.WithSessionID(context.Background(), "chat-42")
	resp, err := client.Do(must(http.NewRequestWithContext(ctx, http.MethodGet, server.URL, nil)))
	if err == nil {
		_ = resp.Body.Close()
	}
	// Output: chat-42
}
