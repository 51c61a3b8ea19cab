package e2e

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"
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
			if loss, ok := errors.AsType[*observer.LossError](err); ok && loss.Signal == observer.SignalSpans {
				o.reported.Add(loss.Count)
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

// settle shuts down within the given time, and checks that each span was delivered once or
// reported lost.
func (o *outage) settle(within time.Duration) (delivered int64) {
	ctx, cancel := context.WithTimeout(o.t.Context(), within)
	defer cancel()
	_ = o.obs.Shutdown(ctx) // It repeats losses that the handler has been told of.
	waitFor(o.t, "every span to be accounted for", func() bool { return o.obs.Stats().Spans.Pending == 0 })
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
		if before.Exported < buffer-batch {
			t.Errorf("the buffer of %d spans was not sent after the recovery: %+v", buffer, before)
		}
		o.run(50)
		if got := o.settle(patience) - before.Exported; got != 50*spansPerRun {
			t.Errorf("after the recovery %d spans arrived, want %d", got, 50*spansPerRun)
		}
	})
}

func TestCollectorThatNeverRecoversLosesEverySpanAloud(t *testing.T) {
	forEachOutage(t, func(t *testing.T, f fault, protocol string) {
		o := startOutage(t, f, protocol, "200")
		o.run(500)
		if delivered := o.settle(3 * time.Second); delivered > 0 || o.obs.Stats().Spans.Failures == 0 {
			t.Errorf("%d spans arrived, and the observer counts %+v", delivered, o.obs.Stats().Spans)
		}
	})
}

func TestNothingIsLostWhileJaegerRestarts(t *testing.T) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			backend, recorded := startJaeger(t), tracetest.NewSpanRecorder()
			obs := setup(t, backend.asDocumented(protocol).with("OTEL_BSP_EXPORT_TIMEOUT", "2000"),
				observer.WithSpanProcessor(recorded), observer.WithErrorHandler(func(err error) { t.Log(err) }))
			graph := twoSpanGraph(obs)
			must(graph(t.Context(), 0))
			check(obs.Drain(t.Context()))

			backend.stop()
			recorded.Reset() // Jaeger kept the first trace in memory.
			// Go on until two exports have failed, so that the exporter's own retries are used up.
			waitFor(t, "two exports to fail", func() bool {
				must(graph(t.Context(), 0))
				return obs.Stats().Spans.Failures >= 2
			})
			backend.restart(t)
			finish(t, obs)

			sent := tracetest.SpanStubsFromReadOnlySpans(recorded.Ended())
			assertSame(t, sent, backend.traces(t, sent))
			if stats := obs.Stats().Spans; stats.Lost > 0 || stats.Exported != int64(len(sent)+spansPerRun) {
				t.Errorf("%d spans ended during the outage, and the observer counts %+v", len(sent), stats)
			}
		})
	}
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
