package genai_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/script"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/truncate"
)

var (
	withGenAI    = observer.WithConvention(genai.New())
	withPayloads = observer.WithDisableLLMPayload(false)
	n            = event.Some[int64]
)

type attrs = map[string]any

func graph(steps ...script.Step) script.Step {
	return script.Named(event.KindInvocation, "flow", steps...)
}

// assertSpan compares all of a span's attributes but otelgraph's own.
func assertSpan(t *testing.T, span sdktrace.ReadOnlySpan, kind trace.SpanKind, want attrs) {
	t.Helper()
	want["gen_ai.operation.name"], _, _ = strings.Cut(span.Name(), " ")
	got := fixtures.Attributes(span)
	maps.DeleteFunc(got, func(key string, _ any) bool { return strings.HasPrefix(key, "otelgraph.") })
	if diff := cmp.Diff(want, got); diff != "" || span.SpanKind() != kind {
		t.Errorf("%s is %s, want %s; attributes (-want +got):\n%s", span.Name(), span.SpanKind(), kind, diff)
	}
}

func TestEveryPartOfAGraphHasItsOperationAndPosition(t *testing.T) {
	script.Record(t.Context(), t, graph(
		script.Unit(observer.Spec{Kind: event.KindSubgraph, Name: "sub", Type: "lookup"}, script.Named(event.KindAgent, "helper")),
		script.Unit(observer.Spec{Kind: event.KindFanOut, Name: "each", Group: event.Group{Count: 4, Concurrency: 2}},
			script.Unit(observer.Spec{Kind: event.KindInstance, Index: 3})),
		script.Unit(observer.Spec{Kind: event.KindParallel, Name: "both", Group: event.Group{Count: 1}}, script.Named(event.KindBranch, "left")),
		script.Named(event.KindRetry, "flaky",
			script.Named(event.KindNode, "flaky", script.Return(errors.New("no"))),
			script.Again(script.Named(event.KindNode, "flaky", script.Call(event.KindLLM, "", event.Request{Model: "m", Attempt: 2}, event.Response{})))),
		script.Named(event.KindNode, "gate", script.Pause),
	), withGenAI).AssertTree(`
		invoke_workflow flow [suspended] .kind=CHAIN .kind=invocation .graph.name=flow signal_id=approve
		  invoke_workflow sub .kind=CHAIN .kind=subgraph .type=lookup namespace=["sub"] step=0 attempt=0
		    invoke_agent helper .kind=agent namespace=["sub","helper"] step=0 attempt=0
		  invoke_node each .kind=CHAIN .kind=fan_out namespace=["each"] step=0 attempt=0 count=4 concurrency=2
		    invoke_node each .kind=CHAIN .kind=instance namespace=["each"] step=0 attempt=0 index=3
		  invoke_node both .kind=CHAIN .kind=parallel namespace=["both"] step=1 attempt=0 count=1
		    invoke_node left .kind=CHAIN .kind=branch namespace=["both"] step=1 attempt=0 branch=left
		  invoke_node flaky [error: no] .kind=CHAIN .kind=node .type=node_exception namespace=["flaky"] step=2 attempt=0
		  invoke_node flaky .kind=CHAIN .kind=node namespace=["flaky"] step=2 attempt=1
		    chat m .kind=llm namespace=["flaky"] attempt=2
		  invoke_node gate [suspended] .kind=CHAIN .kind=node namespace=["gate"] step=3 attempt=0 signal_id=approve
	`, fixtures.WithAttributes("*.kind", "*.graph.name", "*.type", "*namespace", "*step", "*attempt", "*index", "*branch", "*count", "*concurrency", "*signal_id"))
}

func TestGraphSpansHaveNamesAndCapturedState(t *testing.T) {
	output := func(ctx context.Context, _ *observer.Observer) error { observer.Current(ctx).SetOutput(2); return nil }
	rec := script.Record(t.Context(), t, graph(
		script.Unit(observer.Spec{Name: "n", Input: 1}, output, script.Unit(observer.Spec{Kind: event.KindLLM, Input: 1}, output)),
		script.Named(event.KindAgent, "a"),
	), withGenAI, observer.WithStateCapture(true))

	const internal = trace.SpanKindInternal
	assertSpan(t, rec.Span("invoke_workflow flow"), internal, attrs{"gen_ai.workflow.name": "flow", "openinference.span.kind": "CHAIN"})
	assertSpan(t, rec.Span("invoke_node n"), internal, attrs{"gen_ai.node.name": "n", "openinference.span.kind": "CHAIN", "input.value": "1", "output.value": "2"})
	assertSpan(t, rec.Span("invoke_agent a"), internal, attrs{"gen_ai.agent.name": "a"})
	// What is not known of a call is absent, and state is never on one.
	assertSpan(t, rec.Span("chat"), trace.SpanKindClient, attrs{"gen_ai.provider.name": "unknown"})
}

