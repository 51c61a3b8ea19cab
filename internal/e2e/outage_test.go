package e2e

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const (
	spansPerRun = 2
	// buffer and batch are the spans that may wait for the exporter and be in it.
	buffer, batch = 256, 64
)

func twoSpanGraph(obs *observer.Observer) middleware.Func[int, int] {
	return middleware.Graph(obs, "graph", middleware.Node("node", func(_ context.Context, n int) (int, error) { return n, nil }))
}

// outage is a program whose collector has a fault.
type outage struct {
	t        *testing.T
	receiver *receiver
	obs      *observer.Observer
	produced int64
	// heard counts the units that a listener saw end, and reported the spans
	// that the error handler was told were lost.
	heard, reported atomic.Int64
}

func startOutage(t *testing.T, f fault, protocol, timeoutMillis string) *outage {
	o := &outage{t: t, receiver: startReceiver(t, f)}
	vars := o.receiver.over(protocol).
		with("OTEL_BSP_MAX_QUEUE_SIZE", fmt.Sprint(buffer)).with("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", fmt.Sprint(batch)).
		with("OTEL_BSP_EXPORT_TIMEOUT", timeoutMillis).with("OTEL_EXPORTER_OTLP_TIMEOUT", timeoutMillis)
	o.obs = setup(t, vars,
		observer.WithListener(event.ListenerFunc(func(context.Context, event.Event) error {
			o.heard.Add(1)
			return nil
		}), event.Completed),
		observer.WithErrorHandler(func(err error) {
			var lost int64
			if _, scanErr := fmt.Sscanf(err.Error(), "otelgraph: lost %d spans", &lost); scanErr == nil {
				o.reported.Add(lost)
			}
		}))
	return o
}

// run runs graphs, and waits until the listener has heard of them all.
func (o *outage) run(times int) {
	graph := twoSpanGraph(o.obs)
	for i := range times {
		must(graph(o.t.Context(), i))
		if pending := o.obs.Stats().Spans.Pending; pending > buffer+batch {
			o.t.Fatalf("%d spans are held for the exporter", pending)
		}
	}
	o.produced += int64(times) * spansPerRun
	waitFor(o.t, "the listener to hear of every unit", func() bool { return o.heard.Load() == o.produced })
}

// settle shuts down, and checks that each span was delivered once or reported lost.
func (o *outage) settle() (delivered int64) {
	_ = shutdown(o.obs) // It repeats losses that the handler has been told of.
	spans, distinct := received(o.receiver, &o.receiver.spans), map[trace.SpanID]bool{}
	for _, s := range spans {
		distinct[s.SpanContext.SpanID()] = true
	}
	delivered = int64(len(spans))
	stats, reported := o.obs.Stats().Spans, o.reported.Load()
	if len(distinct) != len(spans) || delivered+reported != o.produced || stats.Exported != delivered || stats.Lost != reported || stats.Pending != 0 {
		o.t.Errorf("of %d spans, %d arrived (%d distinct) and %d were reported lost; the observer counts %+v", o.produced, delivered, len(distinct), reported, stats)
	}
	return delivered
}

func forEachOutage(t *testing.T, test func(t *testing.T, f fault, protocol string)) {
	for _, f := range []fault{down, hanging, throttling, unavailable} {
		for _, protocol := range protocols {
			t.Run(string(f)+" over "+protocol, func(t *testing.T) {
				t.Parallel()
				test(t, f, protocol)
			})
		}
	}
}

func TestCollectorOutageCostsOnlyReportedSpansAndEnds(t *testing.T) {
	forEachOutage(t, func(t *testing.T, f fault, protocol string) {
		// An export may take an hour, so a graph or a listener that waited for one
		// would never get through this.
		o := startOutage(t, f, protocol, "3600000")
		o.run(batch)
		waitFor(t, "an export to meet the fault", func() bool { return o.receiver.refused.Load() > 0 })
		o.run(2000)
		if stats := o.obs.Stats().Spans; stats.Exported > 0 || stats.Lost == 0 {
			t.Errorf("during the outage the observer counts %+v", stats)
		}

		o.receiver.recover()
		if err := o.obs.Drain(t.Context()); err == nil {
			t.Error("Drain said nothing of the loss")
		}
		before := o.obs.Stats().Spans
		if f != down && before.Failures > 0 {
			t.Errorf("a batch was given up that could have been sent again: %+v", before)
		}
		o.run(50)
		if got := o.settle() - before.Exported; got != 50*spansPerRun {
			t.Errorf("after the recovery %d spans arrived, want %d", got, 50*spansPerRun)
		}
	})
}

func TestCollectorThatNeverRecoversLosesEverySpanAloud(t *testing.T) {
	forEachOutage(t, func(t *testing.T, f fault, protocol string) {
		o := startOutage(t, f, protocol, "200")
		o.run(500)
		if delivered := o.settle(); delivered > 0 || o.obs.Stats().Spans.Failures == 0 {
			t.Errorf("%d spans arrived, and the observer counts %+v", delivered, o.obs.Stats().Spans)
		}
	})
}

// BenchmarkRunDuringOutage is the time that a run of one node takes its caller.
// Compare each fault with the healthy collector.
func BenchmarkRunDuringOutage(b *testing.B) {
	for _, f := range []fault{healthy, down, hanging, throttling, unavailable} {
		b.Run("fault="+string(f), func(b *testing.B) {
			r := startReceiver(b, f)
			obs := setup(b, r.over(grpcProtocol), observer.WithErrorHandler(func(error) {}))
			graph := twoSpanGraph(obs)
			for b.Loop() {
				must(graph(b.Context(), 0))
			}
			b.ReportMetric(float64(obs.Stats().ShedUnits), "shed")
			r.recover()
		})
	}
}
