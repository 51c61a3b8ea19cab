//go:build unix

package main

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/contrib/bridges/otelslog"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
)

// waiting is a load of nodes that wait, as real ones do. Caches are then cold, and the
// telemetry's goroutines asleep.
type waiting struct {
	workload
	// overhead sums, over the callers, the nanoseconds outside the waits.
	overhead atomic.Int64
}

func newWaiting(trace func(step) (graph step, drain func(context.Context) error)) *waiting {
	const callers, graphsEach, wait = 4, 10, 3 * time.Millisecond
	w := new(waiting)
	graph, drain := trace(func(_ context.Context, n int) (int, error) {
		start := time.Now()
		time.Sleep(wait)
		w.overhead.Add(-int64(time.Since(start)))
		return n, nil
	})
	w.workload = once(callers*graphsEach*nodes, func() {
		var running sync.WaitGroup
		for range callers {
			running.Go(func() {
				start := time.Now()
				repeat(graphsEach, func() { must(graph(ctx, 0)) })()
				w.overhead.Add(int64(time.Since(start)))
			})
		}
		running.Wait()
	}, drain)
	return w
}

func (w *waiting) callerTime() float64 {
	w.run()
	check(w.drain(ctx))
	return float64(w.overhead.Swap(0)) / float64(w.units)
}

func waitingSides() (ours, baseline *waiting) {
	obs, provider := newObserver(observer.WithExporter(discard{})), newProvider()
	return newWaiting(func(fn step) (step, func(context.Context) error) { return observedGraph(obs, fn), obs.Drain }),
		newWaiting(func(fn step) (step, func(context.Context) error) {
			return handWrittenGraph(provider, fn), provider.ForceFlush
		})
}

func unsampledSides() (ours, baseline side) {
	provider := newProvider(sdktrace.WithSampler(sdktrace.NeverSample()))
	return wrapped(observer.WithExporter(discard{}), observer.WithSampler(sdktrace.NeverSample())).totalCPU,
		chainOf(handWrittenGraph(provider, work), provider.ForceFlush).totalCPU
}

type discardLogs struct{ discard }

func (discardLogs) Export(context.Context, []sdklog.Record) error { return nil }
func (discardLogs) ForceFlush(context.Context) error              { return nil }

// logSides write the same record inside a span. The baseline gets the correlation id by hand.
func logSides() (ours, baseline side) {
	const records = 30_000
	logging := func(ctx context.Context, logger *slog.Logger, drain func(context.Context) error) side {
		write := func() { logger.InfoContext(ctx, "scored", "order", "A-17", "rank", 3, "score", 0.5) }
		return once(records, repeat(records, write), drain).totalCPU
	}
	obs := newObserver(observer.WithLogExporter(discardLogs{}))
	inInvocation, _ := obs.Start(ctx, observer.Spec{Kind: event.KindInvocation, Name: "chain"})
	inNode, _ := obs.Start(inInvocation, observer.Spec{Name: "node"})

	provider := sdklog.NewLoggerProvider(sdklog.WithProcessor(sdklog.NewBatchProcessor(discardLogs{}, sdklog.WithMaxQueueSize(records))))
	open = append(open, provider.Shutdown)
	inSpan, _ := newProvider().Tracer("bench").Start(ctx, "node")
	plain := otelslog.NewLogger("bench", otelslog.WithLoggerProvider(provider)).With("openarmature.correlation_id", "req-7")
	return logging(inNode, slog.New(logbridge.New(obs)), obs.Drain), logging(inSpan, plain, provider.ForceFlush)
}

var loadRows = []row{
	{"waiting node: caller's time", 0.25, "ns", func() (side, side) {
		ours, baseline := waitingSides()
		return ours.callerTime, baseline.callerTime
	}},
	{"waiting node: total CPU", 1, "ns", func() (side, side) {
		ours, baseline := waitingSides()
		return ours.totalCPU, baseline.totalCPU
	}},
	{"unsampled node: total CPU", 0.5, "ns", unsampledSides},
	{"log record: total CPU", 1.2, "ns", logSides},
}
