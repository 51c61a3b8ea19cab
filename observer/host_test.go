package observer_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	gocmp "github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/attrs"
	"github.com/otelgraph/otelgraph/observer"
)

// service is a program with a TracerProvider of its own.
type service struct {
	*sdktrace.TracerProvider
	spans *tracetest.SpanRecorder
}

func newService(opts ...sdktrace.TracerProviderOption) service {
	spans := tracetest.NewSpanRecorder()
	return service{sdktrace.NewTracerProvider(append(opts, sdktrace.WithSpanProcessor(spans))...), spans}
}

func (s service) query(ctx context.Context) {
	_, span := s.Tracer("sql").Start(ctx, "SELECT")
	span.End()
}

func (s service) span(t *testing.T, name string) sdktrace.ReadOnlySpan {
	t.Helper()
	i := slices.IndexFunc(s.spans.Ended(), func(span sdktrace.ReadOnlySpan) bool { return span.Name() == name })
	if i < 0 {
		t.Fatalf("no span is named %q in\n%s", name, fixtures.Tree(s.spans.Ended()))
	}
	return s.spans.Ended()[i]
}

func attributeOf(s sdktrace.ReadOnlySpan, key attribute.Key) string {
	return attrs.List(s.Attributes()).Text(key)
}

var everyConvention = []func() convention.Convention{
	openarmature.New,
	func() convention.Convention { return genai.New() },
	func() convention.Convention { return openwop.New() },
	cp2.New,
}

func TestAHostsProviderGetsTheSpansThatThePrivateOneWould(t *testing.T) {
	program := func(obs *observer.Observer) {
		ctx := correlation.WithID(correlation.WithInvocationID(t.Context(), "run-1"), "req-1")
		ctx, err := observer.ContextWithMetadata(ctx, attribute.String("team", "a"))
		must(t, err)
		invoke(ctx, obs, node("n", tokens("m", 3, 4), func(ctx context.Context) {
			trace.SpanFromContext(ctx).SetAttributes(attribute.Int("rows", 2))
			trace.SpanFromContext(ctx).AddEvent("halfway")
		}), subgraph("far", each(2, failing("f", errBoom))))
	}
	// describe leaves out what differs between two runs.
	describe := func(spans []sdktrace.ReadOnlySpan) (all []string) {
		for _, s := range spans {
			kept := slices.DeleteFunc(slices.Clone(s.Attributes()), func(kv attribute.KeyValue) bool {
				return kv.Key == "trace.id" || strings.HasSuffix(string(kv.Key), "_ms")
			})
			set := attribute.NewSet(kept...)
			all = append(all, fmt.Sprint(s.Name(), s.SpanKind(), s.Status(), len(s.Events()), len(s.Links()), set.Encoded(attribute.DefaultEncoder())))
		}
		return slices.Sorted(slices.Values(all))
	}
	for _, conv := range everyConvention {
		for _, withRoot := range []bool{false, true} {
			options := func() []observer.Option {
				return []observer.Option{
					observer.WithConvention(conv()), observer.WithDetachedInvocationRoot(withRoot),
					observer.WithDetach(detach.Subgraphs("far"), detach.FanOuts("each")),
				}
			}
			host := newService()
			private := fixtures.NewRecorder(t, options()...)
			joined := fixtures.NewRecorder(t, append(options(), observer.WithTracerProvider(host))...)
			program(private.Observer())
			program(joined.Observer())
			want, copies := private.Spans(), joined.Spans()
			for _, got := range [][]sdktrace.ReadOnlySpan{host.spans.Ended(), copies} {
				if diff := gocmp.Diff(describe(want), describe(got)) + fixtures.Diff(fixtures.Tree(want), got); diff != "" {
					t.Errorf("%s:\n%s", conv().Name, diff)
				}
			}
		}
	}
}

func TestTheHostsSamplerDecidesAndListenersStillHearAll(t *testing.T) {
	host := newService(sdktrace.WithSampler(sdktrace.ParentBased(sdktrace.TraceIDRatioBased(0.1))))
	var heard atomic.Int64
	obs, _ := newObserver(t, observer.WithTracerProvider(host), observer.WithListener(count(&heard), event.Completed))
	for range 1000 {
		invoke(t.Context(), obs, node("n", host.query))
	}
	must(t, obs.Drain(t.Context()))
	sizes := map[trace.TraceID]int{}
	for _, s := range host.spans.Ended() {
		sizes[s.SpanContext().TraceID()]++
	}
	whole := slices.Compact(slices.Sorted(maps.Values(sizes)))
	if len(sizes) < 40 || len(sizes) > 200 || !slices.Equal(whole, []int{3}) || heard.Load() != 2000 {
		t.Errorf("%d traces of sizes %v, and %d units heard", len(sizes), whole, heard.Load())
	}
}

