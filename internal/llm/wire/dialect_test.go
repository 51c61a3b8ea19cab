package wire_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

func n(v int64) event.Optional[int64] { return event.Some(v) }

func sse(events ...string) string { return "data: " + strings.Join(events, "\n\ndata: ") + "\n\n" }

func said(parts ...event.Part) event.Message {
	return event.Message{Role: event.RoleAssistant, Parts: parts}
}

var (
	hi      = said(event.Part{Text: "Hi"})
	thought = event.Part{Kind: event.PartReasoning, Text: "Hmm."}
	// calling thinks, and then asks for a tool.
	calling = event.Message{
		Role: event.RoleAssistant, Parts: []event.Part{thought},
		ToolCalls: []event.ToolCall{{ID: "c", Name: "f", Arguments: `{"a":1}`}},
	}
	threeAndOne = event.Usage{Input: n(3), Output: n(1), Total: n(4)}
)

// chatWith returns a chat completion that says "Hi", with more members.
func chatWith(members string) string {
	return `{"choices":[{"message":{"content":"Hi"},"finish_reason":"stop"}],` + members + `}`
}

// dialects are written from the providers' documented formats. They also seed FuzzResponse.
var dialects = map[string]struct {
	body string
	want event.Response
}{
	"Converse": {
		`{"output":{"message":{"content":[{"reasoningContent":{"reasoningText":{"text":"Hmm."}}},{"toolUse":{"toolUseId":"c","name":"f","input":{"a":1}}}]}},
		"stopReason":"tool_use","serviceTier":{"type":"flex"},
		"usage":{"inputTokens":3,"cacheWriteInputTokens":7,"cacheDetails":[{"ttl":"1h","inputTokens":7}],"outputTokens":1,"totalTokens":11}}`,
		event.Response{
			Message: calling, FinishReason: "tool_calls", ServiceTier: "flex",
			Usage: event.Usage{Input: n(10), CacheWrite: n(7), Output: n(1), Total: n(11), Details: event.UsageDetails{CacheWriteHour: 7}},
		},
	},
	"ConverseStream": {
		frame("event", "messageStart", `{"role":"assistant"}`) + textFrame + endFrames,
		event.Response{Message: hi, FinishReason: "stop", Usage: threeAndOne},
	},
	"Llama's stream on Bedrock": {
		invokeStream(`{"generation":"H"}`, `{"generation":"i","stop_reason":"length","amazon-bedrock-invocationMetrics":{"inputTokenCount":3,"outputTokenCount":1}}`),
		event.Response{Message: hi, FinishReason: "length", Usage: threeAndOne},
	},
	"Titan on Bedrock": {
		`{"inputTextTokenCount":3,"results":[{"tokenCount":1,"outputText":"Hi","completionReason":"FINISH"}]}`,
		event.Response{Message: hi, FinishReason: "stop", Usage: threeAndOne},
	},
	"Cohere's stream": {
		sse(`{"type":"message-start","id":"r"}`, `{"type":"tool-plan-delta","delta":{"message":{"tool_plan":"Hmm."}}}`,
			`{"type":"tool-call-start","index":0,"delta":{"message":{"tool_calls":{"id":"c","function":{"name":"f","arguments":""}}}}}`,
			`{"type":"tool-call-delta","index":0,"delta":{"message":{"tool_calls":{"function":{"arguments":"{\"a\":1}"}}}}}`,
			`{"type":"message-end","delta":{"finish_reason":"TOOL_CALL","usage":{"billed_units":{"input_tokens":3,"output_tokens":1},"tokens":{"input_tokens":900}}}}`),
		event.Response{ID: "r", Message: calling, FinishReason: "tool_calls", Usage: event.Usage{Input: n(3), Output: n(1)}},
	},
	"Cohere's first stream": {
		`{"event_type":"text-generation","text":"Hi"}` + "\n" +
			`{"event_type":"stream-end","finish_reason":"COMPLETE","response":{"response_id":"r","text":"Hi","meta":{"billed_units":{"input_tokens":3,"output_tokens":1}}}}`,
		event.Response{ID: "r", Message: hi, FinishReason: "stop", Usage: event.Usage{Input: n(3), Output: n(1)}},
	},
	"a reranker": {
		`{"results":[{"index":2,"relevance_score":0.5,"document":{"text":"oak"}}],"meta":{"billed_units":{"search_units":1}}}`,
		event.Response{
			DocumentCount: n(1), Documents: []event.Document{{Index: 2, Score: event.Some(0.5), Content: "oak"}},
			Usage: event.Usage{Details: event.UsageDetails{SearchUnits: n(1)}},
		},
	},
	"Vertex AI's predict": {
		`{"predictions":[{"embeddings":{"values":[1,2],"statistics":{"token_count":3}}},{"embeddings":{"values":[3,4],"statistics":{"token_count":4}}}]}`,
		event.Response{Dimensions: 2, Usage: event.Usage{Input: n(7)}},
	},
	"Gemini's modalities and searches": {
		`{"candidates":[{"content":{"parts":[{"text":"Hi"}]},"finishReason":1,"groundingMetadata":{"webSearchQueries":["a","b"]}}],
		"usageMetadata":{"promptTokenCount":3,"candidatesTokenCount":1,"totalTokenCount":4,"trafficType":"ON_DEMAND_PRIORITY",
		"promptTokensDetails":[{"modality":"AUDIO","tokenCount":2}]}}`,
		event.Response{
			Message: hi, FinishReason: "stop", ServiceTier: "priority",
			Usage: event.Usage{Input: n(3), Output: n(1), Total: n(4), Details: event.UsageDetails{Audio: event.MediaTokens{Input: 2}, WebSearches: 2}},
		},
	},
	"Anthropic's server tool and advisor": {
		sse(`{"type":"message_start","message":{"usage":{"input_tokens":3}}}`,
			`{"type":"content_block_start","index":0,"content_block":{"type":"server_tool_use","id":"s","name":"web_search","input":{}}}`,
			`{"type":"content_block_delta","index":0,"delta":{"partial_json":"{\"q\":1}"}}`,
			`{"type":"message_delta","delta":{"stop_reason":"end_turn"},"usage":{"input_tokens":0,"output_tokens":1,`+
				`"iterations":[{"type":"advisor_message","model":"big","input_tokens":3,"output_tokens":1}]}}`),
		event.Response{
			Message:      said(event.Part{Kind: event.PartServerToolCall, ToolName: "web_search", ToolCallID: "s", Text: `{"q":1}`}),
			FinishReason: "stop", Usage: threeAndOne, OtherModels: []event.ModelUsage{{Model: "big", Usage: threeAndOne}},
		},
	},
	"OpenAI's file search": {
		`{"object":"response","status":"completed","output":[{"type":"file_search_call","id":"s","queries":["a"]}],
		"usage":{"input_tokens":3,"output_tokens":1,"total_tokens":4}}`,
		event.Response{
			Message:      said(event.Part{Kind: event.PartServerToolCall, ToolName: "file_search", ToolCallID: "s", Text: `["a"]`}),
			FinishReason: "stop", Usage: event.Usage{Input: n(3), Output: n(1), Total: n(4), Details: event.UsageDetails{FileSearches: 1}},
		},
	},
	"two choices, interleaved": {
		sse(`{"choices":[{"index":1,"delta":{"content":"H"}}]}`, `{"choices":[{"index":0,"delta":{"content":"Hi"},"finish_reason":"stop"}]}`,
			`{"choices":[{"index":1,"delta":{"content":"i"},"finish_reason":"length"}]}`),
		event.Response{Message: hi, FinishReason: "stop", OtherChoices: []event.Choice{{Message: hi, FinishReason: "length"}}},
	},
	"Mistral's thinking": {
		`{"choices":[{"message":{"content":[{"type":"thinking","thinking":[{"type":"text","text":"Hmm."}]},{"type":"text","text":"Hi"}]},"finish_reason":"stop"}]}`,
		event.Response{Message: said(thought, event.Part{Text: "Hi"}), FinishReason: "stop"},
	},
	"Groq's usage in a stream": {
		sse(`{"choices":[{"delta":{"content":"Hi"},"finish_reason":"stop"}],"x_groq":{"usage":{"prompt_tokens":3,"completion_tokens":1,"total_tokens":4}}}`),
		event.Response{Message: hi, FinishReason: "stop", Usage: threeAndOne},
	},
	"a gateway with Anthropic's input count": {
		chatWith(`"usage":{"prompt_tokens":3,"completion_tokens":1,"total_tokens":4,"cache_read_input_tokens":90}`),
		event.Response{Message: hi, FinishReason: "stop", Usage: event.Usage{Input: n(93), CacheRead: n(90), Output: n(1), Total: n(94)}},
	},
	"OpenRouter, with tokens both written and read": {
		chatWith(`"usage":{"prompt_tokens":3,"completion_tokens":1,"total_tokens":4,"cost":0.5,"prompt_tokens_details":{"cached_tokens":2,"cache_write_tokens":2}}`),
		event.Response{
			Message: hi, FinishReason: "stop", Charge: event.Some(0.5),
			Usage: event.Usage{Input: n(3), CacheRead: n(2), CacheWrite: n(2), Output: n(1), Total: n(4)},
		},
	},
	"OpenRouter with the caller's own key": {
		chatWith(`"usage":{"cost":0.25,"is_byok":true,"cost_details":{"upstream_inference_cost":5}}`),
		event.Response{Message: hi, FinishReason: "stop", Charge: event.Some(5.25)},
	},
	"a search that only its citations show": {
		`{"choices":[{"message":{"content":"Hi","annotations":[{"type":"url_citation"}]},"finish_reason":"stop"}]}`,
		event.Response{Message: hi, FinishReason: "stop", Usage: event.Usage{Details: event.UsageDetails{WebSearches: 1}}},
	},
	"a tool that Groq ran": {
		`{"choices":[{"message":{"executed_tools":[{"index":0,"type":"search","arguments":"a","output":"b"}]},"finish_reason":"stop"}]}`,
		event.Response{
			Message: said(
				event.Part{Kind: event.PartServerToolCall, ToolName: "search", ToolCallID: "0", Text: "a"},
				event.Part{Kind: event.PartServerToolResult, ToolName: "search", ToolCallID: "0", Text: "b"},
			),
			FinishReason: "stop", Usage: event.Usage{Details: event.UsageDetails{WebSearches: 1}},
		},
	},
	"xAI's ticks": {
		chatWith(`"usage":{"cost_in_usd_ticks":5000000000}`),
		event.Response{Message: hi, FinishReason: "stop", Charge: event.Some(0.5)},
	},
}

