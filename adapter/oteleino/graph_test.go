package oteleino_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/prompt"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/flow/agent/react"
	"github.com/cloudwego/eino/schema"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestNodesAreNamedByKeyWithNamespaceAndStep(t *testing.T) {
	r := newRig(t)
	check(r.run(pass("plan"), nest("research", line(pass("fetch"), pass("read")), compose.WithNodeName("Researcher")), pass("write")))
	r.AssertTree(`
		openarmature.invocation [ok] otelgraph.graph.name=test entry_node=plan
		  plan [ok] namespace=["plan"] step=0
		  research [ok] namespace=["research"] step=1 subgraph.name=Researcher
		    fetch [ok] namespace=["research","fetch"] step=1
		    read [ok] namespace=["research","read"] step=2
		  write [ok] namespace=["write"] step=3
	`, fixtures.WithOrder(), fixtures.WithAttributes("*namespace", "*step", "*subgraph.name", "otelgraph.graph.name", "*entry_node"))
}

func TestChainPrefersAChosenNameToAMadeUpKey(t *testing.T) {
	r := newRig(t)
	nothing := func(context.Context) error { return nil }
	chain := compose.NewChain[string, map[string]any]().
		AppendLambda(lambda(nothing)).
		AppendLambda(lambda(nothing), compose.WithNodeName("named")).
		AppendLambda(lambda(nothing), compose.WithNodeKey("keyed"), compose.WithNodeName("ignored")).
		AppendPassthrough().
		AppendParallel(compose.NewParallel().
			AddLambda("a", lambda(nothing), compose.WithNodeName("left")).
			AddLambda("b", lambda(nothing)))
	must(must(chain.Compile(r.ctx)).Invoke(r.ctx, "in"))
	r.AssertTree(`
		openarmature.invocation [ok] otelgraph.graph.name=Chain
		  node_0 [ok]
		  named [ok]
		  keyed [ok]
		  left [ok]
		  node_4_parallel_1 [ok]
	`, fixtures.WithAttributes("otelgraph.graph.name"))
}

func TestParallelNodesEachKeepTheirOwnModelCall(t *testing.T) {
	r, m := newRig(t), newModel(t, says("hi"))
	nodes, want := map[string]func(context.Context) error{}, "openarmature.invocation [ok]\n"
	for i := range 100 {
		nodes[fmt.Sprint("n", i)] = func(ctx context.Context) error { return generate(ctx, m) }
		want += fmt.Sprintf("  n%d [ok]\n    %s [ok]\n", i, llmSpan)
	}
	must(side(nodes).Invoke(r.ctx, "in"))
	r.AssertTree(want)
}

// each returns a node that invokes a graph for n items, as a fan-out.
func each(key string, n int, inner compose.Runnable[string, string]) step {
	fanOut := middleware.FanOut("each", func(ctx context.Context, in string) (string, error) { return inner.Invoke(ctx, in) })
	return do(key, func(ctx context.Context) error {
		_, err := fanOut(ctx, make([]string, n))
		return err
	})
}

func TestNestedFanOutsWithTheSameNamesKeepTheirParents(t *testing.T) {
	r := newRig(t)
	check(r.run(each("work", 2, compile(line(each("work", 2, compile(line(pass("work")))))))))
	var want strings.Builder
	var level func(indent string, depth int)
	level = func(indent string, depth int) {
		want.WriteString(indent + "work [ok]\n")
		if depth > 0 {
			want.WriteString(indent + "  each [ok]\n")
			for range 2 {
				want.WriteString(indent + "    each [ok]\n" + indent + "      test [ok]\n")
				level(indent+"        ", depth-1)
			}
		}
	}
	want.WriteString("openarmature.invocation [ok]\n")
	level("  ", 2)
	r.AssertTree(want.String())
}

