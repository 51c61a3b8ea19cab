package wire

import (
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// readResponses reads a request to OpenAI's Responses API.
func readResponses(r *request) {
	r.readParams(r.body)
	r.readTools(r.body.Get("tools"))
	r.readExtras("input", "instructions")
	if !r.content {
		return
	}
	r.add(event.Message{Role: event.RoleSystem, Parts: openAIParts(r.body.Get("instructions"))})
	for item := range r.body.Get("input").Items() {
		if item.Kind() == skim.String {
			r.add(event.Message{Role: event.RoleUser, Parts: openAIParts(item)})
		} else {
			r.addItem(item)
		}
	}
}

func (r *request) addItem(item skim.Value) {
	switch item.Get("type").Text() {
	case "function_call", "custom_tool_call":
		name, arguments := function(item)
		c := event.ToolCall{ID: item.Get("call_id").Text(), Name: name.Text(), Arguments: arguments.Text()}
		// The calls of one turn are items of their own here, and one message elsewhere.
		if n := len(r.Messages); n > 0 && r.Messages[n-1].Role == event.RoleAssistant {
			r.Messages[n-1].ToolCalls = append(r.Messages[n-1].ToolCalls, c)
		} else {
			r.add(event.Message{Role: event.RoleAssistant, ToolCalls: []event.ToolCall{c}})
		}
	case "function_call_output", "custom_tool_call_output", "computer_call_output":
		r.add(event.Message{Role: event.RoleTool, ToolCallID: item.Get("call_id").Text(), Parts: openAIParts(item.Get("output"))})
	case "reasoning", "image_generation_call":
		r.add(event.Message{Role: event.RoleAssistant, Parts: itemParts(item)})
	case "message", "":
		r.add(event.Message{Role: role(item.Get("role")), Parts: openAIParts(item.Get("content"))})
	}
}

// itemParts returns the parts of an item that a model produced.
func itemParts(item skim.Value) (parts []event.Part) {
	switch item.Get("type").Text() {
	case "message":
		return openAIParts(item.Get("content"))
	case "reasoning":
		for _, key := range []string{"summary", "content"} {
			for block := range item.Get(key).Items() {
				parts = appendText(parts, event.PartReasoning, block.Get("text"))
			}
		}
	case "image_generation_call":
		parts = append(parts, inline(event.PartImage, "", item.Get("result")))
	}
	return parts
}

// foldResponse adds a whole response. At the end of a stream, its output
// replaces the fragments that came before.
func (a *answer) foldResponse(v skim.Value) {
	a.identify(v.Get("id"), v.Get("model"))
	a.facts.Usage = openAIUsage(v.Get("usage"))
	if output := v.Get("output"); output.Size() > 0 {
		a.parts, a.calls, a.kept = nil, nil, 0
		for item := range output.Items() {
			a.addParts(itemParts(item))
			a.foldCallItem(0, item)
		}
	}
	switch status := v.Get("status"); {
	case status.Is("incomplete"):
		a.finish(status)
		a.finish(v.Get("incomplete_details").Get("reason"))
	case status.Is("failed"):
		a.finish(status)
		a.fail(v.Get("error"))
	case !status.Is("queued") && !status.Is("in_progress"):
		a.finish(status)
	}
}

func (a *answer) foldCallItem(index int64, item skim.Value) {
	if kind := item.Get("type"); kind.Is("function_call") || kind.Is("custom_tool_call") {
		name, arguments := function(item)
		a.beginCall(index, item.Get("call_id"), name, arguments)
	}
}

// foldResponseEvent adds one event of a streamed response.
func (a *answer) foldResponseEvent(kind, v skim.Value) {
	a.known, a.piecewise = true, true
	index, _ := v.Get("output_index").Int()
	switch {
	case kind.Is("response.created"):
		a.identify(v.Get("response").Get("id"), v.Get("response").Get("model"))
	case kind.Is("response.output_text.delta"), kind.Is("response.refusal.delta"):
		a.say(event.PartText, v.Get("delta"))
	case kind.Is("response.reasoning_text.delta"), kind.Is("response.reasoning_summary_text.delta"):
		a.say(event.PartReasoning, v.Get("delta"))
	case kind.Is("response.output_item.added"):
		a.foldCallItem(index, v.Get("item"))
	case kind.Is("response.function_call_arguments.delta"), kind.Is("response.custom_tool_call_input.delta"):
		a.continueCall(a.callAt(index), v.Get("delta"))
	case kind.Is("response.completed"), kind.Is("response.incomplete"), kind.Is("response.failed"):
		a.foldResponse(v.Get("response"))
		a.last, a.grew, a.delta = true, false, ""
	}
}