func TestAChatSpanHasAllThatIsKnown(t *testing.T) {
	card, err := cost.New(cost.Entry{Model: "claude", Fee: 0.25})
	if err != nil {
		t.Fatal(err)
	}
	request := event.Request{
		Provider: "anthropic", Model: "claude", ServerAddress: "example.com", ServerPort: 443, Stream: true,
		Params: event.Params{
			Temperature: event.Some(0.0), TopP: event.Some(0.9), TopK: n(40), MaxTokens: n(100), Seed: n(7),
			FrequencyPenalty: event.Some(0.1), PresencePenalty: event.Some(0.2), StopSequences: []string{"END"},
		},
	}
	response := event.Response{
		ID: "r1", Model: "claude-2", FinishReason: event.FinishToolCalls, FirstChunk: event.Some(250 * time.Millisecond),
		Usage: event.Usage{Input: n(4312), Output: n(20), CacheRead: n(4000), CacheWrite: n(300), Reasoning: n(5)},
	}
	synctest.Test(t, func(t *testing.T) {
		rec := script.Record(t.Context(), t, graph(script.Call(event.KindLLM, "", request, response)), withGenAI, observer.WithRateCard(card))
		assertSpan(t, rec.Span("chat claude"), trace.SpanKindClient, attrs{
			"gen_ai.provider.name": "anthropic", "gen_ai.request.model": "claude", "server.address": "example.com", "server.port": int64(443),
			"gen_ai.request.temperature": 0.0, "gen_ai.request.top_p": 0.9, "gen_ai.request.top_k": 40.0,
			"gen_ai.request.max_tokens": int64(100), "gen_ai.request.seed": int64(7), "gen_ai.request.stream": true,
			"gen_ai.request.frequency_penalty": 0.1, "gen_ai.request.presence_penalty": 0.2, "gen_ai.request.stop_sequences": []string{"END"},
			"gen_ai.response.id": "r1", "gen_ai.response.model": "claude-2", "gen_ai.response.finish_reasons": []string{"tool_calls"},
			"gen_ai.response.time_to_first_chunk": 0.25, "langfuse.observation.completion_start_time": "2000-01-01T00:00:00.25Z",
			"gen_ai.usage.input_tokens": int64(4312), "gen_ai.usage.output_tokens": int64(20), "gen_ai.usage.reasoning.output_tokens": int64(5),
			"gen_ai.usage.cache_read.input_tokens": int64(4000), "gen_ai.usage.cache_creation.input_tokens": int64(300), "gen_ai.usage.cost": 0.25,
		})
		// A backend that sums usage over a trace must count the call once.
		assertSpan(t, rec.Span("invoke_workflow flow"), trace.SpanKindInternal, attrs{"gen_ai.workflow.name": "flow", "openinference.span.kind": "CHAIN"})
	})
}

func TestOtherCallsHaveTheirAttributes(t *testing.T) {
	rec := script.Record(t.Context(), t, graph(
		script.Call(event.KindEmbedding, "", event.Request{Provider: "Mistral", Model: "e", Inputs: []string{"a", "b"}},
			event.Response{Dimensions: 1024, Usage: event.Usage{Input: n(2)}}),
		script.Call(event.KindTool, "find", event.Request{ToolCallID: "c1", Arguments: `{"q":1}`}, event.Response{Result: "found"}),
		script.Call(event.KindRetrieval, "index", event.Request{Query: "q", TopK: n(3)}, event.Response{Documents: []event.Document{{ID: "d", Score: event.Some(0.5)}}}),
	), withGenAI, withPayloads)

	assertSpan(t, rec.Span("embeddings e"), trace.SpanKindClient, attrs{
		"gen_ai.provider.name": "mistral_ai", "gen_ai.request.model": "e", "gen_ai.embeddings.dimension.count": int64(1024), "gen_ai.usage.input_tokens": int64(2),
	})
	assertSpan(t, rec.Span("execute_tool find"), trace.SpanKindInternal, attrs{
		"gen_ai.tool.name": "find", "gen_ai.tool.call.id": "c1", "gen_ai.tool.call.arguments": `{"q":1}`, "gen_ai.tool.call.result": "found",
	})
	assertSpan(t, rec.Span("retrieval index"), trace.SpanKindClient, attrs{
		"gen_ai.data_source.id": "index", "gen_ai.request.top_k": 3.0, "gen_ai.retrieval.query.text": "q",
		"openinference.span.kind": "RETRIEVER", "input.value": "q", "output.value": `[{"id":"d","score":0.5}]`, "gen_ai.retrieval.documents": `[{"id":"d","score":0.5}]`,
	})
	if got := fixtures.Attributes(rec.Span("embeddings e"))["otelgraph.embedding.inputs"]; got != `["a","b"]` {
		t.Errorf("the embedded texts are %v", got)
	}
}

