package normalize_test

import (
	"encoding/json"
	"testing"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/attrs"
	"github.com/otelgraph/otelgraph/internal/view/normalize"
)

func list(pairs ...string) (a attrs.List) {
	for i := 0; i < len(pairs); i += 2 {
		a = append(a, attribute.String(pairs[i], pairs[i+1]))
	}
	return a
}

func want(t *testing.T, got attrs.List, pairs ...string) {
	t.Helper()
	for _, kv := range list(pairs...) {
		if text := got.Text(kv.Key); text != kv.Value.AsString() {
			t.Errorf("%s:\n got %s\nwant %s", kv.Key, text, kv.Value.AsString())
		}
	}
}

// exchange is a model call that has only a whole request and response.
func exchange(request, response string) attrs.List {
	return list("mlflow.spanType", "CHAT_MODEL", "mlflow.spanInputs", request, "mlflow.spanOutputs", response)
}

func TestOneConversationReadsTheSameInEveryShape(t *testing.T) {
	const (
		openAIInput = `[{"role":"user","content":"Rain?"},{"role":"assistant","content":null,"tool_calls":[
			{"id":"c1","type":"function","function":{"name":"sky","arguments":"{\"at\": 9}"}}]},
			{"role":"tool","tool_call_id":"c1","content":"wet"}]`
		openAIOutput = `[{"message":{"role":"assistant","content":"Yes"},"finish_reason":"length"}]`
	)
	chat := list("gen_ai.operation.name", "chat")
	for name, c := range map[string]struct {
		attrs  attrs.List
		events []normalize.Event
	}{
		"OpenInference": {attrs: list("openinference.span.kind", "LLM", "input.value", "ignored", "llm.finish_reason", "length",
			"llm.input_messages.10.message.role", "tool", "llm.input_messages.10.message.tool_call_id", "c1",
			"llm.input_messages.10.message.content", "wet",
			"llm.input_messages.0.message.role", "user", "llm.input_messages.0.message.contents.0.message_content.type", "text",
			"llm.input_messages.0.message.contents.0.message_content.text", "Rain?",
			"llm.input_messages.2.message.role", "assistant", "llm.input_messages.2.message.tool_calls.0.tool_call.id", "c1",
			"llm.input_messages.2.message.tool_calls.0.tool_call.function.name", "sky",
			"llm.input_messages.2.message.tool_calls.0.tool_call.function.arguments", `{"at":9}`,
			"llm.output_messages.0.message.role", "assistant", "llm.output_messages.0.message.content", "Yes")},
		"OpenLLMetry": {attrs: list("llm.request.type", "chat", "gen_ai.prompt.name", "weather",
			"gen_ai.prompt.0.role", "user", "gen_ai.prompt.0.content", `[{"type": "text", "text": "Rain?"}]`,
			"gen_ai.prompt.1.role", "assistant", "gen_ai.prompt.1.tool_calls.0.id", "c1", "gen_ai.prompt.1.tool_calls.0.name", "sky",
			"gen_ai.prompt.1.tool_calls.0.arguments", `{"at":9}`,
			"gen_ai.prompt.2.role", "tool", "gen_ai.prompt.2.tool_call_id", "c1", "gen_ai.prompt.2.content", "wet",
			"gen_ai.completion.0.content", "Yes", "gen_ai.completion.0.finish_reason", "length")},
		"OpenAI chat": {attrs: exchange(`{"messages":`+openAIInput+`}`, `{"choices":`+openAIOutput+`}`)},
		"OpenAI Responses": {attrs: exchange(`[{"role":"user","content":[{"type":"input_text","text":"Rain?"}]},
			{"type":"reasoning","summary":[]},{"type":"function_call","id":"fc","call_id":"c1","name":"sky","arguments":"{\"at\":9}"},
			{"type":"function_call_output","call_id":"c1","output":"wet"}]`,
			`{"incomplete_details":{"reason":"max_output_tokens"},
			"output":[{"type":"message","role":"assistant","content":[{"type":"output_text","text":"Yes"}]}]}`)},
		"Anthropic": {attrs: exchange(`{"messages":[{"role":"user","content":"Rain?"},
			{"role":"assistant","content":[{"type":"tool_use","id":"c1","name":"sky","input":{"at":9}}]},
			{"role":"user","content":[{"type":"tool_result","tool_use_id":"c1","content":[{"type":"text","text":"wet"}]}]}]}`,
			`{"type":"message","role":"assistant","content":[{"type":"text","text":"Yes"}],"stop_reason":"max_tokens"}`)},
		"Gemini in ADK": {attrs: list("gen_ai.request.model", "m",
			"gcp.vertex.agent.llm_request", `{"contents":[{"role":"user","parts":[{"text":"Rain?"}]},
			{"role":"model","parts":[{"function_call":{"id":"c1","name":"sky","args":{"at":9}}}]},
			{"role":"user","parts":[{"function_response":{"id":"c1","name":"sky","response":"wet"}}]}]}`,
			"gcp.vertex.agent.llm_response", `{"content":{"role":"model","parts":[{"text":"Yes"}]},"finish_reason":"MAX_TOKENS"}`)},
		"Genkit": {attrs: list("genkit:metadata:subtype", "model",
			"genkit:input", `{"messages":[{"role":"user","content":[{"text":"Rain?"}]},
			{"role":"model","content":[{"toolRequest":{"ref":"c1","name":"sky","input":{"at":9}}}]},
			{"role":"tool","content":[{"toolResponse":{"ref":"c1","name":"sky","output":"wet"}}]}]}`,
			"genkit:output", `{"message":{"role":"model","content":[{"text":"Yes"}]},"finishReason":"length"}`)},
		"LangChain": {attrs: exchange(`[[{"type":"human","content":"Rain?"},
			{"type":"constructor","id":["langchain","AIMessage"],"kwargs":{"content":"","tool_calls":[{"id":"c1","name":"sky","args":{"at":9}}]}},
			{"type":"tool","tool_call_id":"c1","content":"wet"}]]`,
			`{"generations":[[{"text":"Yes","generation_info":{"finish_reason":"length"},"message":{"type":"ai","content":"Yes"}}]]}`)},
		"an event for each side": {chat, []normalize.Event{
			{"gen_ai.content.prompt", list("gen_ai.prompt", openAIInput)},
			{"gen_ai.content.completion", list("gen_ai.completion", openAIOutput)},
		}},
		"an event for each message": {chat, []normalize.Event{
			{"gen_ai.user.message", list("content", "Rain?")},
			{"gen_ai.assistant.message", list("tool_calls", `[{"id":"c1","function":{"name":"sky","arguments":{"at":9}}}]`)},
			{"gen_ai.tool.message", list("gen_ai.event.content", `{"id":"c1","content":"wet"}`)},
			{"gen_ai.choice", list("finish_reason", "length", "message", `{"content":"Yes"}`)},
		}},
	} {
		t.Run(name, func(t *testing.T) {
			want(t, normalize.Attributes("call", c.attrs, c.events),
				"gen_ai.input.messages", `[{"parts":[{"content":"Rain?","type":"text"}],"role":"user"},`+
					`{"parts":[{"arguments":{"at":9},"id":"c1","name":"sky","type":"tool_call"}],"role":"assistant"},`+
					`{"parts":[{"id":"c1","response":"wet","type":"tool_call_response"}],"role":"tool"}]`,
				"gen_ai.output.messages", `[{"finish_reason":"length","parts":[{"content":"Yes","type":"text"}],"role":"assistant"}]`,
				"gen_ai.response.finish_reasons", `["length"]`)
		})
	}
}

