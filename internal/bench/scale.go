//go:build unix

package main

import (
	"sync"

	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// fanOuts is 100,000 instances, in fan-outs of the given width.
func fanOuts(width int) workload {
	const instances = 100_000
	obs, items := newObserver(observer.WithExporter(discard{})), make([]int, width)
	graph := middleware.Graph(obs, "wide", middleware.FanOut("each", work, middleware.WithConcurrency(8)))
	return once(instances, repeat(instances/width, func() {
		must(graph(ctx, items))
		check(obs.Drain(ctx))
	}), obs.Drain)
}

// together is w on each of n goroutines at once. The time for a unit is then the
// slowest caller's.
func together(n int, w workload) workload {
	return once(w.units, func() {
		var callers sync.WaitGroup
		for range n {
			callers.Go(w.runAll)
		}
		callers.Wait()
	}, w.drain)
}

var scaleRows = []row{
	{"fan-out of 100,000 beside 10,000: CPU", 1.2, "ns", func() (side, side) { return fanOuts(100_000).totalCPU, fanOuts(10_000).totalCPU }},
	{"fan-out of 100,000 beside 10,000: memory", 1.2, "B", func() (side, side) { return fanOuts(100_000).bytes, fanOuts(10_000).bytes }},
	{"two callers beside one", 1.3, "ns", func() (side, side) {
		w := withExporter()
		return together(2, w).callerTime, together(1, w).callerTime
	}},
	{"two callers beside one, by hand", noTarget, "ns", func() (side, side) {
		w := byHand()
		return together(2, w).callerTime, together(1, w).callerTime
	}},
	// With few processors the rows above measure who gets them. This one shows
	// whether callers get in each other's way.
	{"two callers beside one, queue held", 1.3, "ns", func() (side, side) {
		held := new(brake)
		w := wrapped(observer.WithListener(held))
		return held.hold(together(2, w)).callerTime, held.hold(together(1, w)).callerTime
	}},
}
