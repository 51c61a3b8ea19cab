package genai_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/semconv/v1.41.0/genaiconv"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/testutil/script"
	"github.com/otelgraph/otelgraph/observer"
)

// measure runs step on a fake clock and lists the points of the metrics of model
// calls.
func measure(t *testing.T, step script.Step, opts ...observer.Option) []string {
	return measureNamed(t, "gen_ai.client.", step, opts...)
}

// measureNamed is measure for the metrics whose names start with prefix.
func measureNamed(t *testing.T, prefix string, step script.Step, opts ...observer.Option) (points []string) {
	synctest.Test(t, func(t *testing.T) {
		reader := sdkmetric.NewManualReader()
		script.Record(correlation.WithSessionID(t.Context(), "s"), t, step, append(opts, observer.WithMetricReader(reader))...).Spans()
		var got metricdata.ResourceMetrics
		if err := reader.Collect(t.Context(), &got); err != nil {
			t.Fatal(err)
		}
		for _, scope := range got.ScopeMetrics {
			for _, m := range scope.Metrics {
				if strings.HasPrefix(m.Name, prefix) {
					points = slices.Concat(points, pointsOf[int64](m), pointsOf[float64](m))
				}
			}
		}
	})
	slices.Sort(points)
	return points
}

func pointsOf[N int64 | float64](m metricdata.Metrics) (points []string) {
	sum, _ := m.Data.(metricdata.Sum[N])
	for _, p := range sum.DataPoints {
		points = append(points, fmt.Sprintf("%s: %v %s", m.Unit, p.Value, p.Attributes.Encoded(attribute.DefaultEncoder())))
	}
	h, _ := m.Data.(metricdata.Histogram[N])
	for _, p := range h.DataPoints {
		points = append(points, fmt.Sprintf("%s %s, %d bounds %g..%g: n=%d sum=%v %s", m.Name, m.Unit,
			len(p.Bounds), p.Bounds[0], p.Bounds[len(p.Bounds)-1], p.Count, p.Sum, p.Attributes.Encoded(attribute.DefaultEncoder())))
	}
	return points
}

// instrument starts a point's line with the name and unit that OpenTelemetry's
// generated code has.
func instrument(i interface {
	Name() string
	Unit() string
}, bounds string) string {
	return i.Name() + " " + i.Unit() + ", 14 bounds " + bounds + ": "
}

var (
	duration   = instrument(genaiconv.ClientOperationDuration{}, "0.01..81.92")
	perChunk   = instrument(genaiconv.ClientOperationTimePerOutputChunk{}, "0.01..81.92")
	firstChunk = instrument(genaiconv.ClientOperationTimeToFirstChunk{}, "0.01..81.92")
	tokens     = instrument(genaiconv.ClientTokenUsage{}, "1..6.7108864e+07")
)

// stream sends three chunks, half a second apart.
func stream(ctx context.Context, _ *observer.Observer) error {
	for range 3 {
		time.Sleep(500 * time.Millisecond)
		observer.Current(ctx).Note(event.Chunk{})
	}
	return nil
}