// loop returns a graph that runs its one node until again says no.
func loop(again func() (bool, error)) *graph {
	g := compose.NewGraph[string, string]()
	branch := compose.NewGraphBranch(func(context.Context, string) (string, error) {
		more, err := again()
		return map[bool]string{true: "turn", false: compose.END}[more], err
	}, map[string]bool{"turn": true, compose.END: true})
	check(pass("turn").add(g), g.AddEdge(compose.START, "turn"), g.AddBranch("turn", branch))
	return g
}

func TestALoopHasASpanAndAStepForEachTurn(t *testing.T) {
	r, turns, want := newRig(t), 0, "openarmature.invocation [ok]\n"
	g := loop(func() (bool, error) { turns++; return turns < 50, nil })
	must(compile(g, compose.WithMaxRunSteps(100)).Invoke(r.ctx, "in"))
	for i := range 50 {
		want += fmt.Sprintf("  turn [ok] step=%d attempt_index=0\n", i)
	}
	r.AssertTree(want, fixtures.WithOrder(), fixtures.WithAttributes("*step", "*attempt_index"))
}

func TestAGraphsOwnFailuresHaveTheirCategory(t *testing.T) {
	for category, branchErr := range map[string]error{"max_steps_exceeded": nil, "edge_exception": errBoom} {
		t.Run(category, func(t *testing.T) {
			r := newRig(t)
			g := loop(func() (bool, error) { return true, branchErr })
			if _, err := compile(g, compose.WithMaxRunSteps(1)).Invoke(r.ctx, "in"); err == nil {
				t.Fatal("the graph succeeded")
			}
			r.AssertTree("openarmature.invocation [error: " + category + "]\n  turn [ok]")
		})
	}
}

func TestAFailureReachesEveryLevelWithItsCategory(t *testing.T) {
	r := newRig(t)
	err := r.run(nest("inner", line(do("check", func(context.Context) error { return event.Categorize(errBoom, "bad_input") }))))
	if !errors.Is(err, errBoom) {
		t.Errorf("the graph returned %v", err)
	}
	r.AssertTree(`
		openarmature.invocation [error: bad_input]
		  inner [error: bad_input]
		    check [error: bad_input]
	`)
}

func TestInstrumentationInsideANodeLandsBelowIt(t *testing.T) {
	r := newRig(t)
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	client := &http.Client{Transport: otelhttp.NewTransport(server.Client().Transport,
		otelhttp.WithSpanNameFormatter(func(string, *http.Request) string { return "request" }))}
	check(r.run(do("fetch", func(ctx context.Context) error {
		span := trace.SpanFromContext(ctx)
		span.SetAttributes(attribute.Int("pages", 3))
		_, child := span.TracerProvider().Tracer("app").Start(ctx, "parse")
		child.End()
		resp, err := client.Do(must(http.NewRequestWithContext(ctx, http.MethodGet, server.URL, nil)))
		if err != nil {
			return err
		}
		return resp.Body.Close()
	})))
	r.AssertTree(`
		openarmature.invocation [ok]
		  fetch [ok] pages=3
		    parse
		    request
	`, fixtures.WithAttributes("pages"))
}

func TestComponentsCalledInOneNodeAreSiblings(t *testing.T) {
	r, m := newRig(t), newModel(t, asksFor("search"))
	tools := must(compose.NewToolNode(r.ctx, new(toolbox(returns("search", "found")))))
	template := prompt.FromMessages(schema.FString, schema.UserMessage("{q}"))
	check(r.run(do("work", func(ctx context.Context) error {
		history := must(template.Format(ctx, map[string]any{"q": "why"}))
		request := must(m.Generate(ctx, history))
		must(m.Generate(ctx, append(append(history, request), must(tools.Invoke(ctx, request))...)))
		return nil
	})))
	r.AssertTree(`
		openarmature.invocation [ok]
		  work [ok]
		    ChatTemplate [ok]
		    openarmature.llm.complete [ok] llm.attempt_index=0
		    openarmature.tool.call [ok] call.id=call-search
		    openarmature.llm.complete [ok] llm.attempt_index=0
	`, fixtures.WithOrder(), fixtures.WithAttributes("*llm.attempt_index", "*call.id"))
}

