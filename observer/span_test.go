package observer_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func child(name string, steps ...func(context.Context)) func(context.Context) {
	return func(ctx context.Context) {
		ctx, span := trace.SpanFromContext(ctx).TracerProvider().Tracer("app").Start(ctx, name)
		defer span.End()
		for _, step := range steps {
			step(ctx)
		}
	}
}

func TestTheSpanInANodeIsRealToItsUser(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	client := &http.Client{Transport: otelhttp.NewTransport(server.Client().Transport)}
	rec := fixtures.NewRecorder(t)
	invoke(correlation.WithID(t.Context(), "c"), rec.Observer(), node("n", child("outer", child("inner")), func(ctx context.Context) {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, server.URL, nil)
		must(t, err)
		response, err := client.Do(request)
		must(t, err)
		must(t, response.Body.Close())

		span := trace.SpanFromContext(ctx)
		span.SetAttributes(attribute.Int("mine", 1), attribute.String("openarmature.correlation_id", "forged"))
		span.AddEvent("checkpoint")
		span.RecordError(errBoom)
		span.AddLink(trace.Link{SpanContext: span.SpanContext()})
		span.SetStatus(codes.Error, "degraded")
		span.End()
		span.SetName("renamed")
	}))
	rec.AssertTree(`
		openarmature.invocation [ok] correlation_id=c
		  renamed [error: degraded] correlation_id=c mine=1
		    outer correlation_id=c
		      inner correlation_id=c
		    GET correlation_id=c
	`, fixtures.WithAttributes("*correlation_id", "mine", "otelgraph.run"))
	if span := rec.Span("renamed"); len(span.Events()) != 2 || len(span.Links()) != 1 {
		t.Errorf("events %v, links %v", span.Events(), span.Links())
	}
}

func TestTheApplicationsProviderIsLeftAlone(t *testing.T) {
	appSpans := tracetest.NewSpanRecorder()
	app := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(appSpans))
	otel.SetTracerProvider(app)
	defer otel.SetTracerProvider(noop.NewTracerProvider())

	rec := fixtures.NewRecorder(t)
	ctx, request := otel.Tracer("app").Start(t.Context(), "request")
	invoke(ctx, rec.Observer(), node("n", func(ctx context.Context) {
		_, span := otel.Tracer("app").Start(ctx, "query")
		span.End()
	}))
	request.End()

	rec.AssertTree("openarmature.invocation [ok]\n  n [ok]")
	if diff := fixtures.Diff(`
		request
		  openarmature.invocation [ok]
		    n [ok]
		      query`, append(rec.Spans(), appSpans.Ended()...)); diff != "" || otel.GetTracerProvider() != app {
		t.Errorf("the global provider is %T\n%s", otel.GetTracerProvider(), diff)
	}
}

func TestAUnitWithNoSpanLeavesItsParentCurrent(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMSpans(true))
	invoke(t.Context(), rec.Observer(), node("n", step(observer.Spec{Kind: event.KindLLM}, child("POST")), tokens("m", 5, 1)))
	rec.AssertTree(`
		openarmature.invocation [ok] total.input_tokens=5
		  n [ok] total.input_tokens=5
		    POST`, fixtures.WithAttributes("*total.input_tokens"))
}

// coin samples every other time it is asked, so asking twice for a trace breaks it.
type coin struct{ asked atomic.Int64 }

func (c *coin) ShouldSample(sdktrace.SamplingParameters) sdktrace.SamplingResult {
	if c.asked.Add(1)%2 == 0 {
		return sdktrace.SamplingResult{Decision: sdktrace.Drop}
	}
	return sdktrace.SamplingResult{Decision: sdktrace.RecordAndSample, Attributes: []attribute.KeyValue{attribute.Int("rate", 2)}}
}

func (*coin) Description() string { return "coin" }

func TestATraceIsWholeOrAbsentAndListenersAndMetricsSeeAll(t *testing.T) {
	unsampled := trace.ContextWithRemoteSpanContext(t.Context(), trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}}))
	const whole = "openarmature.invocation [ok] rate=2\n  n [ok]\n    external\n    openarmature.llm.complete [ok]\n    openarmature.invocation [ok]\n"
	for name, c := range map[string]struct {
		ctx     context.Context
		sampler sdktrace.Sampler
		traces  int
	}{
		"half":                {t.Context(), new(coin), 5},
		"an unsampled parent": {unsampled, sdktrace.ParentBased(sdktrace.AlwaysSample()), 0},
	} {
		t.Run(name, func(t *testing.T) {
			var events atomic.Int64
			reader := sdkmetric.NewManualReader()
			rec := fixtures.NewRecorder(t, observer.WithSampler(c.sampler), observer.WithListener(count(&events)), observer.WithMetricReader(reader))
			for range 10 {
				invoke(c.ctx, rec.Observer(), node("n", child("external"), tokens("m", 1, 1), func(ctx context.Context) { invoke(ctx, nil) }))
			}
			rec.AssertTree(strings.Repeat(whole, c.traces), fixtures.WithAttributes("rate"))
			durations, _ := metricsOf(t, reader)["openarmature.gen_ai.client.operation.duration"].(metricdata.Histogram[float64])
			if events.Load() != 80 || len(durations.DataPoints) != 1 || durations.DataPoints[0].Count != 10 {
				t.Errorf("%d events, want 80; durations %v, want 10", events.Load(), durations)
			}
		})
	}
}

