package observer_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

// These tests repeat the figures of docs/limits.md, so that a change to a limit fails
// until the page has been changed too.

func TestTheQuietestInvocationEndsFirst(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithLimits(observer.Limits{OpenInvocations: 2}))
	open := func(id string) context.Context {
		ctx, _ := rec.Observer().Start(correlation.WithID(t.Context(), id), observer.Spec{Kind: event.KindInvocation})
		rec.Spans()
		return ctx
	}
	oldest := open("oldest")
	open("quietest")
	node("n")(oldest)
	rec.Spans()
	open("newest")
	rec.Spans() // The evicted invocation ends in the round after its eviction.
	if got := attributeOf(rec.Span("openarmature.invocation"), "openarmature.correlation_id"); got != "quietest" {
		t.Errorf("the %s invocation was ended", got)
	}
	wantErrors(t, rec.Errors(), "Limits.OpenInvocations")
}

func TestUnitsPastOpenUnitsAreShedUnlessTheObserverBlocks(t *testing.T) {
	for blocking, want := range map[bool]int64{false: 2, true: 0} {
		obs, reported := newObserver(t, observer.WithExporter(new(exporter)), observer.WithBlocking(blocking),
			observer.WithLimits(observer.Limits{OpenUnits: 3}))
		invoke(t.Context(), obs, node("second", node("third", node("fourth", node("fifth")))), node("second again"))
		must(t, obs.Drain(t.Context()))
		if shed := obs.Stats().ShedUnits; shed != want || (len(reported.all()) > 0) != (want > 0) {
			t.Errorf("blocking %v: %d units were shed, want %d; reported %v", blocking, shed, want, reported.all())
		}
		if !blocking && !strings.Contains(fmt.Sprint(reported.all()), "Limits.OpenUnits") {
			t.Errorf("the report does not name the limit: %v", reported.all())
		}
	}
}

func TestContentIsDroppedFromThreeQuartersOfQueueBytes(t *testing.T) {
	held := make(gate)
	defer close(held)
	obs, _ := newObserver(t, holding(held), observer.WithDisableLLMPayload(false),
		observer.WithLimits(observer.Limits{QueueBytes: 400_000}))
	tool := call(event.KindTool, event.Request{Arguments: strings.Repeat("a ", 4950)}, event.Response{})
	invoke(t.Context(), obs, append([]func(context.Context){node("holds the queue")}, slices.Repeat([]func(context.Context){tool}, 40)...)...)
	if s := obs.Stats(); s.QueuedBytes > 300_000 || s.QueuedBytes <= 300_000-9900 || s.DroppedPayloads == 0 || s.ShedUnits != 0 {
		t.Errorf("want content up to within one call of 300,000 bytes, and no unit shed; stats %+v", s)
	}
}

func TestTheStagesOfABlockedListener(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held, start := make(gate), time.Now()
		defer close(held)
		var next atomic.Int64
		obs, reported := newObserver(t, observer.WithListener(held), observer.WithListener(count(&next)))
		invoke(t.Context(), obs)
		// The queue looks every 250 ms, and a worker lingers for up to 50 ms before it starts.
		for _, stage := range []struct {
			at              time.Duration
			events, reports int
		}{{240 * time.Millisecond, 0, 0}, {560 * time.Millisecond, 2, 0}, {5200 * time.Millisecond, 2, 0}, {5600 * time.Millisecond, 2, 1}} {
			time.Sleep(time.Until(start.Add(stage.at)))
			if int(next.Load()) != stage.events || len(reported.all()) != stage.reports {
				t.Errorf("after %v the next listener has %d events, and the handler %v", stage.at, next.Load(), reported.all())
			}
		}
		if err := obs.Drain(t.Context()); err == nil || time.Since(start).Truncate(time.Second) != 10*time.Second {
			t.Errorf("after %v Drain returned %v", time.Since(start), err)
		}
	})
}

