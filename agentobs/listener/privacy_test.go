package listener_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/export"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/agentobs/listener"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

const canary = "canary-5f3a"

// exported returns every byte that the events become, as lines and as spans.
func exported(t *testing.T, events []agentobs.Event) string {
	var out strings.Builder
	spans := tracetest.NewInMemoryExporter()
	sample.OK(t, agentobs.Events(events...).Route(t.Context(),
		agentobs.Route{To: sample.Must(export.NewJSONLines(&out))}, agentobs.Route{To: sample.Must(export.NewBridge(spans))}))
	for _, s := range spans.GetSpans() {
		fmt.Fprintln(&out, s.Name, s.Status)
		for _, kv := range s.Attributes {
			fmt.Fprintln(&out, kv.Key, kv.Value.AsInterface())
		}
	}
	return out.String()
}

func TestContentIsInNoOutputEvenWhenTheObserverCapturesIt(t *testing.T) {
	const reasoning, arguments = "I think " + canary, `{ "q": "` + canary + `", "k": 2 }`
	message := event.Message{
		Parts:     []event.Part{{Text: canary}, {Kind: event.PartReasoning, Text: reasoning}, {Kind: event.PartImage, URL: "https://example.com/" + canary}},
		ToolCalls: []event.ToolCall{{ID: "c1", Name: "search", Arguments: arguments}},
	}
	request := event.Request{
		Messages: []event.Message{message}, Extras: arguments, Arguments: arguments, Inputs: []string{canary}, Query: canary,
		Tools: []event.ToolDefinition{{Name: "search", Description: canary, Parameters: arguments}}, Params: event.Params{StopSequences: []string{canary}},
	}
	response := event.Response{Message: message, Result: canary, Documents: []event.Document{{ID: canary, Content: canary}}}
	for _, capture := range []bool{false, true} {
		r := newRig(t, observer.WithDisableLLMPayload(!capture), observer.WithStateCapture(capture))
		graph := middleware.Graph(r.Observer, "graph", middleware.Node("node", func(ctx context.Context, state string) (string, error) {
			for _, kind := range []event.Kind{event.KindLLM, event.KindEmbedding, event.KindTool, event.KindRetrieval} {
				r.call(ctx, kind, "call", request, response)
			}
			observer.Current(ctx).Note(event.Chunk{Text: canary})
			return state, fmt.Errorf("%s: %w", canary, observer.Suspend(ctx, event.Suspension{SignalID: canary, Kind: event.AwaitApproval}))
		}))
		if _, err := graph(t.Context(), canary); err == nil {
			t.Fatal("the run did not pause")
		}
		out := exported(t, r.log())
		if strings.Contains(out, canary) || !strings.Contains(out, "execute_tool call") {
			t.Errorf("capture %v:\n%s", capture, out)
		}
		for _, content := range []string{reasoning, `{"k":2,"q":"` + canary + `"}`} {
			if strings.Contains(out, payload.Hash(content)) != capture {
				t.Errorf("capture %v: the hash of %s", capture, content)
			}
		}
	}
}

func TestErrorsAndDecisionsAreCleaned(t *testing.T) {
	r := newRig(t, observer.WithRedaction(sample.Must(redact.New(redact.WithPatterns(`\S+@example\.com`), redact.WithKeys("token")))))
	r.inNode(func(ctx context.Context) error {
		r.chat(ctx, 7, 1)
		listener.Decide(ctx, payload.Decision{Type: payload.Escalation, Options: []string{canary + "@example.com"}, Chosen: "bad \xff", Rationale: "saw /?key=" + canary})
		return errors.New("GET https://u:" + canary + "@host/ failed \xff")
	})
	out := exported(t, r.log())
	if strings.Contains(out, canary) || !strings.Contains(out, `"chosen_option":"bad �"`) || !strings.Contains(out, `"input_tokens":7`) {
		t.Error(out)
	}
}

type quotingError struct{ error }

func (quotingError) QuotedContent() string { return canary }

func TestAQuoteInAnErrorIsLeftOutEvenWhenTheObserverCapturesContent(t *testing.T) {
	for capture, want := range map[bool]string{false: `"error":"bad arguments [content]"`, true: `"error":"[content]"`} {
		r := newRig(t, observer.WithDisableLLMPayload(!capture))
		unmarked := errors.New("bad arguments " + canary)
		r.inNode(func(ctx context.Context) error {
			r.within(ctx, event.KindSubgraph, "sub", func(ctx context.Context) error {
				r.within(ctx, event.KindTool, "search", func(context.Context) error { return quotingError{unmarked} })
				return unmarked
			})
			r.within(ctx, event.KindTool, "beside", func(context.Context) error { return errors.New("no route") })
			return unmarked
		})
		if out := exported(t, r.log()); strings.Contains(out, canary) || !strings.Contains(out, want) || !strings.Contains(out, "no route") {
			t.Errorf("capture %v:\n%s", capture, out)
		}
	}
}