func TestEverySpanOfARunHasItsIDs(t *testing.T) {
	ctx := correlation.WithTenantID(correlation.WithUserID(correlation.WithSessionID(correlation.WithID(t.Context(), "c"), "s"), "u"), "t")
	ctx, err := observer.ContextWithMetadata(ctx, attribute.String("doc", "a.md"))
	if err != nil {
		t.Fatal(err)
	}
	foreign := func(ctx context.Context, obs *observer.Observer) error {
		_, span := obs.TracerProvider().Tracer("db").Start(ctx, "SELECT")
		span.End()
		return nil
	}
	const ids = " gen_ai.conversation.id=s session.id=s user.id=u tenant.id=t otelgraph.correlation_id=c otelgraph.user.doc=a.md\n"
	script.Record(ctx, t, graph(script.Named(event.KindTool, "find", foreign)), withGenAI).AssertTree(
		"invoke_workflow flow"+ids+"  execute_tool find"+ids+"    SELECT"+ids,
		fixtures.WithAttributes("gen_ai.conversation.id", "session.id", "user.id", "tenant.id", "otelgraph.correlation_id", "otelgraph.user.*"))
}

func TestAnOversizedHistoryIsUnderTheCapAndStillValid(t *testing.T) {
	messages := []event.Message{event.TextMessage(event.RoleSystem, "Be brief.")}
	for i := range 300 {
		messages = append(messages, event.TextMessage(event.RoleUser, fmt.Sprint(i, strings.Repeat(`"価😀`, 2000))))
	}
	messages = append(messages, event.TextMessage(event.RoleUser, "And now?"))
	answer := event.Response{Message: event.TextMessage(event.RoleAssistant, strings.Repeat("long ", 50_000))}
	got := fixtures.Attributes(script.Record(t.Context(), t, script.Call(event.KindLLM, "", event.Request{Messages: messages}, answer), withGenAI, withPayloads).Span("chat"))

	for key, ending := range map[string]string{
		"gen_ai.system_instructions": `[{"content":"Be brief.","type":"text"}]`,
		"gen_ai.input.messages":      `{"parts":[{"content":"And now?","type":"text"}],"role":"user"}]`,
		"gen_ai.output.messages":     `…[truncated, 250000 bytes total]","type":"text"}],"role":"assistant"}]`,
	} {
		encoded, _ := got[key].(string)
		var value any
		if err := json.Unmarshal([]byte(encoded), &value); err != nil || len(encoded) > truncate.DefaultLimit || !strings.HasSuffix(encoded, ending) {
			t.Errorf("%s has %d bytes and does not end in %s, or is no JSON: %v", key, len(encoded), ending, err)
		}
		t.Run(key, func(t *testing.T) {
			file := testenv.Shared(t, "conformance", "genai", strings.NewReplacer(".", "-", "_", "-").Replace(key)+".json")
			if err := jsonschema.NewCompiler().MustCompile(file).Validate(value); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestAnInlineImageLeavesOnlyItsSize(t *testing.T) {
	picture := event.Message{Role: event.RoleUser, Parts: []event.Part{{Kind: event.PartImage, URL: "data:image/png;base64," + strings.Repeat("A", 4000)}}}
	script.Record(t.Context(), t, script.Call(event.KindLLM, "", event.Request{Messages: []event.Message{picture}}, event.Response{}), withGenAI, withPayloads).AssertTree(
		`chat messages=[{"parts":[{"byte_count":4000,"mime_type":"image/png","modality":"image","type":"inline_redacted"}],"role":"user"}]`,
		fixtures.WithAttributes("*messages"))
}

func TestContentIsAbsentByDefault(t *testing.T) {
	script.KeepsContentOut(t, genai.New(genai.WithChunkMetrics(true)))
}

func TestNoRequiredAttributeIsEvicted(t *testing.T) { script.KeepsRequiredAttributes(t, genai.New()) }

func TestAToolNamesTheNearestAgent(t *testing.T) {
	rec := script.Record(t.Context(), t, graph(
		script.Named(event.KindAgent, "lead", script.Named(event.KindAgent, "clerk",
			script.Named(event.KindNode, "act", script.Named(event.KindTool, "inside")))),
		script.Named(event.KindTool, "outside"),
	), withGenAI)
	for span, want := range (attrs{"execute_tool inside": "clerk", "execute_tool outside": nil}) {
		if got := fixtures.Attributes(rec.Span(span))["gen_ai.agent.name"]; got != want {
			t.Errorf("%s names the agent %v, want %v", span, got, want)
		}
	}
}
