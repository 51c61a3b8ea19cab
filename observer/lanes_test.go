package observer_test

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

func TestABlockedListenerHoldsUpOnlyItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held, out := make(gate), new(exporter)
		var before, after atomic.Int64
		var late list[event.Event]
		blocked := listener(func(_ context.Context, e event.Event) { <-held; late.add(e) })
		obs, reported := newObserver(t, observer.WithExporter(out),
			observer.WithListener(count(&before)), observer.WithListener(blocked), observer.WithListener(count(&after)))
		for range 50 {
			invoke(t.Context(), obs, node("a"), node("b"))
		}
		time.Sleep(time.Minute)
		if out.accepted.Load() != 150 || before.Load() != 300 || after.Load() != 300 {
			t.Errorf("%d spans left, and the other listeners heard %d and %d events", out.accepted.Load(), before.Load(), after.Load())
		}
		start := time.Now()
		wantErrors(t, []error{obs.Drain(t.Context())}, "events not yet delivered")
		if wantErrors(t, reported.all()[:1], "has been blocked"); time.Since(start) > 0 {
			t.Errorf("Drain waited %v more for it", time.Since(start))
		}

		close(held)
		synctest.Wait()
		must(t, obs.Drain(t.Context()))
		orders := map[string]string{}
		for _, e := range late.all() {
			orders[e.Unit.Invocation.ID] += e.Phase.String()[:1] + e.Unit.Name + " "
		}
		if got := slices.Compact(slices.Collect(maps.Values(orders))); len(orders) != 50 || !slices.Equal(got, []string{"sg sa ca sb cb cg "}) {
			t.Errorf("it then heard of %d runs, as %q", len(orders), got)
		}
	})
}

func TestAThousandBlockedListenersOfSingleRunsDelayNoSpanForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held, out := make(gate), new(exporter)
		defer close(held)
		obs, _ := newObserver(t, observer.WithExporter(out))
		for range 1000 {
			invoke(observer.ContextWithListener(t.Context(), held), obs)
		}
		time.Sleep(5 * time.Second)
		start := time.Now()
		if err := obs.Shutdown(t.Context()); err == nil || out.accepted.Load() != 1000 || time.Since(start) > 10*time.Second {
			t.Errorf("%d spans left, and after %v Shutdown returned %v", out.accepted.Load(), time.Since(start), err)
		}
	})
}

func TestAFullLaneDropsWholeUnitsAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held := make(gate)
		var events list[event.Event]
		blocked := listener(func(_ context.Context, e event.Event) { <-held; events.add(e) })
		obs, reported := newObserver(t, observer.WithListener(blocked, event.Started, event.Completed, event.Lost),
			observer.WithLimits(observer.Limits{QueueEvents: 50}))
		const runs = 100
		for range runs {
			invoke(t.Context(), obs, node("a", node("b")))
			time.Sleep(time.Second)
		}
		close(held)
		synctest.Wait()
		must(t, obs.Drain(t.Context()))

		open, heard, lost := map[*event.Unit]bool{}, 0, 0
		for _, e := range events.all() {
			switch e.Phase {
			case event.Started:
				if open[e.Unit], heard = true, heard+1; e.Unit.Parent != nil && !open[e.Unit.Parent] {
					t.Errorf("it heard of %s without its parent", e.Unit.Name)
				}
			case event.Completed:
				if !open[e.Unit] {
					t.Errorf("it heard only of the end of %s", e.Unit.Name)
				}
				delete(open, e.Unit)
			default:
				lost += int(e.Loss.Units)
			}
		}
		told := int64(0)
		for _, err := range reported.all() {
			if loss, ok := errors.AsType[*observer.LossError](err); ok && loss.Signal == observer.SignalListenerEvents {
				told += loss.Count
			}
		}
		if s := obs.Stats(); len(open) > 0 || lost == 0 || heard+lost != 3*runs || told != int64(2*lost) || s.ListenerDrops != told || s.ShedUnits > 0 {
			t.Errorf("%d units heard, %d left open, %d lost, %d events reported; stats %+v", heard, len(open), lost, told, s)
		}
	})
}

func TestASlowListenerIsSetAsideToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := new(exporter)
		var heard atomic.Int64
		// No call may end at the very instant of one of the dispatcher's looks, which come every
		// 250 ms. On the simulated clock that look could find the listener between two calls.
		slow := listener(func(context.Context, event.Event) { time.Sleep(101 * time.Millisecond); heard.Add(1) })
		obs, reported := newObserver(t, observer.WithExporter(out), observer.WithListener(slow))
		invoke(t.Context(), obs, each(998))
		if time.Sleep(10 * time.Second); out.accepted.Load() != 1000 {
			t.Errorf("%d of 1,000 spans left", out.accepted.Load())
		}
		if must(t, obs.Shutdown(t.Context())); heard.Load() != 2000 || len(reported.all()) > 0 {
			t.Errorf("it heard %d of 2,000 events; reported %v", heard.Load(), reported.all())
		}
	})
}

func TestAListenerMayDrainAnotherObserver(t *testing.T) {
	inner, _ := newObserver(t)
	obs, reported := newObserver(t, observer.WithListener(event.ListenerFunc(func(ctx context.Context, _ event.Event) error {
		return inner.Drain(ctx)
	})))
	invoke(t.Context(), obs)
	must(t, obs.Drain(t.Context()))
	wantErrors(t, reported.all())
}

func TestDrainDoesNotWaitForErrorsThatComeAfterIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var obs *observer.Observer
		var stop atomic.Bool
		defer stop.Store(true)
		failing := event.ListenerFunc(func(context.Context, event.Event) error { return errBoom })
		obs, err := observer.New(observer.WithListener(failing), observer.WithErrorHandler(func(error) {
			if !stop.Load() {
				invoke(context.Background(), obs)
				time.Sleep(10 * time.Millisecond)
			}
		}))
		must(t, err)
		invoke(t.Context(), obs)
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		must(t, obs.Drain(ctx))
		stop.Store(true)
		must(t, obs.Shutdown(ctx))
	})
}
