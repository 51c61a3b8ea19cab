package llmspan_test

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// samples are the files in testdata. Each is one answer in another format.
var samples = []string{
	"chat.json", "chat.sse", "responses.json", "responses.sse", "anthropic.json", "anthropic.sse",
	"gemini.json", "gemini.sse", "gemini.array", "ollama.json", "ollama.ndjson",
}

func sample(t testing.TB, name string) string {
	t.Helper()
	body, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

// sampleAnswer is what a sample says, less what its format cannot.
func sampleAnswer(name string) event.Response {
	r := event.Response{
		ID: "r1", Model: "m-2026", FinishReason: event.FinishToolCalls, HTTPStatus: 200,
		Usage: event.Usage{Input: n(4312), Output: n(50), Total: n(4362), CacheRead: n(4000), CacheWrite: n(300), Reasoning: n(20)},
		Message: event.Message{
			Role:      event.RoleAssistant,
			Parts:     []event.Part{{Kind: event.PartReasoning, Text: "Hmm."}, {Text: "Let me look."}},
			ToolCalls: []event.ToolCall{{ID: "c1", Name: "weather", Arguments: `{"city":"Oslo"}`}, {ID: "c2", Name: "clock", Arguments: `{"zone":"CET"}`}},
		},
	}
	switch strings.TrimSuffix(name, filepath.Ext(name)) {
	case "gemini":
		r.Usage.CacheWrite = absent
	case "ollama":
		r.ID, r.Usage.CacheWrite, r.Usage.Reasoning = "", absent, absent
	}
	return r
}

var absent event.Optional[int64]

func n(v int64) event.Optional[int64] { return event.Some(v) }

func equal[T any](t testing.TB, what string, got, want T, opts ...cmp.Option) {
	t.Helper()
	if diff := cmp.Diff(want, got, opts...); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func gzipped(s string) string {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, _ = z.Write([]byte(s))
	_ = z.Close()
	return b.String()
}

func TestEveryFormatNormalisesToTheSameAnswer(t *testing.T) {
	for _, name := range samples {
		body := sample(t, name)
		for variant, body := range map[string]string{
			"plain": body,
			"gzip":  gzipped(body),
			"CRLF":  strings.ReplaceAll(body, "\n", "\r\n"),
			"BOM":   "\ufeff" + body,
			"tight": strings.ReplaceAll(strings.TrimSpace(body), "data: ", ": keep-alive\ndata:"),
		} {
			t.Run(name+"/"+variant, func(t *testing.T) {
				got, err := llmspan.ParseResponse(200, []byte(body))
				if err != nil {
					t.Error(err)
				}
				equal(t, "response", got, sampleAnswer(name))
			})
		}
	}
}

func TestMalformedOrMissingCounterIsAbsentNotZero(t *testing.T) {
	chat := func(usage string) string { return `{"choices":[{"finish_reason":"stop"}],"usage":` + usage + `}` }
	anthropic := func(usage string) string { return `{"type":"message","usage":` + usage + `}` }
	for body, want := range map[string]event.Usage{
		chat(`null`): {},
		chat(`[]`):   {},
		chat(`{"prompt_tokens":0,"completion_tokens":5.0}`):                       {Input: n(0), Output: n(5)},
		chat(`{"prompt_tokens":null,"completion_tokens":5,"total_tokens":"7"}`):   {Output: n(5)},
		chat(`{"prompt_tokens":-1,"completion_tokens":1.5,"total_tokens":1e300}`): {},
		chat(`{"prompt_tokens":true,"completion_tokens":NaN,"total_tokens":{}}`):  {},

		anthropic(`{"input_tokens":12,"cache_read_input_tokens":"many","output_tokens":3}`):             {Output: n(3)},
		`{"usageMetadata":{"promptTokenCount":4,"candidatesTokenCount":2,"thoughtsTokenCount":"some"}}`: {Input: n(4)},
	} {
		got, err := llmspan.ParseResponse(200, []byte(body))
		equal(t, body, got.Usage, want)
		if err != nil {
			t.Errorf("%s: %v", body, err)
		}
	}
}

func TestUsageCountsEachBilledTokenOnce(t *testing.T) {
	for name, tt := range map[string]struct {
		body string
		want event.Usage
	}{
		"reasoning beside the output": {
			`{"choices":[],"usage":{"prompt_tokens":10,"completion_tokens":5,"total_tokens":35,"completion_tokens_details":{"reasoning_tokens":20}}}`,
			event.Usage{Input: n(10), Output: n(25), Total: n(35), Reasoning: n(20)},
		},
		"Anthropic's compaction": {
			`{"type":"message","usage":{"input_tokens":10,"output_tokens":5,"iterations":[
				{"type":"compaction","input_tokens":900,"output_tokens":70},{"type":"message","input_tokens":10,"output_tokens":5}]}}`,
			event.Usage{Input: n(910), Output: n(75), Total: n(985)},
		},
		"Gemini's own tools": {
			`{"usageMetadata":{"promptTokenCount":10,"toolUsePromptTokenCount":90,"candidatesTokenCount":5,"totalTokenCount":105}}`,
			event.Usage{Input: n(100), Output: n(5), Total: n(105), Details: event.UsageDetails{ToolInput: 90}},
		},
		"Gemini's empty answer": {
			`{"candidates":[{"content":{"role":"model"},"finishReason":"STOP"}],"usageMetadata":{"promptTokenCount":10,"totalTokenCount":10}}`,
			event.Usage{Input: n(10), Output: n(0), Total: n(10)},
		},
		"a cut Gemini stream": {
			`data: {"candidates":[{"content":{"parts":[{"text":"Hi"}]}}],"usageMetadata":{"promptTokenCount":10,"totalTokenCount":10}}` + "\n\n",
			event.Usage{Input: n(10), Total: n(10)},
		},
		"a cut Anthropic stream": {
			`data: {"type":"message_start","message":{"usage":{"input_tokens":10,"output_tokens":1}}}` + "\n\n",
			event.Usage{Input: n(10)},
		},
	} {
		got, _ := llmspan.ParseResponse(200, []byte(tt.body))
		equal(t, name, got.Usage, tt.want)
	}
}

func TestOtherShapes(t *testing.T) {
	hi := event.TextMessage(event.RoleAssistant, "Hi")
	for body, want := range map[string]event.Response{
		`{"output":{"message":{"content":[{"text":"Hi"}]}},"stopReason":"end_turn","usage":{"inputTokens":3,"cacheReadInputTokens":7,"outputTokens":1}}`: {
			Message: hi, FinishReason: "stop", Usage: event.Usage{Input: n(10), CacheRead: n(7), Output: n(1)},
		},
		`{"id":"c","message":{"content":[{"type":"text","text":"Hi"}]},"finish_reason":"MAX_TOKENS","usage":{"tokens":{"input_tokens":3,"output_tokens":1}}}`: {
			ID: "c", Message: hi, FinishReason: "length", Usage: event.Usage{Input: n(3), Output: n(1)},
		},
		`{"choices":[{"index":1,"text":"No"},{"index":0,"text":"Hi","finish_reason":"odd"}]}`: {
			Message: hi, FinishReason: "odd", OtherChoices: []event.Choice{{Message: event.TextMessage(event.RoleAssistant, "No")}},
		},
		`{"response":"Hi","done":true,"context":[1,2]}`:                                            {Message: hi, FinishReason: "stop"},
		`{"promptFeedback":{"blockReason":"BLOCKED_REASON_UNSPECIFIED"}}`:                          {},
		`{"promptFeedback":{"blockReason":0}}`:                                                     {},
		`{"promptFeedback":{"blockReason":"SAFETY"}}`:                                              {FinishReason: "content_filter"},
		`{"object":"response","status":"queued","output":[]}`:                                      {Pending: true},
		`{"object":"response","status":"incomplete","incomplete_details":{"reason":"max_tokens"}}`: {FinishReason: "length"},

		`{"data":[{"embedding":[1,2,3]},{"embedding":[4,5,6]}],"usage":{"prompt_tokens":2}}`: {Dimensions: 3, Usage: event.Usage{Input: n(2)}},
		`{"data":[{"embedding":"AAAAAAAAAAA="}]}`:                                            {Dimensions: 2},
		`{"embeddings":[[1,2,3],[4,5,6]],"prompt_eval_count":2}`:                             {Dimensions: 3, Usage: event.Usage{Input: n(2)}},
		`{"embeddings":[{"values":[1,2]},{"values":[3,4]}]}`:                                 {Dimensions: 2},
	} {
		got, err := llmspan.ParseResponse(0, []byte(body))
		equal(t, body, got, want)
		if err != nil {
			t.Errorf("%s: %v", body, err)
		}
	}
}

func TestStreamsOfRarerShapes(t *testing.T) {
	said := func(parts []event.Part, calls ...event.ToolCall) event.Message {
		return event.Message{Role: event.RoleAssistant, Parts: parts, ToolCalls: calls}
	}
	for name, tt := range map[string]struct {
		body string
		want event.Response
	}{
		"Anthropic falls back to another model": {
			sse(`{"type":"message_start","message":{"model":"first"}}`,
				`{"type":"content_block_start","index":0,"content_block":{"type":"fallback","from":{"model":"first"},"to":{"model":"second"}}}`,
				`{"type":"message_delta","delta":{"stop_reason":"end_turn"}}`),
			event.Response{Model: "second", FinishReason: "stop"},
		},
		"OpenAI speaks": {
			sse(`{"choices":[{"delta":{"audio":{"transcript":"Hi"}}}]}`, `{"choices":[{"delta":{"audio":{"data":"AAAA"}}}]}`,
				`{"choices":[{"delta":{"audio":{"data":"BBBB"}}}]}`, `{"choices":[{"delta":{"audio":{"expires_at":1}}}]}`, `[DONE]`),
			event.Response{Message: said([]event.Part{{Text: "Hi"}, {Kind: event.PartAudio, InlineBytes: 8}})},
		},
		"Vertex sends arguments by path, which are not taken for none": {
			sse(`{"candidates":[{"content":{"parts":[{"functionCall":{"name":"f","willContinue":true}}]}}]}`,
				`{"candidates":[{"content":{"parts":[{"functionCall":{"partialArgs":[{"jsonPath":"$.a","stringValue":"b"}]}}]},"finishReason":"STOP"}]}`),
			event.Response{Message: said(nil, event.ToolCall{Name: "f"}), FinishReason: "tool_calls"},
		},
		"Ollama's generate calls a tool": {
			`{"response":"","tool_calls":[{"function":{"name":"f","arguments":{"a":1}}}],"done":false}` + "\n" + `{"done":true,"done_reason":"stop"}`,
			event.Response{Message: said(nil, event.ToolCall{Name: "f", Arguments: `{"a":1}`}), FinishReason: "tool_calls"},
		},
		"a stray brace costs no event": {
			sse(`{"choices":[{"delta":{"content":"H"}}]}`) + "{\n\n" + sse(`{"choices":[{"delta":{"content":"i"},"finish_reason":"stop"}]}`),
			event.Response{Message: said([]event.Part{{Text: "Hi"}}), FinishReason: "stop"},
		},
	} {
		got, err := llmspan.ParseResponse(0, []byte(tt.body))
		equal(t, name, got, tt.want)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func sse(data ...string) string { return "data: " + strings.Join(data, "\n\ndata: ") + "\n\n" }

func TestErrorsHaveACategoryAndTheProvidersWords(t *testing.T) {
	const chunk = `data: {"choices":[{"delta":{"content":"Hi"}}]}` + "\n\n"
	gemini := sse(`{"candidates":[{"content":{"parts":[{"text":"Hi"}]}}]}`)
	failed := func(code string) string {
		return `{"object":"response","status":"failed","error":{"code":"` + code + `","message":"No"}}`
	}
	for _, tt := range []struct {
		status     int
		body, text string
		category   event.Category
	}{
		{429, `{"error":{"message":"Slow down"}}`, "HTTP 429 Too Many Requests: Slow down", event.ProviderRateLimit},
		{529, `{"type":"error","error":{"type":"overloaded_error","message":"Busy"}}`, "HTTP 529: Busy", event.ProviderUnavailable},
		{400, `[{"error":{"code":400,"message":"API key not valid"}}]`, "HTTP 400 Bad Request: API key not valid", event.ProviderAuthentication},
		{404, `{"error":"model 'x' not found"}`, "HTTP 404 Not Found: model 'x' not found", event.ProviderInvalidModel},
		{422, `{"detail":[{"input":"the prompt"}]}`, "HTTP 422 Unprocessable Entity", event.ProviderInvalidRequest},
		{502, `<html>Bad</html>`, "HTTP 502 Bad Gateway", event.ProviderUnavailable},
		{503, "Loading model\nplease wait", "HTTP 503 Service Unavailable: Loading model", event.ProviderModelNotLoaded},
		{401, ``, "HTTP 401 Unauthorized", event.ProviderAuthentication},
		{200, chunk + `data: {"error":{"code":429,"message":"Upstream"}}` + "\n\n", "Upstream", event.ProviderRateLimit},
		{200, `event: error` + "\n" + `data: {"type":"error","code":"rate_limit_exceeded","message":"Wait"}` + "\n\n", "Wait", event.ProviderRateLimit},
		{200, `data: {"type":"response.failed","response":{"status":"failed","error":{"message":"Oops"}}}` + "\n\n", "Oops", event.ProviderUnavailable},
		{200, `{"message":{"content":"Hi"},"done":false}` + "\n" + `{"error":"out of memory"}`, "out of memory", event.ProviderUnavailable},
		{200, gemini + `{"error":{"code":503,"message":"Overloaded","status":"UNAVAILABLE"}}`, "Overloaded", event.ProviderUnavailable},
		{200, gemini + "{\r\n  \"error\": {\r\n    \"code\": 429,\r\n    \"message\": \"Quota\"\r\n  }\r\n}\r\n", "Quota", event.ProviderRateLimit},
		{200, failed("image_too_large"), "No", event.ProviderInvalidRequest},
		{200, failed("bio_policy"), "No", event.ProviderInvalidRequest},
		{200, failed("unsupported_image_media_type"), "No", event.ProviderUnsupportedContentBlock},
		{200, failed("vector_store_timeout"), "No", event.ProviderUnavailable},
		{200, sse(`{"type":"error","error":{"type":"not_found_error","message":"model: x"}}`), "model: x", event.ProviderInvalidModel},
		{200, `{"id":"r","choices":[]}`, "the response has no choices", event.ProviderInvalidResponse},
		{200, sse(`{"choices":[]}`, `[DONE]`), "the response has no choices", event.ProviderInvalidResponse},
		{200, sse(`{"candidates":[{"finishReason":"FINISH_REASON_UNSPECIFIED"}]}`), "the stream ended before the model had finished", event.ProviderInvalidResponse},
		{200, chunk, "the stream ended before the model had finished", event.ProviderInvalidResponse},
		{200, `{"choices":[{"mess`, "the response body ends in the middle of its JSON", event.ProviderInvalidResponse},
		{200, `<html>Sign in</html>`, "the response body is neither JSON nor a stream of a model's answer", event.ProviderInvalidResponse},
		{200, `{}`, "the response body holds no model's answer", event.ProviderInvalidResponse},
		{200, ``, "the response body holds no model's answer", event.ProviderInvalidResponse},
	} {
		_, err := llmspan.ParseResponse(tt.status, []byte(tt.body))
		if err == nil || err.Error() != tt.text || event.CategoryOf(err) != tt.category {
			t.Errorf("%d %s:\ngot  %v (%s)\nwant %s (%s)", tt.status, tt.body, err, event.CategoryOf(err), tt.text, tt.category)
		}
	}
}
