package observer_test

import (
	"context"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
)

func (e *exporter) Export(ctx context.Context, records []sdklog.Record) error {
	return e.ExportSpans(ctx, make([]sdktrace.ReadOnlySpan, len(records)))
}

func (*exporter) ForceFlush(context.Context) error { return nil }

func hanging() *exporter {
	return &exporter{export: func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }}
}

func shutDownWithin(t *testing.T, obs *observer.Observer, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	return obs.Shutdown(ctx)
}

// With the bridge as slog's default, this is what otel.Handle does.
func TestAnErrorHandlerThatLogsThroughTheBridgeStartsNoLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logger *slog.Logger
		var reports atomic.Int64
		obs, err := observer.New(
			observer.WithLogExporter(&exporter{export: func(context.Context) error { return errBoom }}),
			observer.WithLimits(observer.Limits{BatchItems: 1, ExportItems: 4}),
			observer.WithErrorHandler(func(err error) {
				if reports.Add(1) < 1000 {
					logger.Error("telemetry", "err", err)
				}
			}))
		must(t, err)
		logger = slog.New(logbridge.New(obs))
		logger.Info("before")
		time.Sleep(10 * time.Second)
		_ = obs.Shutdown(t.Context()) // It reports the lost records.
		logger.Info("after")
		time.Sleep(time.Minute)
		if n, lost := reports.Load(), obs.Stats().Logs.Lost; n > 20 || lost != n+2 {
			t.Errorf("%d reports and %d lost records in ten seconds", n, lost)
		}
	})
}

func TestASlowExporterCostsNobodyElseTheirShutdown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var heard atomic.Int64
		sound, slow := new(exporter), &exporter{export: func(context.Context) error { time.Sleep(800 * time.Millisecond); return nil }}
		obs, _ := newObserver(t, observer.WithExporter(slow), observer.WithExporter(sound), observer.WithListener(count(&heard), event.Completed),
			observer.WithLimits(observer.Limits{ExportItems: 2000, BatchItems: 50}))
		invoke(t.Context(), obs, each(998))
		wantErrors(t, []error{shutDownWithin(t, obs, 5*time.Second)}, "spans: shutdown gave up")
		if heard.Load() != 1000 || sound.accepted.Load() != 1000 {
			t.Errorf("of 1,000 units the listener heard %d, and the sound exporter got %d", heard.Load(), sound.accepted.Load())
		}
		time.Sleep(time.Minute)
	})
}

func TestAHungExporterLeavesTheOtherOutputsTheirTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logs, spans := &exporter{export: context.Context.Err}, &exporter{export: context.Context.Err}
		obs, _ := newObserver(t, observer.WithExporter(hanging()), observer.WithLogExporter(logs),
			observer.WithSpanProcessor(sdktrace.NewBatchSpanProcessor(spans)))
		invoke(t.Context(), obs, func(ctx context.Context) { slog.New(logbridge.New(obs)).InfoContext(ctx, "hello") })
		wantErrors(t, []error{shutDownWithin(t, obs, 500*time.Millisecond)}, "lost 1 spans: shutdown gave up")
		if logs.accepted.Load() != 1 || spans.accepted.Load() != 1 {
			t.Errorf("%d log records and %d spans arrived", logs.accepted.Load(), spans.accepted.Load())
		}
	})
}

func TestBlockingBoundsLogsAndExternalSpans(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := &exporter{export: func(context.Context) error { time.Sleep(5 * time.Second); return nil }}
		obs, _ := newObserver(t, observer.WithBlocking(true), observer.WithExporter(slow), observer.WithLogExporter(slow),
			observer.WithLimits(observer.Limits{ExportItems: 80}))
		logger := slog.New(logbridge.New(obs))
		for _, emit := range []func(context.Context){child("external"), func(ctx context.Context) { logger.InfoContext(ctx, "hello") }} {
			invoke(t.Context(), obs, func(ctx context.Context) {
				for range 500 {
					emit(ctx)
					if s := obs.Stats(); s.Spans.Pending > 80 || s.Logs.Pending > 80 {
						t.Fatalf("stats: %+v", s)
					}
				}
			})
		}
		must(t, obs.Drain(t.Context()))
		if got := slow.accepted.Load(); got != 1002 {
			t.Errorf("%d of 1,002 items arrived", got)
		}
	})
}

// stuck is a listener that never finishes a flush.
type stuck struct{ event.Listener }

func (stuck) Flush(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestAStuckListenerLeavesTheOutputsTheirTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		spans := &exporter{export: context.Context.Err}
		obs, _ := newObserver(t, observer.WithExporter(spans), observer.WithListener(stuck{count(new(atomic.Int64))}))
		invoke(t.Context(), obs)
		wantErrors(t, []error{shutDownWithin(t, obs, 500*time.Millisecond)}, "flushing listener")
		if spans.accepted.Load() != 1 {
			t.Error("the span did not arrive")
		}
	})
}

func TestABlockedLoggerLetsGoOfALockThatTheExporterNeeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lock := make(chan struct{}, 1)
		logs := &exporter{export: func(context.Context) error { lock <- struct{}{}; <-lock; return nil }}
		obs, _ := newObserver(t, observer.WithBlocking(true), observer.WithLogExporter(logs), observer.WithLimits(observer.Limits{ExportItems: 8}))
		lock <- struct{}{}
		for range 10 {
			slog.New(logbridge.New(obs)).Info("hello")
		}
		<-lock
		if must(t, obs.Drain(t.Context())); logs.accepted.Load() != 10 {
			t.Errorf("%d of 10 records arrived", logs.accepted.Load())
		}
	})
}