func TestModelCallsAreMeasuredEvenWhenUnsampled(t *testing.T) {
	request := event.Request{Provider: "openai", Model: "m", ServerAddress: "h", ServerPort: 443}
	got := measure(t, graph(
		script.Call(event.KindLLM, "", request,
			event.Response{Model: "m-1", FirstChunk: event.Some(500 * time.Millisecond), Usage: event.Usage{Input: n(61), Output: n(0)}}, stream),
		script.Named(event.KindLLM, "", script.Return(event.Categorize(errors.New("429"), event.ProviderRateLimit))),
		script.Call(event.KindEmbedding, "", event.Request{Provider: "p"}, event.Response{Usage: event.Usage{Input: n(7)}}),
		script.Named(event.KindLLM, "", script.Return(observer.ErrUnfinished)),
		script.Named(event.KindTool, "find"),
	), withGenAI, observer.WithSampler(sdktrace.NeverSample()))

	const (
		chat      = "gen_ai.operation.name=chat,gen_ai.provider.name=openai,gen_ai.request.model=m,gen_ai.response.model=m-1,"
		server    = "server.address=h,server.port=443"
		embedding = "gen_ai.operation.name=embeddings,gen_ai.provider.name=p"
	)
	want := []string{
		duration + "n=1 sum=0 error.type=provider_rate_limit,gen_ai.operation.name=chat,gen_ai.provider.name=unknown",
		duration + "n=1 sum=0 " + embedding,
		duration + "n=1 sum=1.5 " + chat + server,
		firstChunk + "n=1 sum=0.5 " + chat + server,
		tokens + "n=1 sum=0 " + chat + "gen_ai.token.type=output," + server,
		tokens + "n=1 sum=61 " + chat + "gen_ai.token.type=input," + server,
		tokens + "n=1 sum=7 " + embedding + ",gen_ai.token.type=input",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestChunkMetricsTimeEachChunkAfterTheFirst(t *testing.T) {
	call := script.Named(event.KindLLM, "", stream)
	got := measure(t, graph(call, call, script.Named(event.KindTool, "find", stream)), observer.WithConvention(genai.New(genai.WithChunkMetrics(true))))
	const dimensions = " gen_ai.operation.name=chat,gen_ai.provider.name=unknown"
	if diff := cmp.Diff([]string{duration + "n=2 sum=3" + dimensions, perChunk + "n=4 sum=2" + dimensions}, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestToolsRetrievalsAgentsAndWorkflowsAreMeasured(t *testing.T) {
	second := func(context.Context, *observer.Observer) error {
		time.Sleep(time.Second)
		return nil
	}
	tool := func(id string, steps ...script.Step) script.Step {
		return script.Call(event.KindTool, "find", event.Request{ToolCallID: id}, event.Response{}, steps...)
	}
	model, fail := script.Named(event.KindLLM, ""), script.Return(errors.New("boom"))
	got := measureNamed(t, "gen_ai.", graph(
		script.Named(event.KindAgent, "lead",
			script.Named(event.KindNode, "think", model, script.Named(event.KindLLM, "", fail), script.Named(event.KindEmbedding, "")),
			tool("c1", fail),
			tool("c2", second, script.Named(event.KindAgent, "clerk", model)),
		),
		script.Named(event.KindAgent, "stuck", script.Return(observer.ErrUnfinished)),
		tool("c3"),
		script.Named(event.KindSubgraph, "search", script.Named(event.KindRetrieval, "index-7", second)),
	), withGenAI, observer.WithSampler(sdktrace.NeverSample()))
	got = slices.DeleteFunc(got, func(point string) bool { return strings.HasPrefix(point, "gen_ai.client.") })

	const (
		tools     = "gen_ai.execute_tool.duration s, 14 bounds 0.01..81.92: "
		agents    = "gen_ai.invoke_agent.duration s, 13 bounds 0.1..409.6: "
		inference = "gen_ai.invoke_agent.inference_calls {inference_call}, 8 bounds 1..128: "
		toolCalls = "gen_ai.invoke_agent.tool_calls {tool_call}, 8 bounds 1..128: "
		workflows = "gen_ai.invoke_workflow.duration s, 11 bounds 1..7200: "
	)
	want := []string{
		tools + "n=1 sum=0 error.type=call_exception,gen_ai.agent.name=lead,gen_ai.tool.name=find",
		tools + "n=1 sum=0 gen_ai.tool.name=find",
		tools + "n=1 sum=1 gen_ai.agent.name=lead,gen_ai.tool.name=find",
		agents + "n=1 sum=0 gen_ai.agent.name=clerk",
		agents + "n=1 sum=1 gen_ai.agent.name=lead",
		inference + "n=1 sum=1 gen_ai.agent.name=clerk",
		inference + "n=1 sum=2 gen_ai.agent.name=lead",
		toolCalls + "n=1 sum=0 gen_ai.agent.name=clerk",
		toolCalls + "n=1 sum=2 gen_ai.agent.name=lead",
		workflows + "n=1 sum=1 gen_ai.workflow.name=search",
		workflows + "n=1 sum=2 gen_ai.workflow.name=flow",
		"gen_ai.retrieval.duration s, 14 bounds 0.01..81.92: n=1 sum=1 gen_ai.operation.name=retrieval",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if got := measureNamed(t, "gen_ai.invoke_workflow", tool("c4"), withGenAI); len(got) > 0 {
		t.Errorf("a lone tool call was measured as a workflow: %q", got)
	}
}

func TestCostIsCountedByModelAndProvider(t *testing.T) {
	card, err := cost.New(cost.Entry{Model: "anvil", Input: 1e6})
	if err != nil {
		t.Fatal(err)
	}
	call := func(provider, model string) script.Step {
		return script.Call(event.KindLLM, "", event.Request{Provider: provider, Model: model},
			event.Response{ID: "r-1", Usage: event.Usage{Input: n(3), Output: n(0)}})
	}
	got := measureNamed(t, "otelgraph.gen_ai.client.cost",
		graph(call("acme", "anvil"), call("acme", "anvil"), call("bolt", "anvil"), call("acme", "unpriced")),
		withGenAI, observer.WithRateCard(card))
	want := []string{
		"{USD}: 3 gen_ai.operation.name=chat,gen_ai.provider.name=bolt,gen_ai.request.model=anvil",
		"{USD}: 6 gen_ai.operation.name=chat,gen_ai.provider.name=acme,gen_ai.request.model=anvil",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