func TestARetryKeepsItsStepAmong1024FailedNodes(t *testing.T) {
	for failures, keeps := range map[int]bool{1024: true, 1025: false} {
		rec := fixtures.NewRecorder(t)
		invoke(t.Context(), rec.Observer(), func(ctx context.Context) {
			for i := range failures {
				failing(strconv.Itoa(i), errBoom)(ctx)
			}
		}, func(ctx context.Context) { node("0")(observer.ContextWithAttempt(ctx, 1)) })
		if got := attributeOf(rec.Spans()[failures], "openarmature.node.step"); got == "" || (got == "0") != keeps {
			t.Errorf("after %d failures, the retry of the first has step %q", failures, got)
		}
	}
}

func TestErrorsPast1024AreCountedInOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held := make(gate)
		var reported list[error]
		obs, err := observer.New(observer.WithErrorHandler(func(err error) { <-held; reported.add(err) }))
		must(t, err)
		invoke(t.Context(), obs, func(ctx context.Context) {
			observer.Report(ctx, errBoom)
			synctest.Wait() // The handler has taken the first.
			for range 1024 + 7 {
				observer.Report(ctx, errBoom)
			}
		})
		close(held)
		must(t, obs.Shutdown(t.Context()))
		wantErrors(t, reported.all()[1024:], "boom", "dropped 7 errors")
	})
}

func TestLossesAreReportedOnceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		obs, reported := newObserver(t, observer.WithExporter(new(exporter)), observer.WithLimits(observer.Limits{OpenUnits: 1}))
		for range 950 {
			invoke(t.Context(), obs, node("shed"))
			time.Sleep(10 * time.Millisecond)
		}
		if n := len(reported.all()); n != 10 {
			t.Errorf("%d reports in 9.5 s, want 10", n)
		}
	})
}

func TestAnExportIsTriedAgainAfterThirtySeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var attempts list[time.Duration]
		out := &exporter{export: func(ctx context.Context) error {
			if start := time.Now(); len(attempts.all()) == 0 {
				<-ctx.Done()
				attempts.add(time.Since(start))
			}
			return ctx.Err()
		}}
		obs, _ := newObserver(t, observer.WithExporter(out))
		invoke(t.Context(), obs)
		time.Sleep(time.Minute)
		if !slices.Equal(attempts.all(), []time.Duration{30 * time.Second}) || out.accepted.Load() != 1 {
			t.Errorf("the first attempt took %v, and %d spans arrived", attempts.all(), out.accepted.Load())
		}
	})
}

func TestShutdownWithNoDeadlineMakesThreeAttempts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var attempts atomic.Int64
		obs, _ := newObserver(t, observer.WithExporter(&exporter{export: func(context.Context) error { attempts.Add(1); return errBoom }}))
		invoke(t.Context(), obs)
		if wantErrors(t, []error{obs.Shutdown(t.Context())}, "lost 1 spans"); attempts.Load() != 3 {
			t.Errorf("%d attempts", attempts.Load())
		}
	})
}

func TestHowLongShutdownWaits(t *testing.T) {
	for name, tt := range map[string]struct {
		ended       bool
		least, most time.Duration
	}{
		// Progress is sampled ten times in the 45 s, so the last may be seen 4.5 s late.
		"with no deadline":    {false, 45 * time.Second, 50 * time.Second},
		"on an ended context": {true, 5 * time.Second, 5100 * time.Millisecond},
	} {
		synctest.Test(t, func(t *testing.T) {
			obs, _ := newObserver(t, observer.WithExporter(hanging()))
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			if invoke(ctx, obs); tt.ended {
				cancel()
			}
			start := time.Now()
			wantErrors(t, []error{obs.Shutdown(ctx)}, "lost 1 spans")
			if took := time.Since(start); took < tt.least || took > tt.most {
				t.Errorf("Shutdown %s took %v", name, took)
			}
		})
	}
}

func TestDrainWaitsASecondForATrailingGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rec, start := fixtures.NewRecorder(t), time.Now()
		_, scope := rec.Observer().Start(t.Context(), observer.Spec{Name: "stream"})
		defer scope.TrailWhile(func() bool { return true })()
		if spans := rec.Spans(); len(spans) > 0 || time.Since(start).Truncate(100*time.Millisecond) != time.Second {
			t.Errorf("after %v Drain exported %d spans", time.Since(start), len(spans))
		}
	})
}

