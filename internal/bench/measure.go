//go:build unix

package main

import (
	"context"
	"log"
	"runtime"
	"sync"
	"syscall"
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

var ctx = context.Background()

// workload is one round of work, which counts as units. It comes in bursts, each
// a call of run.
type workload struct {
	units, bursts int
	run           func()
	drain         func(context.Context) error
}

// once is a workload of one burst.
func once(units int, run func(), drain func(context.Context) error) workload {
	return workload{units, 1, run, drain}
}

func (w workload) times(n int) workload { return workload{w.units * n, w.bursts * n, w.run, w.drain} }

func (w workload) runAll() { repeat(w.bursts, w.run)() }

// callerTime is the nanoseconds that the caller spends on each unit. The clock
// stops after each burst while the telemetry catches up, as it would while an
// agent waits for a model. The garbage collector runs when it likes.
func (w workload) callerTime() float64 {
	runtime.GC()
	var took time.Duration
	for range w.bursts {
		start := time.Now()
		w.run()
		took += time.Since(start)
		check(w.drain(ctx))
	}
	return float64(took) / float64(w.units)
}

// flatOut is w with no break, so that the caller shares the processors with all
// the work that it has left behind.
func (w workload) flatOut() workload { return once(w.units, w.runAll, w.drain) }

// totalCPU is the whole process's nanoseconds of CPU for each unit, until all is
// exported.
func (w workload) totalCPU() float64 {
	runtime.GC()
	start := processCPU()
	w.runAll()
	check(w.drain(ctx))
	return float64(processCPU()-start) / float64(w.units)
}

func processCPU() int64 {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return usage.Utime.Nano() + usage.Stime.Nano()
}

// bytes is what the whole process allocates for each unit, until all is exported.
func (w workload) bytes() float64 {
	_, bytes := allocated(func() {
		w.runAll()
		check(w.drain(ctx))
	})
	return bytes / float64(w.units)
}

func allocated(f func()) (objects, bytes float64) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return float64(after.Mallocs - before.Mallocs), float64(after.TotalAlloc - before.TotalAlloc)
}

func repeat(n int, f func()) func() {
	return func() {
		for range n {
			f()
		}
	}
}

type discard struct{}

func (discard) ExportSpans(context.Context, []sdktrace.ReadOnlySpan) error { return nil }
func (discard) Shutdown(context.Context) error                             { return nil }

// batcher is the SDK's batch processor. It holds a whole round, so it neither drops a span
// nor makes anyone wait.
func batcher(exporter sdktrace.SpanExporter) sdktrace.SpanProcessor {
	return sdktrace.NewBatchSpanProcessor(exporter, sdktrace.WithBlocking(), sdktrace.WithMaxQueueSize(1<<16))
}

func processor() sdktrace.SpanProcessor { return batcher(discard{}) }

// open is what the current row has to shut down.
var open []func(context.Context) error

func closeAll() {
	for _, shutdown := range open {
		check(shutdown(ctx))
	}
	open = nil
}

func newProvider(opts ...sdktrace.TracerProviderOption) *sdktrace.TracerProvider {
	provider := sdktrace.NewTracerProvider(append(opts, sdktrace.WithSpanProcessor(processor()))...)
	open = append(open, provider.Shutdown)
	return provider
}

// failOnError ends the program if an observer loses anything.
var failOnError = observer.WithErrorHandler(func(err error) { log.Fatal(err) })

func newObserver(opts ...observer.Option) *observer.Observer {
	obs := must(observer.New(append(opts, failOnError)...))
	open = append(open, obs.Shutdown)
	return obs
}

// brake is a listener that holds the queue still, to see the caller alone.
type brake struct{ sync.RWMutex }

func (b *brake) OnEvent(context.Context, event.Event) error {
	b.RLock()
	defer b.RUnlock()
	return nil
}

// hold returns w with the queue held from the start of its run to its drain.
func (b *brake) hold(w workload) workload {
	return once(w.units, func() { b.Lock(); w.runAll() }, func(ctx context.Context) error { b.Unlock(); return w.drain(ctx) })
}
