package payload_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/payload"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
	"github.com/otelgraph/otelgraph/truncate"
)

const (
	system = "gen_ai.system_instructions"
	input  = "gen_ai.input.messages"
	output = "gen_ai.output.messages"
	tools  = "gen_ai.tool.definitions"
	docs   = "gen_ai.retrieval.documents"
)

// encode returns the content attributes of a model call and of a retrieval.
func encode(limit int, result event.Result) map[string]string {
	if result.Request == nil {
		result.Request = new(event.Request)
	}
	if result.Response == nil {
		result.Response = new(event.Response)
	}
	d := &convention.Data{Unit: new(event.Unit), Result: &result, Settings: convention.Settings{PayloadLimit: limit}}
	got := map[string]string{}
	for _, a := range slices.Concat(payload.Attrs(event.KindLLM), payload.Attrs(event.KindRetrieval)) {
		for _, kv := range a.Append(nil, d) {
			got[string(kv.Key)] = kv.Value.AsString()
		}
	}
	return got
}

func history(limit int, messages ...event.Message) string {
	return encode(limit, event.Result{Request: &event.Request{Messages: messages}})[input]
}

func user(text string) event.Message { return event.TextMessage(event.RoleUser, text) }

type message struct {
	Role  string
	Parts []struct{ Type, Content, Response string }
}

func decode(t *testing.T, encoded string) (messages []message) {
	t.Helper()
	if err := json.Unmarshal([]byte(encoded), &messages); err != nil {
		t.Fatalf("%v in %.200s", err, encoded)
	}
	return messages
}

