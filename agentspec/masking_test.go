package agentspec_test

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/agentspec"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

const canary = "CANARY"

func TestContentIsInNoOutputByDefault(t *testing.T) {
	r := newRig(t)
	everything(r, canary)
	r.drain()
	if out := r.masked.String() + r.unmasked.String(); out == "" || strings.Contains(out, canary) {
		t.Errorf("the output is empty or holds content:\n%s", out)
	}
	// What was not captured is masked, and not shown as empty.
	assertLines(t, `LlmGenerationRequest prompt="** MASKED **"`, r.show("", "prompt"))
}

func TestCapturedContentReachesOnlyUnmaskedProcessors(t *testing.T) {
	r := newRig(t, capturing...)
	everything(r, canary)
	for _, s := range r.ended() {
		for _, e := range s.Events {
			if e.Sensitive != nil {
				t.Errorf("a masked processor was given %+v", e.Sensitive)
			}
		}
	}
	if strings.Contains(r.masked.String(), canary) {
		t.Errorf("the masked output holds content:\n%s", &r.masked)
	}
	for _, rec := range r.records(&r.unmasked) {
		typ := rec["type"].(string)
		plain := strings.HasSuffix(typ, "Span") || strings.HasPrefix(typ, "ToolConfirmation") || typ == "ExceptionRaised"
		if strings.Contains(fmt.Sprint(rec), canary) == plain {
			t.Errorf("unmasked, the content is wrong in %v", rec)
		}
	}
}

func TestRedactionPolicyAppliesToUnmaskedOutputAndToEventsAddedByHand(t *testing.T) {
	r := newRig(t, append(capturing, observer.WithRedaction(must(redact.New(redact.WithPatterns(canary)))))...)
	everything(r, canary)
	r.mustRun(model(chunks("CAN", "ARY"), add(
		agentspec.Event{
			Type: agentspec.LlmGenerationResponse, Description: canary, Metadata: []attribute.KeyValue{attribute.String("k", canary)},
			Sensitive: &agentspec.Sensitive{Text: canary, ToolCalls: []event.ToolCall{{Arguments: canary}}},
		},
		agentspec.Event{
			Type: agentspec.LlmGenerationRequest, Tools: []agentspec.Component{{Name: "t", Description: canary}},
			Sensitive: &agentspec.Sensitive{Prompt: []agentspec.Message{{Sender: canary, Content: canary}}},
		},
		agentspec.Event{Type: agentspec.ExceptionRaised, Sensitive: &agentspec.Sensitive{Text: "GET /v1?key=hunter2hunter2 " + canary, Stacktrace: canary}},
	)))
	r.drain()
	if out := r.unmasked.String(); strings.Contains(out, "CAN") || strings.Contains(out, "hunter2") || !strings.Contains(out, "[REDACTED]") {
		t.Errorf("the policy was not applied:\n%s", out)
	}
	assertLines(t, `ToolExecutionStreamingChunkReceived content="** MASKED **"`, r.show("Tool", "content"))
}

func TestEventAddedByHandIsASnapshot(t *testing.T) {
	r := newRig(t, capturing...)
	r.mustRun(model(do(func(ctx context.Context) error {
		s := &agentspec.Sensitive{Prompt: []agentspec.Message{{Content: "sent"}}}
		agentspec.AddEvent(ctx, agentspec.Event{Type: agentspec.LlmGenerationRequest, Sensitive: s})
		s.Prompt[0].Content = "changed"
		return nil
	})))
	if got := r.show("", "prompt")[1]; !strings.Contains(got, "sent") {
		t.Errorf("got %s", got)
	}
}

func TestAwkwardContentStaysOneValidBoundedLine(t *testing.T) {
	long, image := strings.Repeat("語 ", 2000), strings.Repeat("iVBORw0K", 500)
	prompt := event.Message{Role: event.RoleUser, Parts: []event.Part{
		{Text: "a\xff\u2028\u0085\n"}, {Kind: event.PartReasoning, Text: "hmm"},
		{Kind: event.PartImage, URL: "data:image/png;base64," + image}, {Kind: event.PartFile, URL: "https://example.com/f"},
	}}
	r := newRig(t, capturing...)
	r.mustRun(node("\xff",
		call(event.KindLLM, "", event.Request{Messages: []event.Message{prompt}}, event.Response{Message: event.TextMessage("", long)}),
		call(event.KindTool, "t", event.Request{Arguments: `{"cut":`}, event.Response{Result: `{"text":"` + long + `"}`}),
		call(event.KindRetrieval, "r", event.Request{Query: "q"}, event.Response{Documents: []event.Document{{Content: long}}}),
		add(agentspec.Event{Type: agentspec.HumanInTheLoopRequest, Sensitive: &agentspec.Sensitive{Data: `["data:image/png;base64,` + image + `"]`}}),
	))
	assertLines(t, `
		LlmGenerationRequest prompt=[{"content":"a�\u2028`+"\u0085"+`\n[inline image, 4000 bytes][file https://example.com/f]","id":null,"role":"user","sender":null}]
		ToolExecutionRequest inputs={"input":"{\"cut\":"}
		ToolExecutionRequest inputs={"query":"q"}
	`, append(r.show("", "prompt"), r.show("Tool", "inputs")...))
	for _, line := range r.show("ToolExecutionResponse", "outputs") {
		if !strings.Contains(line, `outputs={"truncated":"{\"`) {
			t.Errorf("got %s", line)
		}
	}
	for line := range strings.Lines(r.unmasked.String()) {
		if !json.Valid([]byte(line)) || !utf8.ValidString(line) || len(line) > 2048 || strings.ContainsAny(line, "\u2028\u0085") || strings.Contains(line, "iVBOR") {
			t.Errorf("unfit line: %s", line)
		}
	}
}

func TestACallWithoutItsContentIsMaskedAndNotEmpty(t *testing.T) {
	// These calls have what a full queue leaves: names and counts.
	r := newRig(t, capturing...)
	asked := event.Response{Message: event.Message{ToolCalls: []event.ToolCall{{ID: "c1", Name: "search"}}}}
	r.mustRun(
		call(event.KindLLM, "", event.Request{Model: "m"}, asked),
		call(event.KindTool, "search", event.Request{ToolCallID: "c1"}, event.Response{}),
		call(event.KindRetrieval, "index", event.Request{}, event.Response{DocumentCount: event.Some[int64](3)}),
	)
	checked := 0
	for _, rec := range r.records(&r.unmasked) {
		for _, field := range []string{"prompt", "content", "inputs", "outputs"} {
			if value, ok := rec[field]; ok && rec["request_id"] != nil {
				if checked++; value != mask {
					t.Errorf("%s has %s = %v", rec["type"], field, value)
				}
			}
		}
	}
	if checked != 6 {
		t.Errorf("%d fields were checked, want 6", checked)
	}
}
