package backend_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/backend"
	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/attrs"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

const marker = "heron-41"

var profiles = []backend.Profile{backend.MLflow(), backend.Langfuse(), backend.Phoenix(), backend.Datadog()}

var conventions = map[string]func() convention.Convention{
	"openarmature": openarmature.New,
	"genai":        func() convention.Convention { return genai.New() },
	"openwop":      func() convention.Convention { return openwop.New() },
	"cp2":          cp2.New,
}

// record runs a graph with one of each kind of call, and returns the spans by kind of unit.
func record(t *testing.T, opts ...observer.Option) map[event.Kind]attrs.List {
	t.Helper()
	card, err := cost.New(cost.Entry{Model: "*", Input: 1e6, Output: 2e6})
	if err != nil {
		t.Fatal(err)
	}
	ids := map[event.Kind]trace.SpanID{}
	note := event.ListenerFunc(func(_ context.Context, e event.Event) error {
		ids[e.Unit.Kind] = e.Unit.ID
		return nil
	})
	rec := fixtures.NewRecorder(t, append(opts,
		observer.WithRateCard(card), observer.WithListener(note), observer.WithDetach(detach.Subgraphs("far")))...)
	call := func(ctx context.Context, kind event.Kind, req event.Request, resp event.Response) {
		_, scope := observer.Start(ctx, observer.Spec{Kind: kind, Name: "lookup", Request: &req})
		scope.SetResponse(&resp)
		scope.End(nil)
	}
	work := middleware.Node("work", func(ctx context.Context, _ int) (int, error) {
		call(ctx, event.KindLLM, event.Request{
			Provider: "acme", Model: "anvil", PromptName: "greeting", PromptVersion: "7",
			Tools:    []event.ToolDefinition{{Name: "lookup", Description: marker}},
			Messages: []event.Message{event.TextMessage(event.RoleSystem, "Be brief."), event.TextMessage(event.RoleUser, marker)},
		}, event.Response{
			Message: event.TextMessage(event.RoleAssistant, "ok "+marker), FinishReason: event.FinishStop,
			Usage: event.Usage{Input: event.Some[int64](10), Output: event.Some[int64](2), CacheRead: event.Some[int64](4)},
		})
		call(ctx, event.KindEmbedding, event.Request{Provider: "acme", Model: "vec", Inputs: []string{marker}},
			event.Response{Usage: event.Usage{Input: event.Some[int64](3), Output: event.Some[int64](0)}})
		call(ctx, event.KindTool, event.Request{Arguments: `{"q":"` + marker + `"}`}, event.Response{Result: marker})
		call(ctx, event.KindRetrieval, event.Request{Query: marker},
			event.Response{Documents: []event.Document{{ID: "d1", Content: marker, Score: event.Some(0.5)}}})
		return 0, nil
	})
	_, _ = middleware.Graph(rec.Observer(), "desk", middleware.Subgraph("far", work))(correlation.WithSessionID(t.Context(), "s-1"), 0)

	spans := map[event.Kind]attrs.List{}
	for _, s := range rec.Spans() {
		for kind, id := range ids {
			if id == s.SpanContext().SpanID() {
				spans[kind] = append(s.Attributes(), attribute.String("status", s.Status().Code.String()))
			}
		}
	}
	return spans
}

var withContent = observer.WithDisableLLMPayload(false)

const (
	chatRequest  = `{"messages":[{"content":"Be brief.","role":"system"},{"content":"heron-41","role":"user"}]}`
	chatResponse = `{"choices":[{"finish_reason":"stop","index":0,"message":{"content":"ok heron-41","role":"assistant"}}]}`
)