func TestEachDialectIsRead(t *testing.T) {
	for name, tt := range dialects {
		tt.want.HTTPStatus = http.StatusOK
		for _, keep := range []bool{true, false} {
			got, want := readResponse(http.StatusOK, keep, tt.body, 11), content.CopyResponse(&tt.want, keep)
			opts := []cmp.Option{cmpopts.EquateEmpty()}
			if !keep {
				opts = append(opts, cmpopts.IgnoreFields(event.Message{}, "Role"))
			}
			if diff := cmp.Diff(*want, got.Response, opts...); diff != "" || got.Err != "<nil>" {
				t.Errorf("%s, content %t: error %s (-want +got):\n%s", name, keep, got.Err, diff)
			}
		}
	}
}

func TestChunksHaveReasoningAndToolCalls(t *testing.T) {
	want := []event.Chunk{
		{Reasoning: "Hmm."},
		{ToolCall: event.ToolCall{ID: "c", Name: "f"}},
		{ToolCall: event.ToolCall{ID: "c", Name: "f", Arguments: `{"a":1}`}},
	}
	if diff := cmp.Diff(want, readResponse(http.StatusOK, true, dialects["Cohere's stream"].body, 11).Chunks); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestHeadersGiveCountsAndACharge(t *testing.T) {
	read := func(kind event.Kind, body string, header http.Header) event.Response {
		r := wire.NewResponseReader(wire.ResponseConfig{Status: http.StatusOK, Kind: kind, Header: header})
		_, _ = r.Write([]byte(body))
		return r.Response()
	}
	counts := http.Header{"X-Amzn-Bedrock-Input-Token-Count": {"3"}, "X-Amzn-Bedrock-Output-Token-Count": {"1"}}
	if got := read(event.KindLLM, `{"outputs":[{"text":"Hi","stop_reason":"stop"}]}`, counts).Usage; got != threeAndOne {
		t.Errorf("a completion: got %+v", got)
	}
	if got := read(event.KindEmbedding, `{"embeddings":[[1]]}`, counts).Usage; got != (event.Usage{Input: n(3)}) {
		t.Errorf("an embedding: got %+v", got)
	}
	for stated, want := range map[string]float64{"0.75": 0.75, "0.0": 0.5, "None": 0.5, "-1": 0.5, "NaN": 0.5} {
		got := read(event.KindLLM, chatWith(`"usage":{"cost":0.5}`), http.Header{"X-Litellm-Response-Cost": {stated}}).Charge
		if got != event.Some(want) {
			t.Errorf("LiteLLM's header %s: got %v, want %v", stated, got, want)
		}
	}
}

// Without content, the text of a body is counted against a small budget. What follows
// a long text must be read all the same.
func TestALongTextHidesNothingThatFollowsIt(t *testing.T) {
	long := `"` + strings.Repeat("word ", 40_000) + `"`
	for name, tt := range dialects {
		if tt.body[0] == 0 {
			continue // Its frames have checksums.
		}
		body := strings.NewReplacer(`"Hi"`, long, `"Hmm."`, long, `"oak"`, long).Replace(tt.body)
		got, want := readResponse(http.StatusOK, false, body, 4096), readResponse(http.StatusOK, false, tt.body, 4096)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-short +long):\n%s", name, diff)
		}
	}
}
