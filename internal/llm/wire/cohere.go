package wire

import (
	"cmp"
	"slices"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// cohereFormat is both versions of Cohere's chat API.
var cohereFormat = format{
	routes: []route{
		{suffix: "/v1/chat", provider: "cohere", kind: event.KindLLM, read: readCohereV1},
		{suffix: "/v2/chat", provider: "cohere", kind: event.KindLLM, read: readChat},
		{suffix: "/v1/generate", provider: "cohere", kind: event.KindLLM, operation: event.OperationTextCompletion, read: readChat},
	},
	client: "github.com/cohere-ai/",
	add:    (*responseBuilder).addCohere,
}

// readCohereV1 reads a request to the first version. Writer serves OpenAI's chat
// API at the same path.
func readCohereV1(r *request) {
	if r.body.Get("messages").Exists() {
		r.Provider = "openai"
		readChat(r)
		return
	}
	r.readParams(r.body)
	r.readTools(r.body.Get("tools"))
	r.readExtras("message", "chat_history", "preamble", "tool_results")
	if !r.content {
		return
	}
	r.addText(event.RoleSystem, r.body.Get("preamble"))
	for turn := range r.body.Get("chat_history").Items() {
		message := event.Message{Role: role(turn.Get("role")), Parts: appendPart(nil, event.PartText, turn.Get("message"))}
		for c := range turn.Get("tool_calls").Items() {
			message.ToolCalls = append(message.ToolCalls, toolCall(skim.Value{}, c.Get("name"), c.Get("parameters")))
		}
		if message.Role != event.RoleTool {
			r.add(message)
		}
		r.addCohereResults(turn)
	}
	r.addText(event.RoleUser, r.body.Get("message"))
	r.addCohereResults(r.body)
}

func (r *request) addCohereResults(v skim.Value) {
	for result := range v.Get("tool_results").Items() {
		r.addResult(result.Get("call").Get("name"), []event.Part{{Text: result.Get("outputs").JSON()}})
	}
}

// cohereEvents start the types of the second version's stream events.
var cohereEvents = []string{"content-", "message-", "tool-plan-", "tool-call-", "citation-"}

func (b *responseBuilder) addCohere(v skim.Value) bool {
	switch kind, usage := v.Get("type"), v.Get("usage"); {
	case slices.ContainsFunc(cohereEvents, kind.HasPrefix):
		b.addCohereEvent(kind, v)
	case v.Get("event_type").Exists():
		b.addCohereV1Event(v)
	case usage.Get("billed_units", "tokens").Kind() == skim.Object:
		b.identify(v.Get("id"), v.Get("model"))
		b.addChatMessage(v.Get("message"))
		b.finish(v.Get("finish_reason"))
		b.facts.Usage = cohereUsage(usage)
	case v.Get("generation_id", "generations").Exists():
		b.appendText(event.PartText, v.Get("text"))
		b.addWholeCalls(v.Get("tool_calls"))
		b.eachChoice(v.Get("generations"), (*responseBuilder).addGeneration)
		b.endCohereV1(v)
	default:
		return false
	}
	return true
}

func (b *responseBuilder) addCohereEvent(kind, v skim.Value) {
	b.identify(v.Get("id"), skim.Value{})
	b.streamed = true
	index, _ := v.Get("index").Int()
	delta := v.Get("delta")
	message := delta.Get("message")
	b.appendText(event.PartReasoning, cmp.Or(message.Get("tool_plan"), message.Get("content").Get("thinking")))
	b.appendText(event.PartText, message.Get("content").Get("text"))
	switch name, arguments := function(message.Get("tool_calls")); {
	case kind.Is("tool-call-start"):
		b.beginCall(index, message.Get("tool_calls").Get("id").Text(), name.Text(), arguments)
	case kind.Is("tool-call-delta"):
		b.continueCall(b.callAt(index), arguments)
	case kind.Is("message-end"):
		b.finish(delta.Get("finish_reason"))
		b.facts.Usage, b.last = cohereUsage(delta.Get("usage")), true
		if e := delta.Get("error"); e.Size() > 0 {
			b.fail(e)
		}
	}
}

func (b *responseBuilder) addCohereV1Event(v skim.Value) {
	b.known, b.streamed = true, true
	switch kind := v.Get("event_type"); {
	case kind.Is("text-generation"):
		b.appendText(event.PartText, v.Get("text"))
	case kind.Is("tool-calls-generation"):
		b.appendText(event.PartReasoning, v.Get("text"))
		b.addWholeCalls(v.Get("tool_calls"))
	case kind.Is("stream-end"):
		b.endCohereV1(v.Get("response"))
		b.finish(v.Get("finish_reason"))
		b.last = true
	}
}

// endCohereV1 takes all of a first-version response but its content.
func (b *responseBuilder) endCohereV1(v skim.Value) {
	b.identify(v.Get("response_id", "id", "generation_id"), skim.Value{})
	b.finish(v.Get("finish_reason"))
	b.facts.Usage = cohereUsage(v.Get("meta"))
}

// cohereUsage reads the billed units. The "tokens" beside them include a preamble
// that Cohere does not charge for.
func cohereUsage(v skim.Value) event.Usage {
	billed := v.Get("billed_units", "tokens")
	u := event.Usage{
		Input:  sum(billed.Get("input_tokens"), v.Get("billed_units").Get("image_tokens")),
		Output: count(billed.Get("output_tokens")),
	}
	u.Details.Image.Input = amount(v.Get("billed_units").Get("image_tokens"))
	u.Details.SearchUnits = count(billed.Get("search_units"))
	return u
}