func TestOtherFacts(t *testing.T) {
	for name, c := range map[string]struct {
		attrs attrs.List
		want  []string
	}{
		"usage, session and user": {
			list("langfuse.observation.type", "generation", "langfuse.observation.model.name", "anvil",
				"langfuse.observation.usage_details", `{"input":7,"output":2}`, "langfuse.observation.cost_details", `{"total":0.5}`,
				"langfuse.session.id", "s1", "langfuse.user.id", "u1"),
			[]string{
				"gen_ai.request.model", "anvil", "gen_ai.usage.input_tokens", "7", "gen_ai.usage.output_tokens", "2",
				"gen_ai.usage.cost", "0.5", "session.id", "s1", "user.id", "u1", "gen_ai.input.messages", "",
			},
		},
		"what is recorded stays": {
			append(exchange("other", "other"), list("gen_ai.input.messages", "[]")...),
			[]string{"gen_ai.input.messages", "[]"},
		},
		"instructions, reasoning and media": {
			exchange(`{"system":"Be brief.","messages":[{"role":"user","content":[
				{"type":"image_url","image_url":{"url":"data:image/png;base64,AAAA"}},
				{"type":"image","source":{"url":"https://example.com/a.png"}}]}]}`,
				`{"role":"assistant","content":[{"type":"thinking","thinking":"Hm"}]}`),
			[]string{
				"gen_ai.system_instructions", `[{"content":"Be brief.","type":"text"}]`,
				"gen_ai.input.messages", `[{"parts":[{"modality":"image","type":"inline_redacted"},` +
					`{"modality":"image","type":"uri","uri":"https://example.com/a.png"}],"role":"user"}]`,
				"gen_ai.output.messages", `[{"finish_reason":"unknown","parts":[{"content":"Hm","type":"reasoning"}],"role":"assistant"}]`,
			},
		},
		"text that is no message": {
			exchange(`{"topic":"rain"}`, `{"cut off`),
			[]string{
				"gen_ai.input.messages", `[{"parts":[{"content":"{\"topic\":\"rain\"}","type":"text"}],"role":"user"}]`,
				"gen_ai.output.messages", `[{"finish_reason":"unknown","parts":[{"content":"{\"cut off","type":"text"}],"role":"assistant"}]`,
			},
		},
		"a tool": {
			list("openinference.span.kind", "TOOL", "tool.name", "sky", "input.value", `{"at":9}`, "output.value", "wet"),
			[]string{"gen_ai.tool.name", "sky", "gen_ai.tool.call.arguments", `{"at":9}`, "gen_ai.tool.call.result", "wet"},
		},
		"a retrieval": {
			list("openinference.span.kind", "RETRIEVER", "input.value", "rain", "retrieval.documents.0.document.id", "d1",
				"retrieval.documents.0.document.content", "Wet.", "retrieval.documents.0.document.score", "0.5"),
			[]string{"gen_ai.retrieval.query.text", "rain", "gen_ai.retrieval.documents", `[{"content":"Wet.","id":"d1","score":0.5}]`},
		},
	} {
		t.Run(name, func(t *testing.T) { want(t, normalize.Attributes("span", c.attrs, nil), c.want...) })
	}
}

func FuzzAnyContentGivesJSON(f *testing.F) {
	f.Add(`[[{"type":"function_call_output"},{"role":"tool"},null,3]]`, `{"output":[{"type":"reasoning"},{"type":"message"}]}`)
	f.Fuzz(func(t *testing.T, request, response string) {
		got := normalize.Attributes("call", exchange(request, response), nil)
		for _, key := range []attribute.Key{"gen_ai.input.messages", "gen_ai.output.messages"} {
			if text := got.Text(key); got.Has(key) && !json.Valid([]byte(text)) {
				t.Errorf("%s is not JSON: %s", key, text)
			}
		}
	})
}