func metricsOf(t *testing.T, reader sdkmetric.Reader) map[string]metricdata.Aggregation {
	var collected metricdata.ResourceMetrics
	must(t, reader.Collect(t.Context(), &collected))
	all := map[string]metricdata.Aggregation{}
	for _, scope := range collected.ScopeMetrics {
		for _, m := range scope.Metrics {
			all[m.Name] = m.Data
		}
	}
	return all
}

func TestADetachedTraceIsSampledForItselfAndLinkedOnlyIfKept(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithSampler(new(coin)), observer.WithDetach(detach.FanOuts("each")))
	for range 2 {
		invoke(t.Context(), rec.Observer(), each(2, node("n")))
	}
	rec.AssertTree(`
		openarmature.invocation [ok]
		  each [ok]
		    ~> each [ok] fan_out_index=1
		      n [ok] fan_out_index=1
		each [ok] fan_out_index=0
		  n [ok] fan_out_index=0
	`, fixtures.WithAttributes("*fan_out_index"))
	links := 0
	for _, span := range rec.Spans() {
		links += len(span.Links())
	}
	if links != 2 {
		t.Errorf("%d links, want one each way", links)
	}
}

func TestADetachedFanOutOfAThousand(t *testing.T) {
	for limit, want := range map[int][2]int{0: {1000, 0}, 300: {300, 700}} {
		rec := fixtures.NewRecorder(t, observer.WithDetach(detach.FanOuts("each")), observer.WithLimits(observer.Limits{Links: limit}))
		invoke(t.Context(), rec.Observer(), each(1000))
		traces, linkedBack := map[trace.TraceID]bool{}, map[trace.SpanID]int{}
		var dispatcher sdktrace.ReadOnlySpan
		for _, span := range rec.Spans() {
			traces[span.SpanContext().TraceID()] = true
			if span.Parent().IsValid() {
				dispatcher = span
			} else if len(span.Links()) == 1 {
				linkedBack[span.Links()[0].SpanContext.SpanID()]++
			}
		}
		got := [2]int{len(dispatcher.Links()), dispatcher.DroppedLinks()}
		if back := linkedBack[dispatcher.SpanContext().SpanID()]; got != want || len(traces) != 1001 || back != 1000 {
			t.Errorf("links and dropped links %v, want %v; %d traces; %d link back", got, want, len(traces), back)
		}
	}
}

func TestDetachmentNestsAndProcessorsSeeEachSpanStartAndEnd(t *testing.T) {
	for withRoot, want := range map[bool]string{
		false: `
			openarmature.invocation [ok] entry_node=far
			  far [ok]
			    ~> far [ok]
			      each [ok]
			        ~> each [ok]
			          n [error: node_exception]`,
		true: `
			openarmature.invocation [ok] entry_node=far
			  far [ok]
			    ~> openarmature.invocation [ok] entry_node=each
			      far [ok]
			        each [ok]
			          ~> openarmature.invocation [ok] entry_node=n
			            each [ok]
			              n [error: node_exception]`,
	} {
		spans := tracetest.NewSpanRecorder()
		rec := fixtures.NewRecorder(t, observer.WithSpanProcessor(spans), observer.WithDetachedInvocationRoot(withRoot),
			observer.WithDetach(detach.Subgraphs("far"), detach.FanOuts("each")))
		invoke(t.Context(), rec.Observer(), subgraph("far", each(1, failing("n", errBoom))))
		rec.AssertTree(want, fixtures.WithAttributes("*entry_node"))

		describe := func(s sdktrace.ReadOnlySpan) string {
			return fmt.Sprint(s.Name(), s.Parent().SpanID(), s.StartTime(), s.SpanKind(), s.Resource(), s.InstrumentationScope().Name)
		}
		started, ended := map[trace.SpanID]string{}, map[trace.SpanID]string{}
		for _, s := range spans.Started() {
			started[s.SpanContext().SpanID()] = describe(s)
			if s.EndTime().IsZero() || s.TracerProvider() != rec.Observer().TracerProvider() {
				t.Errorf("%s does not show its end, or has another provider", s.Name())
			}
		}
		for _, s := range rec.Spans() {
			ended[s.SpanContext().SpanID()] = describe(s)
		}
		if diff := cmp.Diff(ended, started); diff != "" {
			t.Error(diff)
		}
	}
}

// stamper writes to each span as it starts, and panics as it ends.
type stamper struct{ sdktrace.SpanProcessor }