func TestEveryKindOfPartHasTheSchemasShape(t *testing.T) {
	got := encode(truncate.DefaultLimit, event.Result{
		Request: &event.Request{
			Messages: []event.Message{
				event.TextMessage(event.RoleSystem, "Be brief."),
				{Role: event.RoleUser, Parts: []event.Part{
					{Text: `<a> & "b"`},
					{Kind: event.PartImage, URL: "https://example.com/a.png"},
					{Kind: event.PartAudio, InlineBytes: 800, MediaType: "audio/wav"},
				}},
				{Role: event.RoleAssistant, ToolCalls: []event.ToolCall{
					{ID: "c1", Name: "find", Arguments: `{"z": 1, "a": 2.50}`}, {Name: "find", Arguments: `{"broken`},
				}},
				{Role: event.RoleTool, ToolCallID: "c1", Parts: []event.Part{{Text: "found"}, {Kind: event.PartImage, InlineBytes: 4}}},
				event.TextMessage(event.RoleSystem, "Hurry."),
				{Role: event.RoleAssistant},
			},
			Tools:  []event.ToolDefinition{{Name: "find", Description: "Finds.", Parameters: `{"type": "object"}`}},
			Extras: `{"min_p":0.1}`,
		},
		Response: &event.Response{
			FinishReason: event.FinishToolCalls,
			Message:      event.Message{Parts: []event.Part{{Kind: event.PartReasoning, Text: "hm"}}, ToolCalls: []event.ToolCall{{ID: "c2", Name: "stop"}}},
			Documents:    []event.Document{{ID: "d1", Score: event.Some(0.5), Content: "one"}, {Content: "two"}},
		},
	})
	want := map[string]string{
		system: `[{"content":"Be brief.","type":"text"}]`,
		input: `[{"parts":[{"content":"<a> & \"b\"","type":"text"},{"modality":"image","type":"uri","uri":"https://example.com/a.png"},` +
			`{"byte_count":800,"mime_type":"audio/wav","modality":"audio","type":"inline_redacted"}],"role":"user"},` +
			`{"parts":[{"arguments":{"a":2.50,"z":1},"id":"c1","name":"find","type":"tool_call"},{"arguments":"{\"broken","name":"find","type":"tool_call"}],"role":"assistant"},` +
			`{"parts":[{"id":"c1","response":"found","type":"tool_call_response"},{"byte_count":4,"modality":"image","type":"inline_redacted"}],"role":"tool"},` +
			`{"parts":[{"content":"Hurry.","type":"text"}],"role":"system"},{"parts":[],"role":"assistant"}]`,
		output: `[{"finish_reason":"tool_call","parts":[{"content":"hm","type":"reasoning"},{"id":"c2","name":"stop","type":"tool_call"}],"role":"assistant"}]`,
		tools:  `[{"description":"Finds.","name":"find","parameters":{"type":"object"},"type":"function"}]`,
		docs:   `[{"content":"one","id":"d1","score":0.5},{"content":"two","id":"","score":0}]`,

		"otelgraph.request.extras": `{"min_p":0.1}`,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestAnAnswerAlwaysHasAFinishReason(t *testing.T) {
	answer := &event.Response{Message: user("so far")}
	for want, result := range map[string]event.Result{
		"unknown": {Response: answer},
		"error":   {Response: answer, Failure: &event.Failure{Err: errors.New("cut off")}},
	} {
		if got := encode(1024, result)[output]; !strings.HasPrefix(got, `[{"finish_reason":"`+want+`"`) {
			t.Errorf("got %s, want the reason %s", got, want)
		}
	}
}

func TestNamesThatSurviveWithPayloadsOffAreNotContent(t *testing.T) {
	got := encode(1024, event.Result{
		Request:  &event.Request{Tools: []event.ToolDefinition{{Name: "find"}}},
		Response: &event.Response{Message: event.Message{ToolCalls: []event.ToolCall{{ID: "c1", Name: "find"}}}},
	})
	if len(got) > 0 {
		t.Errorf("got %v, want nothing", got)
	}
}

func TestAListAtTheLimitIsWholeAndOneByteMoreIsCut(t *testing.T) {
	const limit = 1024
	room := limit - len(history(limit, user("")))
	if got := history(limit, user(strings.Repeat("a", room))); len(got) != limit || strings.Contains(got, "truncated") {
		t.Errorf("%d bytes were not kept whole: %s", limit, got)
	}
	got := history(limit, user(strings.Repeat("a", room+1)))
	if marker := fmt.Sprintf("a…[truncated, %d bytes total]", room+1); len(got) != limit || !strings.Contains(got, marker) {
		t.Errorf("got %d bytes, want %d with %s: %s", len(got), limit, marker, got)
	}
}

func TestAHugeToolResultLeavesTheQuestionWhole(t *testing.T) {
	got := decode(t, history(4096, user("What is the price?"), event.TextMessage(event.RoleTool, strings.Repeat("価", 1<<20))))
	if len(got) != 2 || got[0].Parts[0].Content != "What is the price?" {
		t.Fatalf("the question was lost: %.300v", got)
	}
	if result := got[1].Parts[0].Response; len(result) < 3800 || !strings.HasSuffix(result, "価…[truncated, 3145728 bytes total]") {
		t.Errorf("the result does not fill the room and end in a marker: %d bytes, %q", len(result), result[len(result)-50:])
	}
}

func TestALongHistoryKeepsItsEndAndCountsTheRest(t *testing.T) {
	var messages []event.Message
	for i := range 200 {
		messages = append(messages, user(fmt.Sprintf("%03d %s", i, strings.Repeat("x", 1000))))
	}
	got := decode(t, history(truncate.DefaultLimit, messages...))
	marker, kept := got[0].Parts[0].Content, got[1:]
	if want := "…[truncated, 139 left out]"; marker != want || len(kept) != 61 {
		t.Fatalf("got %q and %d messages, want %q and 61", marker, len(kept), want)
	}
	for i, m := range kept {
		if want := messages[139+i].Text(); m.Parts[0].Content != want {
			t.Errorf("message %d is %.10q, want %.10q whole", i, m.Parts[0].Content, want)
		}
	}
}

func TestAMessageWithVeryManyPartsKeepsItsLast(t *testing.T) {
	m := event.Message{Role: event.RoleUser}
	for i := range 1000 {
		m.Parts = append(m.Parts, event.Part{Text: fmt.Sprint(i)})
	}
	got := decode(t, history(1024, m))
	if parts := got[1].Parts; len(parts) < 20 || parts[len(parts)-1].Content != "999" {
		t.Errorf("got %v", got)
	}
}

func TestCutListsKeepTheirStart(t *testing.T) {
	got := encode(truncate.MinLimit, event.Result{
		Request:  &event.Request{Tools: slices.Repeat([]event.ToolDefinition{{Name: "t", Parameters: `{"description":"` + strings.Repeat("p", 300) + `"}`}}, 9)},
		Response: &event.Response{Documents: slices.Repeat([]event.Document{{ID: "d", Content: "text"}}, 9)},
	})
	want := map[string]string{
		tools: "[" + strings.Repeat(`{"name":"t","type":"function"},`, 6) + `{"name":"…[truncated, 3 left out]","type":"function"}]`,
		docs:  "[" + strings.Repeat(`{"content":"text","id":"d","score":0},`, 5) + `{"content":"…[truncated, 4 left out]","id":"","score":0}]`,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// anyCall draws a call whose texts are hard to cut: long, wide, and costly to escape.
func anyCall(t *rapid.T) event.Result {
	text := rapid.Custom(func(t *rapid.T) string {
		piece := rapid.SampledFrom([]string{"a", "価", "😀", "\x01", `"`, `{"k":[1,2]}`}).Draw(t, "piece")
		return strings.Repeat(piece, rapid.SampledFrom([]int{0, 1, 20, 90, 700}).Draw(t, "length"))
	})
	part := rapid.Custom(func(t *rapid.T) event.Part {
		return event.Part{Kind: event.PartKind(rapid.IntRange(0, int(event.PartFile)).Draw(t, "kind")), Text: text.Draw(t, "text"), URL: text.Draw(t, "url")}
	})
	call := rapid.Custom(func(t *rapid.T) event.ToolCall {
		return event.ToolCall{ID: text.Draw(t, "id"), Name: text.Draw(t, "name"), Arguments: text.Draw(t, "arguments")}
	})
	message := rapid.Custom(func(t *rapid.T) event.Message {
		return event.Message{
			Role:      rapid.SampledFrom([]event.Role{"", "developer", event.RoleSystem, event.RoleUser, event.RoleTool}).Draw(t, "role"),
			Parts:     rapid.SliceOfN(part, 0, 4).Draw(t, "parts"),
			ToolCalls: rapid.SliceOfN(call, 0, 2).Draw(t, "calls"),
		}
	})
	n := rapid.IntRange(0, 9).Draw(t, "items")
	return event.Result{
		Request: &event.Request{
			Messages: rapid.SliceOfN(message, 1, 12).Draw(t, "messages"),
			Tools:    slices.Repeat([]event.ToolDefinition{{Name: text.Draw(t, "tool"), Description: text.Draw(t, "use"), Parameters: text.Draw(t, "schema")}}, n),
		},
		Response: &event.Response{
			Message: message.Draw(t, "answer"), FinishReason: text.Draw(t, "reason"),
			Documents: slices.Repeat([]event.Document{{ID: text.Draw(t, "document"), Content: text.Draw(t, "content")}}, n),
		},
	}
}

func TestAnyListIsJSONWithinItsLimit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limit := rapid.IntRange(truncate.MinLimit, 8192).Draw(t, "limit")
		for key, encoded := range encode(limit, anyCall(t)) {
			if len(encoded) > limit || !json.Valid([]byte(encoded)) || !utf8.ValidString(encoded) || strings.ContainsRune(encoded, utf8.RuneError) {
				t.Fatalf("%s has %d bytes: %s", key, len(encoded), encoded)
			}
		}
	})
}

func TestAnyListIsValidAgainstThePublishedSchema(t *testing.T) {
	schemas := map[string]*jsonschema.Schema{}
	for _, key := range []string{system, input, output, tools, docs} {
		file := strings.NewReplacer(".", "-", "_", "-").Replace(key) + ".json"
		schemas[key] = jsonschema.NewCompiler().MustCompile(testenv.Shared(t, "conformance", "genai", file))
	}
	rapid.Check(t, func(t *rapid.T) {
		for key, encoded := range encode(rapid.IntRange(truncate.MinLimit, 8192).Draw(t, "limit"), anyCall(t)) {
			value, err := jsonschema.UnmarshalJSON(strings.NewReader(encoded))
			if err == nil {
				err = schemas[key].Validate(value)
			}
			if err != nil {
				t.Fatalf("%s: %v\n%s", key, err, encoded)
			}
		}
	})
}

func BenchmarkHistory(b *testing.B) {
	for _, size := range []int{100, 10_000, 1_000_000} {
		messages := slices.Repeat([]event.Message{user(strings.Repeat("x", size))}, 200)
		b.Run(fmt.Sprint("200x", size), func(b *testing.B) {
			for b.Loop() {
				history(truncate.DefaultLimit, messages...)
			}
		})
	}
}
