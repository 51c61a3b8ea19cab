package openwop_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func draft(ctx context.Context, topic string) (string, error) {
	_, call := llmspan.StartModel(ctx, event.Request{Provider: "acme", Model: "anvil"})
	call.End(event.Response{Usage: event.Usage{Input: event.Some[int64](12), Output: event.Some[int64](30)}}, nil)
	return "A letter about " + topic, nil
}

func Example() {
	ctx, exporter := context.Background(), tracetest.NewInMemoryExporter()
	obs, err := observer.New(
		observer.WithConvention(openwop.New(openwop.WithComplianceClass(openwop.PII))),
		observer.WithExporter(exporter),
	)
	if err != nil {
		log.Fatal(err)
	}
	run := middleware.Graph(obs, "letters",
		middleware.Node("draft", draft, middleware.WithType("core.ai.callPrompt")))

	if _, err := run(ctx, "anvils"); err != nil {
		log.Fatal(err)
	}
	if err := obs.Drain(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Println(fixtures.Tree(exporter.GetSpans().Snapshots(), fixtures.WithAttributes("*pii_present", "*node_id", "*tokens.total")))
	// Output:
	// openwop.run pii_present=true
	//   openwop.node.core.ai.callPrompt node_id=draft
	//     openwop.activity.acme node_id=draft tokens.total=42
}

// printedLog is an event log for one run at a time.
type printedLog struct{ next int64 }

func (l *printedLog) Append(_ context.Context, e openwop.RunEvent) (int64, error) {
	e.Sequence = l.next
	l.next++
	fmt.Println(e.Sequence, e.Type)
	return e.Sequence, nil
}

func ExampleWithEventLog() {
	obs, err := observer.New(observer.WithConvention(openwop.New(openwop.WithEventLog(new(printedLog)))))
	if err != nil {
		log.Fatal(err)
	}
	run := middleware.Graph(obs, "letters", middleware.Node("draft", func(ctx context.Context, topic string) (string, error) {
		observer.Current(ctx).Note(openwop.EnvelopeRetry{Attempt: 2, Reason: "schema-violation"})
		return draft(ctx, topic)
	}))

	if _, err := run(context.Background(), "anvils"); err != nil {
		log.Fatal(err)
	}
	if err := obs.Shutdown(context.Background()); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 0 run.started
	// 1 node.started
	// 2 envelope.retry.attempted
	// 3 provider.usage
	// 4 node.completed
	// 5 run.completed
}

func ExampleRecorder() {
	reader := metric.NewManualReader()
	obs, err := observer.New(observer.WithConvention(openwop.New()), observer.WithMetricReader(reader))
	if err != nil {
		log.Fatal(err)
	}
	host, err := openwop.NewRecorder(obs)
	if err != nil {
		log.Fatal(err)
	}
	ctx := correlation.WithTenantID(context.Background(), "acme")
	host.Backlog(ctx, "letters", 250*time.Millisecond)

	var collected metricdata.ResourceMetrics
	if err := reader.Collect(ctx, &collected); err != nil {
		log.Fatal(err)
	}
	for _, m := range collected.ScopeMetrics[0].Metrics {
		if h, ok := m.Data.(metricdata.Histogram[float64]); ok {
			fmt.Println(m.Name, h.DataPoints[0].Sum, m.Unit)
		}
	}
	// Output: openwop.run.backlog 0.25 seconds
}