func TestABlockedGraphWaitsUntilItsContextEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held, start := make(gate), time.Now()
		defer close(held)
		obs, _ := newObserver(t, holding(held), observer.WithBlocking(true), observer.WithLimits(observer.Limits{QueueEvents: 4}))
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if invoke(ctx, obs, node("a"), node("b"), node("c")); time.Since(start) != time.Hour {
			t.Errorf("the graph took %v", time.Since(start))
		}
	})
}

func TestLongTextIsTruncatedAtItsLimit(t *testing.T) {
	long := strings.Repeat("a ", 50_000)
	var events list[event.Event]
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(false), observer.WithListener(collect(&events), event.Completed))
	invoke(t.Context(), rec.Observer(), failing(long, errors.New(long)),
		call(event.KindTool, event.Request{}, event.Response{Result: long}),
		node("n", func(ctx context.Context) { trace.SpanFromContext(ctx).SetAttributes(attribute.String("mine", long)) }))
	spans := rec.Spans()
	for what, tt := range map[string]struct {
		got   string
		limit int
	}{
		"name":      {spans[0].Name(), 1 << 10},
		"error":     {events.all()[0].Result.Failure.Message, 4 << 10},
		"content":   {attributeOf(spans[1], "openarmature.tool.call.result"), 64 << 10},
		"attribute": {attributeOf(spans[2], "mine"), 64 << 10},
	} {
		if len(tt.got) > tt.limit || len(tt.got) < tt.limit-16 || !strings.HasSuffix(tt.got, "[truncated, 100000 bytes total]") {
			t.Errorf("the %s has %d bytes, want %d with the marker", what, len(tt.got), tt.limit)
		}
	}
}

func TestASpanKeeps128EventsAndLinks(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	invoke(t.Context(), rec.Observer(), node("n", func(ctx context.Context) {
		span := trace.SpanFromContext(ctx)
		for range 130 {
			span.AddEvent("e")
			span.AddLink(trace.Link{SpanContext: span.SpanContext()})
		}
	}))
	s := rec.Span("n")
	if got := [...]int{len(s.Events()), s.DroppedEvents(), len(s.Links()), s.DroppedLinks()}; got != [...]int{128, 2, 128, 2} {
		t.Errorf("events and links, each kept and dropped: %v", got)
	}
}

func TestAnIDMayHave256Bytes(t *testing.T) {
	for name, with := range map[string]func(context.Context, string) context.Context{
		"correlation": correlation.WithID, "session": correlation.WithSessionID, "user": correlation.WithUserID,
		"tenant": correlation.WithTenantID, "invocation": correlation.WithInvocationID,
	} {
		rec := fixtures.NewRecorder(t)
		invoke(with(t.Context(), strings.Repeat("x", 256)), rec.Observer())
		invoke(with(t.Context(), strings.Repeat("y", 257)), rec.Observer())
		if wantErrors(t, rec.Errors(), "but has 257 bytes"); strings.Contains(spanText(rec), "yyy") {
			t.Errorf("the long %s id was used", name)
		}
	}
}

func TestALongMetadataKeyOrResumeTokenIsAnError(t *testing.T) {
	key := func(n int) error {
		_, err := observer.ContextWithMetadata(t.Context(), attribute.Int(strings.Repeat("k", n), 1))
		return err
	}
	_, token := observer.Resume(t.Context(), "og1."+strings.Repeat("A", 1<<20+1))
	must(t, key(1024))
	wantErrors(t, []error{key(1025), token}, "1 to 1024 bytes", "longer than 1048576 bytes")
}

func TestBytesPast256BecomeTheirSize(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	short, long := make([]byte, 256), make([]byte, 257)
	invoke(t.Context(), rec.Observer(), node("n", func(ctx context.Context) {
		trace.SpanFromContext(ctx).SetAttributes(attribute.ByteSlice("short", short), attribute.ByteSlice("long", long))
		slog.New(logbridge.New(rec.Observer())).InfoContext(ctx, "m", "short", short, "long", long)
	}))
	var logged []attribute.KeyValue
	rec.Logs()[0].WalkAttributes(func(kv attribute.KeyValue) bool { logged = append(logged, kv); return true })
	for _, attrs := range [][]attribute.KeyValue{rec.Span("n").Attributes(), logged} {
		set := attribute.NewSet(slices.Clone(attrs)...)
		kept, _ := set.Value("short")
		if replaced, _ := set.Value("long"); len(kept.AsByteSlice()) != 256 || replaced.AsString() != "[257 bytes]" {
			t.Errorf("got %v and %v", kept, replaced)
		}
	}
}

