package observer_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
)

func TestListenersHearEventsInOrderAndAsSubscribed(t *testing.T) {
	var heard list[string]
	named := func(name string) event.Listener {
		return listener(func(ctx context.Context, e event.Event) {
			heard.add(fmt.Sprint(name, " ", e.Phase, " ", e.Unit.Name, " ", correlation.ID(ctx), " ", ctx.Err()))
		})
	}
	obs, _ := newObserver(t, observer.WithListener(named("both")), observer.WithListener(named("ends"), event.Completed, event.Noted))
	ctx, cancel := context.WithCancel(correlation.WithID(t.Context(), "c"))
	cancel()
	invoke(observer.ContextWithListener(ctx, named("once"), event.Started), obs, node("n", func(ctx context.Context) {
		observer.Current(ctx).Note(event.Chunk{})
	}))
	must(t, obs.Drain(t.Context()))
	invoke(ctx, obs)
	must(t, obs.Drain(t.Context()))

	var want []string
	for _, line := range strings.Split("both started g,once started g,both started n,once started n,ends noted n,both completed n,ends completed n,"+
		"both completed g,ends completed g,both started g,both completed g,ends completed g", ",") {
		want = append(want, line+" c <nil>")
	}
	if diff := cmp.Diff(want, heard.all()); diff != "" {
		t.Error(diff)
	}
}

func TestAListenerThatFailsStopsNothing(t *testing.T) {
	for phrase, fail := range map[string]func() error{
		"?key=[REDACTED]":  func() error { return errors.New("GET https://hook.test/?key=s3cret") },
		"panicked: broken": func() error { panic("broken") },
		"runtime.Goexit":   func() error { runtime.Goexit(); return nil },
	} {
		var after atomic.Int64
		rec := fixtures.NewRecorder(t, observer.WithListener(event.ListenerFunc(func(context.Context, event.Event) error { return fail() })),
			observer.WithListener(count(&after)))
		invoke(t.Context(), rec.Observer(), node("n"))
		rec.AssertTree("openarmature.invocation [ok]\n  n [ok]")
		wantErrors(t, rec.Errors(), phrase, phrase, phrase, phrase)
		if after.Load() != 4 {
			t.Errorf("%s: the next listener heard %d of 4 events", phrase, after.Load())
		}
	}
}

func TestAnErrorHandlerThatPanicsHearsTheNextError(t *testing.T) {
	var calls atomic.Int64
	rec := fixtures.NewRecorder(t, observer.WithErrorHandler(func(error) { calls.Add(1); panic("broken") }))
	for range 3 {
		invoke(correlation.WithID(t.Context(), ""), rec.Observer())
	}
	if len(rec.Spans()) != 3 || calls.Load() != 3 {
		t.Errorf("the handler was called %d times", calls.Load())
	}
}

func TestAListenerMayLogAndCallBack(t *testing.T) {
	for _, blocking := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			var rec *fixtures.Recorder
			var refusals list[error]
			rec = fixtures.NewRecorder(t, observer.WithBlocking(blocking), observer.WithLimits(observer.Limits{QueueEvents: 4}),
				observer.WithListener(listener(func(ctx context.Context, e event.Event) {
					if e.Unit.Name != "n" {
						return
					}
					obs := rec.Observer()
					slog.New(logbridge.New(obs)).InfoContext(ctx, "heard", "queued", obs.Stats().QueuedEvents)
					invoke(ctx, obs, node("a"), node("b"), node("c"))
					refusals.add(obs.Drain(ctx))
				}), event.Completed))
			invoke(t.Context(), rec.Observer(), node("n"))
			must(t, rec.Observer().Drain(t.Context()))
			if logs := rec.Logs(); len(logs) != 1 || logs[0].SpanID() != rec.Span("n").SpanContext().SpanID() {
				t.Errorf("logs: %v", logs)
			}
			wantErrors(t, refusals.all(), "cannot wait for the queue")
			if spans, errs := len(rec.Spans()), rec.Errors(); blocking && (spans != 6 || len(errs) > 0) {
				t.Errorf("a blocking observer has %d of 6 spans: %v", spans, errs)
			}
		})
	}
}

func TestAFullQueueShedsWholeUnitsAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var losses list[event.Event]
		held, reader := make(gate), sdkmetric.NewManualReader()
		rec := fixtures.NewRecorder(t, observer.WithLimits(observer.Limits{QueueEvents: 6}), observer.WithMetricReader(reader),
			observer.WithListener(held, event.Started, event.Noted), observer.WithListener(collect(&losses), event.Lost))
		invoke(t.Context(), rec.Observer(), node("kept"), subgraph("kept too", node("shed", tokens("m", 1, 1), child("external")), func(ctx context.Context) {
			observer.Current(ctx).Note(event.Chunk{})
		}))
		close(held)
		rec.AssertTree(`
			openarmature.invocation [ok] shed_units=2 total.calls=1
			  kept [ok]
			  kept too [ok]
			    external
		`, fixtures.WithAttributes("*shed_units", "*total.calls"))

		var told event.Loss
		for _, e := range losses.all() {
			told.Units, told.Notes = told.Units+e.Loss.Units, told.Notes+e.Loss.Notes
		}
		reported := fmt.Sprint(rec.Errors())
		if told != (event.Loss{Units: 2, Notes: 1}) || !strings.Contains(reported, "units: the queue is full") || !strings.Contains(reported, "dropped 1 notes") {
			t.Errorf("listeners were told of %+v, and the handler %s", told, reported)
		}
		want := observer.Stats{ShedUnits: 2, DroppedNotes: 1, Spans: observer.ExportStats{Exported: 4}}
		if diff := cmp.Diff(want, rec.Observer().Stats()); diff != "" {
			t.Error(diff)
		}
		metrics := metricsOf(t, reader)
		for name, want := range map[string]int64{"units.shed": 2, "spans.exported": 4, "queue.events": 0, "spans.failures": 0, "units.unfinished": 0} {
			if sum, ok := metrics["otelgraph."+name].(metricdata.Sum[int64]); !ok || sum.DataPoints[0].Value != want {
				t.Errorf("metric %s is %v, want %d", name, sum, want)
			}
		}
	})
}

func TestContentIsBoundedInBytes(t *testing.T) {
	held := make(gate)
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(false), observer.WithListener(held), observer.WithLimits(observer.Limits{QueueBytes: 10}))
	tool := call(event.KindTool, event.Request{Arguments: "12345678"}, event.Response{Result: "12345678"})
	invoke(t.Context(), rec.Observer(), tool, tool)
	close(held)
	rec.AssertTree("openarmature.invocation [ok]\n  openarmature.tool.call [ok] arguments=12345678\n  openarmature.tool.call [ok]", fixtures.WithAttributes("*arguments", "*result"))
	if s := rec.Observer().Stats(); s.ShedUnits != 0 || s.DroppedPayloads != 3 || s.QueuedBytes != 0 || !strings.Contains(fmt.Sprint(rec.Errors()), "payloads") {
		t.Errorf("stats: %+v", s)
	}
}

func TestBlockingLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := &exporter{export: func(context.Context) error { time.Sleep(5 * time.Second); return nil }}
		obs, reported := newObserver(t, observer.WithBlocking(true), observer.WithExporter(slow), observer.WithDisableLLMPayload(false),
			observer.WithLimits(observer.Limits{QueueEvents: 8, QueueBytes: 20, ExportItems: 16}))
		var runs sync.WaitGroup
		for range 8 {
			runs.Go(func() {
				invoke(t.Context(), obs, each(50, call(event.KindTool, event.Request{Arguments: "12345678"}, event.Response{})))
			})
		}
		runs.Wait()
		must(t, obs.Drain(t.Context()))
		if want := (observer.Stats{Spans: observer.ExportStats{Exported: 8 * 102}}); obs.Stats() != want || len(reported.all()) > 0 {
			t.Errorf("stats %+v, errors %v", obs.Stats(), reported.all())
		}
	})
}