func TestTheHostsSpansStayItsOwnAndGetTheCorrelationID(t *testing.T) {
	host := newService()
	rec := fixtures.NewRecorder(t, observer.WithTracerProvider(host))
	invoke(correlation.WithID(t.Context(), "req-7"), rec.Observer(), node("n", child("GET")))
	if own := rec.Spans(); len(own) != 2 {
		t.Errorf("the observer's own exporter got\n%s", fixtures.Tree(own))
	}
	get := host.span(t, "GET")
	if get.Parent().SpanID() != host.span(t, "n").SpanContext().SpanID() || attributeOf(get, "openarmature.correlation_id") != "req-7" {
		t.Errorf("the span has the parent %v and %v", get.Parent().SpanID(), get.Attributes())
	}
	must(t, rec.Observer().Shutdown(t.Context()))
	host.query(t.Context())
	host.span(t, "SELECT")
}

// onStart is a span processor made of its OnStart.
type onStart func(context.Context, sdktrace.ReadWriteSpan)

func (f onStart) OnStart(ctx context.Context, s sdktrace.ReadWriteSpan) { f(ctx, s) }
func (onStart) OnEnd(sdktrace.ReadOnlySpan)                             {}
func (onStart) ForceFlush(context.Context) error                        { return nil }
func (onStart) Shutdown(context.Context) error                          { return nil }

func TestWhatAProcessorWritesAtTheStartStands(t *testing.T) {
	hash := onStart(func(_ context.Context, s sdktrace.ReadWriteSpan) {
		if attributeOf(s, "user.id") == "ada" {
			s.SetAttributes(attribute.String("user.id", "hashed"), attribute.String("openarmature.node.name", "hidden"))
		}
	})
	host := newService(sdktrace.WithSpanProcessor(hash))
	joined, private := fixtures.NewRecorder(t, observer.WithTracerProvider(host)), fixtures.NewRecorder(t, observer.WithSpanProcessor(hash))
	for _, rec := range []*fixtures.Recorder{joined, private} {
		invoke(correlation.WithUserID(t.Context(), "ada"), rec.Observer(), node("n"))
		rec.Spans()
	}
	for _, s := range []sdktrace.ReadOnlySpan{host.span(t, "n"), private.Span("n")} {
		if attributeOf(s, "user.id") != "hashed" || attributeOf(s, "openarmature.node.name") != "hidden" {
			t.Errorf("got %v", s.Attributes())
		}
	}
}

func TestSpansEndedOnAStoppedProviderAreReportedLost(t *testing.T) {
	host := newService()
	obs, _ := newObserver(t, observer.WithTracerProvider(host))
	ctx, run := obs.Start(t.Context(), observer.Spec{Kind: event.KindInvocation})
	must(t, host.Shutdown(ctx))
	run.End(nil)
	loss, ok := errors.AsType[*observer.LossError](obs.Shutdown(t.Context()))
	if !ok || loss.Signal != observer.SignalSpans || loss.Count != 1 || obs.Stats().Spans.Lost != 1 {
		t.Errorf("got %v and %+v", loss, obs.Stats().Spans)
	}
}

func TestAProviderThatRecordsNothingOrPanicsCostsTheGraphNothing(t *testing.T) {
	panicking := newService(sdktrace.WithSpanProcessor(onStart(func(context.Context, sdktrace.ReadWriteSpan) { panic("broken") })))
	outer := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{2}, TraceFlags: trace.FlagsSampled})
	for _, provider := range []trace.TracerProvider{noop.NewTracerProvider(), panicking} {
		var heard atomic.Int64
		obs, _ := newObserver(t, observer.WithTracerProvider(provider), observer.WithListener(count(&heard), event.Completed))
		invoke(trace.ContextWithRemoteSpanContext(t.Context(), outer), obs, node("n", func(ctx context.Context) {
			if sc := trace.SpanContextFromContext(ctx); sc.IsSampled() && sc.SpanID() != outer.SpanID() {
				t.Errorf("%T: the context points at a span that is never exported", provider)
			}
		}))
		if must(t, obs.Drain(t.Context())); heard.Load() != 2 {
			t.Errorf("%T: %d units were heard", provider, heard.Load())
		}
	}
}

