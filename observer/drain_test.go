package observer_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func TestEverythingArrivesWhenTheContextIsAlreadyCancelled(t *testing.T) {
	spans := &exporter{export: context.Context.Err}
	obs, _ := newObserver(t, observer.WithExporter(spans))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	invoke(ctx, obs, each(1000))
	must(t, obs.Shutdown(ctx))
	if spans.accepted.Load() != 1002 {
		t.Errorf("%d of 1,002 spans arrived", spans.accepted.Load())
	}
}

func TestSpansAreExportedWithoutADrain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		spans := new(exporter)
		obs, _ := newObserver(t, observer.WithExporter(spans))
		invoke(t.Context(), obs)
		time.Sleep(1100 * time.Millisecond)
		if spans.accepted.Load() != 1 {
			t.Error("the span is still waiting")
		}
	})
}

func TestDrainAndShutdownFromInsideANode(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	invoke(t.Context(), rec.Observer(), node("first"), node("second", func(ctx context.Context) {
		rec.AssertTree("first [ok] [orphan]")
		must(t, rec.Observer().Shutdown(ctx))
	}), node("after"))
	rec.AssertTree(`
		openarmature.invocation [unfinished]
		  first [ok]
		  second [unfinished]`)
	if s := rec.Observer().Stats(); s.UnfinishedUnits != 2 || s.ShedUnits != 1 {
		t.Errorf("stats: %+v", s)
	}
	wantErrors(t, rec.Errors(), "shed 1 units")
}

func TestDrainAndShutdownAtOnceAccountForEveryUnit(t *testing.T) {
	for range 50 {
		spans := new(exporter)
		obs, _ := newObserver(t, observer.WithExporter(spans))
		var all sync.WaitGroup
		for range 4 {
			all.Go(func() { invoke(t.Context(), obs, each(98)) })
			all.Go(func() { _ = obs.Drain(t.Context()) })
			all.Go(func() {
				if err := obs.Shutdown(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		all.Wait()
		if s := obs.Stats(); spans.accepted.Load()+s.ShedUnits+s.Spans.Lost != 400 {
			t.Fatalf("%d of 400 spans arrived; stats %+v", spans.accepted.Load(), s)
		}
	}
}

func TestDrainSaysWhatIsLeft(t *testing.T) {
	for phrase, stuck := range map[string]func(gate) observer.Option{
		"events not yet delivered": func(g gate) observer.Option { return observer.WithListener(g) },
		" 2 spans": func(g gate) observer.Option {
			return observer.WithExporter(&exporter{export: func(context.Context) error { <-g; return nil }})
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			held := make(gate)
			defer close(held)
			obs, _ := newObserver(t, stuck(held))
			invoke(t.Context(), obs, node("n"))
			for _, wait := range []func(context.Context) error{obs.Drain, obs.Shutdown} {
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				err := wait(ctx)
				cancel()
				if wantErrors(t, []error{err}, phrase); !errors.Is(err, context.DeadlineExceeded) {
					t.Errorf("%v is not the context's error", err)
				}
			}
		})
	}
}

// lifecycle notes the calls it gets.
type lifecycle struct {
	list[string]
	onEvent func()
}

func (l *lifecycle) Phases() event.Phase { return event.Completed }

func (l *lifecycle) OnEvent(_ context.Context, e event.Event) error {
	l.add(e.Unit.Name)
	l.onEvent()
	return nil
}

func (l *lifecycle) Flush(context.Context) error    { l.add("flush"); return nil }
func (l *lifecycle) Shutdown(context.Context) error { l.add("shutdown"); return nil }

func TestAListenerMayShutTheObserverDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var refusals list[error]
		l := new(lifecycle)
		obs, _ := newObserver(t, observer.WithListener(l))
		l.onEvent = func() { refusals.add(obs.Shutdown(t.Context())) }
		must(t, obs.Drain(t.Context()))
		invoke(t.Context(), obs, node("n"))
		time.Sleep(time.Second)
		wantErrors(t, refusals.all(), "cannot wait", "cannot wait")
		if diff := cmp.Diff([]string{"flush", "n", "g", "flush", "shutdown"}, l.all()); diff != "" {
			t.Error(diff)
		}
	})
}

func TestAUnitThatEndsWithItsParentIsUnfinished(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	invoke(t.Context(), rec.Observer(), node("n", func(ctx context.Context) {
		observer.Start(ctx, observer.Spec{Kind: event.KindLLM, EndsWithParent: true})
	}))
	rec.AssertTree("openarmature.invocation [ok]\n  n [ok]\n    openarmature.llm.complete [unfinished]")
	if call, parent := rec.Span("openarmature.llm.complete").EndTime(), rec.Span("n").EndTime(); !call.Equal(parent) {
		t.Errorf("the call ends at %v and its node at %v", call, parent)
	}
}

func TestShutdownWaitsALittleForATrailingGoroutine(t *testing.T) {
	for lag, want := range map[time.Duration]string{time.Millisecond: "[ok]", time.Minute: "[unfinished]"} {
		synctest.Test(t, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			_, scope := rec.Observer().Start(t.Context(), observer.Spec{Name: "stream"})
			done := scope.Trail()
			defer time.AfterFunc(lag, func() { scope.End(nil); done() }).Stop()
			must(t, rec.Observer().Shutdown(t.Context()))
			rec.AssertTree("stream " + want)
		})
	}
}