func TestAHundredThousandInstancesReachASlowExporter(t *testing.T) {
	slow := &exporter{export: func(context.Context) error { time.Sleep(20 * time.Millisecond); return nil }}
	obs, reported := newObserver(t, observer.WithExporter(slow))
	invoke(t.Context(), obs, each(100_000, node("n")))
	must(t, obs.Drain(t.Context()))
	if got := slow.accepted.Load(); got != 200_002 || len(reported.all()) > 0 {
		t.Errorf("%d of 200,002 spans arrived: %v", got, reported.all())
	}
}

func TestAFailingExporterSlowsNobodyAndEverySpanIsAccountedFor(t *testing.T) {
	for name, fault := range map[string]func(context.Context) error{
		"down":    func(context.Context) error { return errBoom },
		"hanging": func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() },
		"panics":  func(context.Context) error { panic("broken") },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var recovered atomic.Bool
				var events atomic.Int64
				sound, flaky := new(exporter), &exporter{export: func(ctx context.Context) error {
					if recovered.Load() {
						return nil
					}
					return fault(ctx)
				}}
				obs, reported := newObserver(t, observer.WithExporter(flaky), observer.WithExporter(sound), observer.WithListener(count(&events)),
					observer.WithLimits(observer.Limits{ExportItems: 100}))
				const runs, spans = 200, 10
				for i := range runs {
					recovered.Store(i >= runs/2)
					start := time.Now()
					invoke(t.Context(), obs, each(spans-2))
					if took, pending := time.Since(start), obs.Stats().Spans.Pending; took > 0 || pending > 300 {
						t.Fatalf("the graph waited %v, and %d spans are held", took, pending)
					}
					time.Sleep(time.Second)
				}
				wantErrors(t, []error{obs.Drain(t.Context())}, "lost")

				var told int64
				for _, err := range reported.all() {
					var n int64
					_, _ = fmt.Sscanf(err.Error(), "otelgraph: lost %d spans", &n)
					told += n
				}
				s := obs.Stats().Spans
				if got := flaky.accepted.Load(); got < runs*spans/3 || got+told != runs*spans || s.Lost != told || s.Failures == 0 {
					t.Errorf("%d delivered and %d reported lost of %d; stats %+v", got, told, runs*spans, s)
				}
				if sound.accepted.Load() != runs*spans || events.Load() != 2*runs*spans {
					t.Errorf("the other exporter got %d spans, and the listener %d events", sound.accepted.Load(), events.Load())
				}
			})
		})
	}
}

func heapInUse() int64 {
	runtime.GC()
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestInvocationsThatNeverEndHoldBoundedMemory(t *testing.T) {
	spans := new(exporter)
	obs, reported := newObserver(t, observer.WithExporter(spans), observer.WithLimits(observer.Limits{OpenInvocations: 100}))
	type ballast struct{}
	before := heapInUse()
	for i := range 10_000 {
		if i%10 != 0 {
			invoke(t.Context(), obs, node("n"))
			continue
		}
		ctx, _ := obs.Start(context.WithValue(t.Context(), ballast{}, make([]byte, 64<<10)), observer.Spec{Kind: event.KindInvocation})
		observer.Start(ctx, observer.Spec{Name: "n"})
	}
	// The first Drain evicts, the second ends what was evicted, the third exports it.
	for range 3 {
		must(t, obs.Drain(t.Context()))
	}
	if s, grown := obs.Stats(), heapInUse()-before; s.OpenInvocations != 100 || s.UnfinishedUnits != 1800 || grown > 16<<20 {
		t.Errorf("the heap grew by %d bytes of the 64 MB abandoned; stats %+v", grown, s)
	}
	must(t, obs.Shutdown(t.Context()))
	wantErrors(t, reported.all()[:1], "Limits.OpenInvocations")
	if spans.accepted.Load() != 20_000 {
		t.Errorf("%d of 20,000 spans arrived", spans.accepted.Load())
	}
}