func TestAUnitNames64SensitiveFieldsAndRedactsAll(t *testing.T) {
	policy, err := redact.New(redact.WithKeys("email"))
	must(t, err)
	var events list[event.Event]
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(false), observer.WithRedaction(policy),
		observer.WithListener(collect(&events), event.Completed))
	result := "[" + strings.Repeat(`{"email":"CANARY"},`, 70) + "{}]"
	invoke(t.Context(), rec.Observer(), call(event.KindTool, event.Request{}, event.Response{Result: result}))
	if text := spanText(rec); strings.Contains(text, "CANARY") || len(events.all()[0].Result.Sensitive) != 64 {
		t.Errorf("%d fields are named; the spans are %s", len(events.all()[0].Result.Sensitive), text)
	}
}

func TestPastTheQuotesThatAUnitRemembersItsWholeErrorIsContent(t *testing.T) {
	for _, tt := range []struct {
		quotes, size int
		want         string
	}{{64, 10, "boom"}, {65, 10, "[content]"}, {2, 512 << 10, "boom"}, {2, 512<<10 + 1, "[content]"}} {
		var events list[event.Event]
		rec := fixtures.NewRecorder(t, observer.WithListener(collect(&events), event.Completed))
		invoke(t.Context(), rec.Observer(), func(ctx context.Context) {
			ctx, parent := observer.Start(ctx, observer.Spec{Name: "parent"})
			for i := range tt.quotes {
				failing("child", unparsable{fmt.Sprintf("%02d", i) + strings.Repeat(".", tt.size-2)})(ctx)
			}
			parent.End(errBoom)
		})
		rec.Spans()
		if got := events.all()[tt.quotes].Result.Failure.Message; got != tt.want {
			t.Errorf("after %d quotes of %d bytes the parent's error is %q", tt.quotes, tt.size, got)
		}
	}
}

func TestATokenCounterMayReach2To40(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	invoke(t.Context(), rec.Observer(), tokens("m", 1<<40, 1<<40+1))
	rec.AssertTree("openarmature.invocation [ok]\n  openarmature.llm.complete [ok] prompt_tokens=1099511627776",
		fixtures.WithAttributes("*prompt_tokens", "*completion_tokens"))
}

func TestAForgottenExternalSpanLosesItsContent(t *testing.T) {
	var kept list[string]
	obs, _ := newObserver(t, observer.WithDisableLLMPayload(false), observer.WithExporter(spanFunc(func(s sdktrace.ReadOnlySpan) {
		if attributeOf(s, "gen_ai.prompt.0.content") == libraryPrompt {
			kept.add(s.Name())
		}
	})))
	invoke(t.Context(), obs, func(ctx context.Context) {
		tracer := trace.SpanFromContext(ctx).TracerProvider().Tracer("library")
		start := func(name string, others int) trace.Span {
			_, span := tracer.Start(ctx, name, trace.WithAttributes(attribute.String("gen_ai.prompt.0.content", libraryPrompt)))
			for range others {
				tracer.Start(ctx, "never ends")
			}
			return span
		}
		// The first is the last span of the older half, and the second the first of the newer.
		start("never ends", 65_536-2)
		forgotten, remembered := start("forgotten", 0), start("remembered", 65_536)
		forgotten.End()
		remembered.End()
	})
	if must(t, obs.Drain(t.Context())); !slices.Equal(kept.all(), []string{"remembered"}) {
		t.Errorf("the spans with content are %q", kept.all())
	}
}

// spanFunc is an exporter that calls itself for each span.
type spanFunc func(sdktrace.ReadOnlySpan)

func (f spanFunc) ExportSpans(_ context.Context, spans []sdktrace.ReadOnlySpan) error {
	for _, s := range spans {
		f(s)
	}
	return nil
}

func (spanFunc) Shutdown(context.Context) error { return nil }