func newReAct(t *testing.T, m model.ToolCallingChatModel, tools compose.ToolsNodeConfig) *react.Agent {
	t.Helper()
	return must(react.NewAgent(t.Context(), &react.AgentConfig{ToolCallingModel: m, ToolsConfig: tools}))
}

func TestReActShowsEachTurnAndItsTools(t *testing.T) {
	for _, streamed := range []bool{false, true} {
		r := newRig(t)
		agent := newReAct(t, newModel(t, asksFor("weather", "clock")), toolbox(returns("weather", "rain"), returns("clock", "noon")))
		if streamed {
			must(readAll(must(agent.Stream(r.ctx, ask("well?")))))
		} else {
			must(agent.Generate(r.ctx, ask("well?")))
		}
		r.settle().AssertTree(`
			openarmature.invocation [ok]
			  chat [ok] step=0
			    openarmature.llm.complete [ok] finish_reason=tool_calls
			  tools [ok] step=1
			    openarmature.tool.call [ok] tool.name=weather call.id=call-weather
			    openarmature.tool.call [ok] tool.name=clock call.id=call-clock
			  chat [ok] step=2
			    openarmature.llm.complete [ok] finish_reason=stop
		`, fixtures.WithAttributes("*step", "*finish_reason", "*tool.name", "*call.id"))
	}
}

func TestDetachingWorksByNodeKey(t *testing.T) {
	r := newRig(t, observer.WithDetach(detach.Subgraphs("research")))
	check(r.run(nest("research", line(pass("fetch"))), nest("write", line(pass("draft")))))
	r.AssertTree(`
		openarmature.invocation [ok]
		  research [ok]
		    ~> research [ok]
		      fetch [ok]
		  write [ok]
		    draft [ok]
	`)
}

func TestADetachedFanOutOfGraphsLinksToEveryTrace(t *testing.T) {
	r := newRig(t, observer.WithDetach(detach.FanOuts("each")))
	check(r.run(each("score", 1000, compile(line(pass("read"))))))
	traces, links := map[trace.TraceID]bool{}, 0
	for _, s := range r.Spans() {
		traces[s.SpanContext().TraceID()], links = true, max(links, len(s.Links()))
	}
	if reads := len(r.named("read")); len(traces) != 1001 || links != 1000 || reads != 1000 {
		t.Errorf("%d traces, %d links and %d nodes, want 1001, 1000 and 1000", len(traces), links, reads)
	}
}

func TestSamplingKeepsTracesWholeAndListenersAndMetricsComplete(t *testing.T) {
	var mu sync.Mutex
	completed := 0
	count := event.ListenerFunc(func(context.Context, event.Event) error {
		mu.Lock()
		defer mu.Unlock()
		completed++
		return nil
	})
	reader := sdkmetric.NewManualReader()
	r := newRig(t, observer.WithSampler(sdktrace.ParentBased(sdktrace.TraceIDRatioBased(0.5))),
		observer.WithListener(count, event.Completed), observer.WithMetricReader(reader))
	m := newModel(t, func(fakellm.Request) fakellm.Reply { return fakellm.Reply{Text: "hi"} })
	g := compile(line(pass("a"), nest("b", line(do("c", func(ctx context.Context) error { return generate(ctx, m) })))))
	unsampled := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}, Remote: true})
	for range 100 {
		must(g.Invoke(r.ctx, "in"))
	}
	must(g.Invoke(trace.ContextWithSpanContext(r.ctx, unsampled), "in"))

	sizes := map[trace.TraceID]int{}
	for _, s := range r.Spans() {
		sizes[s.SpanContext().TraceID()]++
	}
	for id, size := range sizes {
		if size != 5 || id == unsampled.TraceID() {
			t.Errorf("trace %s has %d spans", id, size)
		}
	}
	if len(sizes) == 0 || len(sizes) == 100 || completed != 505 {
		t.Errorf("%d of 100 traces were kept and %d of 505 units heard", len(sizes), completed)
	}

	var collected metricdata.ResourceMetrics
	check(reader.Collect(t.Context(), &collected))
	timed, counted := measurements[float64](collected, "operation.duration"), measurements[int64](collected, "token.usage")
	if timed != 101 || counted != 202 { // Each call has an input and an output count.
		t.Errorf("the metrics have %d of 101 durations and %d of 202 token counts", timed, counted)
	}
}