func (stamper) OnStart(parent context.Context, s sdktrace.ReadWriteSpan) {
	s.SetAttributes(attribute.Bool("below", trace.SpanContextFromContext(parent).IsValid()))
}

func (stamper) OnEnd(sdktrace.ReadOnlySpan) { panic("broken") }

func TestAProcessorMayWriteAndMayPanic(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithSpanProcessor(stamper{tracetest.NewSpanRecorder()}))
	invoke(t.Context(), rec.Observer(), node("n", child("external")))
	rec.AssertTree("openarmature.invocation [ok] below=false\n  n [ok] below=true\n    external below=true", fixtures.WithAttributes("below"))
	const phrase = "a span processor panicked: broken"
	wantErrors(t, rec.Errors(), phrase, phrase, phrase)
}

func TestAConventionThatPanicsLosesOneSpanAndSaysSo(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithConvention(convention.Convention{Name: "own", Spans: []convention.SpanType{
		{Units: []event.Kind{event.KindNode}, Name: "step {}", Subject: func(d *convention.Data) string { return d.Name[:2] }},
	}}))
	invoke(t.Context(), rec.Observer(), node("x"), subgraph("unlisted", node("okay")))
	rec.AssertTree("step ok")
	wantErrors(t, rec.Errors(), "convention own panicked")
	if lost := rec.Observer().Stats().Spans.Lost; lost != 1 {
		t.Errorf("%d spans count as lost", lost)
	}
}

func TestManyMessagesToolsAndMetadataEvictNothing(t *testing.T) {
	var entries []attribute.KeyValue
	for i := range 150 {
		entries = append(entries, attribute.Int(fmt.Sprint("key", i), i))
	}
	ctx, err := observer.ContextWithMetadata(t.Context(), entries...)
	must(t, err)
	request := event.Request{Model: "m", Messages: make([]event.Message, 200), Tools: make([]event.ToolDefinition, 50)}
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(false))
	invoke(correlation.WithID(ctx, "c"), rec.Observer(), node("n", call(event.KindLLM, request, event.Response{FinishReason: "stop"}),
		child("external", func(ctx context.Context) { trace.SpanFromContext(ctx).SetAttributes(attribute.Int("late", 1)) }),
		func(ctx context.Context) { trace.SpanFromContext(ctx).SetAttributes(entries...) }))
	rec.AssertTree(`
		openarmature.invocation [ok] correlation_id=c user.key149=149
		  n [ok] correlation_id=c user.key149=149 step=0
		    openarmature.llm.complete [ok] correlation_id=c user.key149=149 finish_reason=stop
		    external correlation_id=c user.key149=149 late=1
	`, fixtures.WithAttributes("*correlation_id", "*user.key149", "*step", "*finish_reason", "late"))
	if dropped := rec.Span("n").DroppedAttributes(); dropped != 150-128 {
		t.Errorf("%d of the user's own attributes count as dropped", dropped)
	}
}

func TestNewNamesEachBadOption(t *testing.T) {
	_, err := observer.New(observer.WithExporter(nil), observer.WithPayloadLimit(255), observer.WithLimits(observer.Limits{Links: -1}),
		observer.WithConvention(convention.Convention{}))
	for _, phrase := range []string{"WithExporter", "WithPayloadLimit", "256", "Limits.Links", "convention has no name"} {
		wantErrors(t, []error{err}, phrase)
	}
}

func TestNilIsSafe(t *testing.T) {
	var obs *observer.Observer
	ctx, scope := obs.Start(t.Context(), observer.Spec{})
	scope.SetOutput(1)
	scope.SetRequest(nil)
	scope.SetResponse(nil)
	scope.Note(event.Chunk{})
	scope.End(errBoom)
	_, run := obs.StartRun(ctx, "g")
	run.Completed(observer.NodeEvent{})
	run.End(nil)
	if ctx != t.Context() || run.Started(ctx, observer.NodeEvent{}) != ctx || obs.Drain(ctx) != nil || obs.Shutdown(ctx) != nil {
		t.Error("a nil observer did something")
	}
}

func TestWithSpansDisabledTheApplicationsSpanStaysCurrent(t *testing.T) {
	ctx, own := sdktrace.NewTracerProvider().Tracer("app").Start(t.Context(), "request")
	var events list[event.Event]
	rec := fixtures.NewRecorder(t, observer.WithDisableSpans(true), observer.WithListener(collect(&events), event.Completed))
	invoke(ctx, rec.Observer(), node("n", func(ctx context.Context) {
		if trace.SpanFromContext(ctx) != own || correlation.ID(ctx) == "" {
			t.Errorf("the node has the span %v and the id %q", trace.SpanFromContext(ctx), correlation.ID(ctx))
		}
	}))
	if spans := rec.Spans(); len(spans) != 0 || len(events.all()) != 2 || !events.all()[0].Unit.SpanContext.IsValid() {
		t.Errorf("%d spans, and the events %v", len(spans), events.all())
	}
}