func TestAUnitFollowsTheSpanInItsContextWhereTheConventionAllows(t *testing.T) {
	within := func(name string, opts []trace.SpanStartOption, step func(context.Context)) func(context.Context) {
		return func(ctx context.Context) {
			ctx, span := trace.SpanFromContext(ctx).TracerProvider().Tracer("app").Start(ctx, name, opts...)
			step(ctx)
			span.End()
		}
	}
	for conv, want := range map[string][2]string{"genai": {"tx", "job"}, "openarmature": {"openarmature.invocation", "job"}} {
		for _, joined := range []bool{false, true} {
			host := newService()
			opts := []observer.Option{observer.WithSpanProcessor(host.spans)}
			if joined {
				opts = []observer.Option{observer.WithTracerProvider(host)}
			}
			prefix := ""
			if conv == "genai" {
				opts, prefix = append(opts, observer.WithConvention(genai.New())), "invoke_node "
			}
			obs, _ := newObserver(t, opts...)
			invoke(t.Context(), obs, within("tx", nil, node("save")), within("job", []trace.SpanStartOption{trace.WithNewRoot()}, node("work")))
			must(t, obs.Drain(t.Context()))
			for i, name := range []string{"save", "work"} {
				s, parent := host.span(t, prefix+name), host.span(t, want[i]).SpanContext()
				if s.Parent().SpanID() != parent.SpanID() || s.SpanContext().TraceID() != parent.TraceID() {
					t.Errorf("%s, joined %t: %s is not a child of %s", conv, joined, name, want[i])
				}
			}
		}
	}
}

func TestANewTraceInsideAnUnsampledRunIsRecorded(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	remote := func(ctx context.Context, id byte, flags trace.TraceFlags) context.Context {
		return trace.ContextWithRemoteSpanContext(ctx,
			trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{id}, SpanID: trace.SpanID{id}, TraceFlags: flags}))
	}
	invoke(remote(t.Context(), 1, 0), rec.Observer(), node("outer", func(ctx context.Context) {
		if queued := rec.Observer().Stats().QueuedEvents; queued != 0 {
			t.Errorf("a run that nobody will hear of holds %d events", queued)
		}
		node("inner")(remote(ctx, 2, trace.FlagsSampled))
	}))
	if spans := rec.Spans(); len(spans) != 1 || spans[0].Name() != "inner" {
		t.Errorf("got\n%s", fixtures.Tree(spans))
	}
}

func TestAContextCanLeaveItsInvocation(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	ctx, err := observer.ContextWithMetadata(correlation.WithTenantID(t.Context(), "alder"), attribute.String("team", "a"))
	must(t, err)
	invoke(observer.ContextWithAttempt(ctx, 2), rec.Observer(), func(ctx context.Context) {
		node("next")(observer.ContextWithoutInvocation(ctx))
	})
	next, first := rec.Span("next"), rec.Span("openarmature.invocation")
	if next.Parent().IsValid() || attributeOf(next, "tenant.id")+attributeOf(next, "openarmature.user.team") != "" ||
		attributeOf(next, "openarmature.node.attempt_index") != "0" ||
		attributeOf(next, "openarmature.correlation_id") == attributeOf(first, "openarmature.correlation_id") {
		t.Errorf("the unit has the parent %v and %v", next.Parent().SpanID(), next.Attributes())
	}
}

func TestForceFlushOnThePrivateProviderExports(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := new(exporter)
		obs, _ := newObserver(t, observer.WithExporter(out))
		invoke(t.Context(), obs, child("GET"))
		provider, _ := obs.TracerProvider().(*sdktrace.TracerProvider)
		if must(t, provider.ForceFlush(t.Context())); out.accepted.Load() != 2 {
			t.Errorf("%d of 2 spans were exported", out.accepted.Load())
		}
	})
}

func ExampleWithTracerProvider() {
	spans := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)) // the service's own
	obs, err := observer.New(observer.WithTracerProvider(provider))
	if err != nil {
		panic(err)
	}
	ctx, request := provider.Tracer("http").Start(context.Background(), "GET /ask")
	_, plan := obs.Start(ctx, observer.Spec{Kind: event.KindNode, Name: "plan"})
	plan.End(nil)
	request.End()

	// The observer first, and then the provider.
	_ = errors.Join(obs.Shutdown(ctx), provider.Shutdown(ctx))
	for _, span := range spans.Ended() {
		if span.Parent().SpanID() == request.SpanContext().SpanID() {
			fmt.Println(span.Name(), "is a child of the request")
		}
	}
	// Output: plan is a child of the request
}