// measurements returns the number of values in the histograms whose names end so.
func measurements[N int64 | float64](collected metricdata.ResourceMetrics, suffix string) (n uint64) {
	for _, scope := range collected.ScopeMetrics {
		for _, m := range scope.Metrics {
			if histogram, ok := m.Data.(metricdata.Histogram[N]); ok && strings.HasSuffix(m.Name, suffix) {
				for _, point := range histogram.DataPoints {
					n += point.Count
				}
			}
		}
	}
	return n
}

func TestTheGlobalProviderIsLeftAlone(t *testing.T) {
	own := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(own))
	otel.SetTracerProvider(provider)
	defer otel.SetTracerProvider(noop.NewTracerProvider())

	r := newRig(t)
	ctx, request := otel.Tracer("app").Start(r.ctx, "request")
	must(compile(line(pass("a"))).Invoke(ctx, "in"))
	request.End()

	r.AssertTree("openarmature.invocation [ok]\n  a [ok]")
	if parent := r.Span("openarmature.invocation").Parent(); parent.SpanID() != request.SpanContext().SpanID() {
		t.Errorf("the run's parent is %s, not the request", parent.SpanID())
	}
	if otel.GetTracerProvider() != provider || len(own.Ended()) != 1 {
		t.Errorf("the global provider was replaced, or has %d spans for 1", len(own.Ended()))
	}
}

func TestAHandlerRegisteredTwiceRecordsOnce(t *testing.T) {
	r := newRig(t)
	again := compose.WithCallbacks(r.handler, oteleino.NewHandler(r.Observer()))
	must(readAll(must(chat(newModel(t, says("one two"))).Stream(r.ctx, ask("hi"), again))))
	r.settle().AssertTree(`
		openarmature.invocation [ok]
		  answer [ok]
		    openarmature.llm.complete [ok] completion_tokens=2
	`, fixtures.WithAttributes("*completion_tokens"))
}

func TestAnEndWithNoStartEndsNothing(t *testing.T) {
	r, m := newRig(t), newModel(t, says("hi"))
	check(r.run(do("work", func(ctx context.Context) error {
		// The model refuses this message before its start callback, and fires OnError.
		both := &schema.Message{UserInputMultiContent: make([]schema.MessageInputPart, 1), AssistantGenMultiContent: make([]schema.MessageOutputPart, 1)}
		if _, err := m.Stream(ctx, messages{both}); err == nil {
			t.Error("the model took the message")
		}
		return generate(ctx, m)
	})))
	r.AssertTree(`
		openarmature.invocation [ok]
		  work [ok]
		    openarmature.llm.complete [ok]
	`)
}

func TestAHandlerForOneNodeTracesItAlone(t *testing.T) {
	r := newRig(t)
	must(compile(line(pass("a"), pass("b"))).Invoke(t.Context(), "in", compose.WithCallbacks(r.handler).DesignateNode("b")))
	r.AssertTree("b [ok]")
}

func TestANilObserverJoinsTheRunInTheContext(t *testing.T) {
	r, g := newRig(t), compile(line(pass("a")))
	invoke := func(ctx context.Context, in string) (string, error) {
		return g.Invoke(callbacks.InitCallbacks(ctx, nil, oteleino.NewHandler(nil, nil)), in)
	}
	must(invoke(t.Context(), "outside any run"))
	must(middleware.Graph(r.Observer(), "outer", invoke)(t.Context(), "in"))
	r.AssertTree(`
		openarmature.invocation [ok]
		  test [ok]
		    a [ok]
	`)
}