func TestEachProfileHasWhatItsBackendReads(t *testing.T) {
	type rows = map[event.Kind]map[attribute.Key]string
	want := map[string]rows{
		"mlflow": {
			event.KindInvocation: {"mlflow.spanType": "WORKFLOW", "session.id": "s-1"},
			event.KindLLM: {
				"mlflow.spanType": "CHAT_MODEL", "mlflow.spanInputs": chatRequest, "mlflow.spanOutputs": chatResponse,
				"mlflow.chat.tokenUsage": `{"cache_read_input_tokens":4,"input_tokens":10,"output_tokens":2,"total_tokens":12}`,
				"mlflow.llm.cost":        `{"input_cost":10,"output_cost":4,"total_cost":14}`,
			},
			event.KindEmbedding: {"mlflow.chat.tokenUsage": `{"input_tokens":3,"output_tokens":0,"total_tokens":3}`},
			event.KindRetrieval: {"mlflow.spanOutputs": `[{"id":"d1","metadata":{"score":0.5},"page_content":"heron-41"}]`},
			event.KindNode:      {"mlflow.spanType": "CHAIN", "mlflow.llm.cost": "", "mlflow.chat.tokenUsage": ""},
		},
		"langfuse": {
			event.KindInvocation: {"langfuse.internal.is_app_root": "true", "langfuse.trace.name": "desk", "session.id": "s-1"},
			event.KindLLM: {
				"langfuse.observation.type": "generation", "langfuse.observation.input": chatRequest,
				"langfuse.observation.output": chatResponse, "gen_ai.usage.cache_read.input_tokens": "4",
				"langfuse.observation.cost_details": `{"input":10,"output":4,"total":14}`,
				"langfuse.observation.prompt.name":  "greeting", "langfuse.observation.prompt.version": "7",
			},
			event.KindEmbedding: {"langfuse.observation.type": "embedding"},
			event.KindRetrieval: {"langfuse.observation.type": "retriever", "langfuse.observation.input": marker},
			event.KindNode:      {"langfuse.internal.is_app_root": "", "langfuse.observation.cost_details": ""},
		},
		"phoenix": {
			event.KindLLM: {
				"openinference.span.kind": "LLM", "input.value": chatRequest, "input.mime_type": "application/json",
				"llm.token_count.prompt_details.cache_read": "4", "llm.model_name": "anvil", "session.id": "s-1",
				"gen_ai.input.messages": `[{"parts":[{"content":"heron-41","type":"text"}],"role":"user"}]`,
			},
			event.KindEmbedding: {"openinference.span.kind": "EMBEDDING", "embedding.embeddings.0.embedding.text": marker},
			event.KindTool:      {"tool.name": "lookup", "output.value": marker, "output.mime_type": "text/plain"},
			event.KindRetrieval: {"retrieval.documents.0.document.content": marker, "retrieval.documents.0.document.score": "0.5"},
		},
		"datadog": {
			event.KindInvocation: {"gen_ai.operation.name": "invoke_workflow", "gen_ai.conversation.id": "s-1", "status": "Unset"},
			event.KindNode:       {"gen_ai.operation.name": "invoke_node", "status": "Unset"},
			event.KindLLM:        {"gen_ai.operation.name": "chat", "gen_ai.cost.estimated_total": "14"},
			event.KindEmbedding:  {"gen_ai.input.messages": `[{"parts":[{"content":"heron-41","type":"text"}],"role":"user"}]`},
			event.KindTool:       {"gen_ai.tool.call.result": marker},
			event.KindRetrieval:  {"openinference.span.kind": "RETRIEVER", "retrieval.documents.0.document.id": "d1"},
		},
	}
	for _, p := range profiles {
		for name, conv := range conventions {
			spans := record(t, observer.WithBackend(p), observer.WithConvention(conv()), withContent)
			for kind, values := range want[p.Name] {
				for key, value := range values {
					if got := spans[kind].Text(key); got != value {
						t.Errorf("%s under %s: %s has %s = %q, want %q", p.Name, name, kind, key, got, value)
					}
				}
			}
		}
	}
}

func TestAProfileOnlyAddsAndRepeatsNoKey(t *testing.T) {
	for _, p := range profiles {
		for name, conv := range conventions {
			plain := record(t, observer.WithConvention(conv()), withContent)
			for kind, got := range record(t, observer.WithBackend(p), observer.WithConvention(conv()), withContent) {
				if set := attribute.NewSet(slices.Clone(got)...); set.Len() != len(got) {
					t.Errorf("%s under %s repeats a key of %s: %v", p.Name, name, kind, got)
				}
				for _, kv := range plain[kind] {
					varies := strings.HasSuffix(string(kv.Key), "id") || strings.HasSuffix(string(kv.Key), "_ms") || kv.Key == "status"
					if v, ok := got.Get(kv.Key); !ok || v != kv.Value && !varies {
						t.Errorf("%s under %s changed %s of %s to %q", p.Name, name, kv.Key, kind, v.String())
					}
				}
			}
		}
	}
}

func TestAProfileObeysTheContentSwitchAndThePolicy(t *testing.T) {
	policy, err := redact.New(redact.WithPatterns(marker))
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range profiles {
		for _, opts := range [][]observer.Option{nil, {withContent, observer.WithRedaction(policy)}} {
			for kind, span := range record(t, append(opts, observer.WithBackend(p))...) {
				for _, kv := range span {
					if strings.Contains(kv.Value.String(), marker) {
						t.Errorf("%s: %s has content in %s", p.Name, kind, kv.Key)
					}
				}
			}
		}
	}
}

func TestADetachedTraceCanBeFoundWithoutLinks(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithBackend(backend.MLflow()), observer.WithDetach(detach.FanOuts("each")))
	each := middleware.FanOut("each", func(_ context.Context, n int) (int, error) { return n, nil })
	_, _ = middleware.Graph(rec.Observer(), "g", each)(t.Context(), []int{1})
	var origin, detached sdktrace.ReadOnlySpan
	for _, s := range rec.Spans() {
		if a := attrs.List(s.Attributes()); a.Has("otelgraph.detached_trace_ids") {
			origin = s
		} else if a.Has("otelgraph.parent_trace_id") {
			detached = s
		}
	}
	if origin == nil || detached == nil {
		t.Fatal("the traces do not name each other")
	}
	forward, back := attrs.List(origin.Attributes()), attrs.List(detached.Attributes())
	if !strings.Contains(forward.Text("otelgraph.detached_trace_ids"), detached.SpanContext().TraceID().String()) ||
		back.Text("otelgraph.parent_trace_id") != origin.SpanContext().TraceID().String() {
		t.Errorf("the ids are wrong: %v and %v", forward, back)
	}
}

func TestALongConversationStaysValidJSON(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithBackend(backend.MLflow()), withContent, observer.WithPayloadLimit(2000))
	messages := []event.Message{event.TextMessage(event.RoleSystem, "Be brief.")}
	for i := range 300 {
		messages = append(messages, event.TextMessage(event.RoleUser, strings.Repeat("word ", 50)+strconv.Itoa(i)))
	}
	messages = append(messages, event.TextMessage(event.RoleUser, "the last question"))
	_, call := rec.Observer().Start(t.Context(), observer.Spec{Kind: event.KindLLM, Request: &event.Request{Messages: messages}})
	call.End(nil)
	got := attrs.List(rec.Spans()[0].Attributes()).Text("mlflow.spanInputs")
	if len(got) > 2000 || !json.Valid([]byte(got)) || !strings.Contains(got, "Be brief.") || !strings.Contains(got, "the last question") {
		t.Errorf("got %d bytes: %s", len(got), got)
	}
}

func ExampleMLflow() {
	spans := tracetest.NewSpanRecorder()
	obs, err := observer.New(observer.WithBackend(backend.MLflow()), observer.WithSpanProcessor(spans))
	if err != nil {
		panic(err)
	}
	_, tool := obs.Start(context.Background(), observer.Spec{Kind: event.KindTool, Name: "search"})
	tool.End(nil)
	_ = obs.Shutdown(context.Background())

	attributes := attribute.NewSet(spans.Ended()[0].Attributes()...)
	spanType, _ := attributes.Value("mlflow.spanType")
	fmt.Println(spanType.AsString())
	// Output: TOOL
}
