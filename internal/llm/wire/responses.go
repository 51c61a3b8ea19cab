package wire

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// responsesFormat is OpenAI's Responses API.
var responsesFormat = format{
	routes: []route{
		{suffix: "/v1/responses", provider: "openai", kind: event.KindLLM, certain: true, read: readResponses},
		{suffix: "/responses", provider: "openai", kind: event.KindLLM, read: readResponses},
		{suffix: "/responses/compact", provider: "openai", kind: event.KindLLM, read: readResponses},
	},
	add: (*responseBuilder).addResponses,
}

// DetectPoll reports whether req fetches or cancels a stored response, and returns
// what its URL says of the call.
func DetectPoll(req *http.Request) (event.Request, bool) {
	if req.URL == nil {
		return event.Request{}, false
	}
	_, id, _ := strings.Cut(req.URL.Path, "/responses/resp_")
	id, cancels := strings.CutSuffix(id, "/cancel")
	fetches := req.Method == http.MethodGet || req.Method == ""
	if id == "" || strings.Contains(id, "/") || !fetches && !cancels {
		return event.Request{}, false
	}
	facts := serverOf(req.URL)
	facts.Provider = "openai"
	return facts, true
}

// readResponses reads a request to OpenAI's Responses API.
func readResponses(r *request) {
	r.readParams(r.body)
	r.readTools(r.body.Get("tools"))
	r.PreviousResponseID = r.body.Get("previous_response_id").Text()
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
	kind := item.Get("type").Text()
	switch name, arguments, isCall := clientCall(kind, item); {
	case isCall:
		c := event.ToolCall{ID: item.Get("call_id").Text(), Name: name, Arguments: textOrJSON(arguments)}
		// The calls of one turn are items of their own here, and one message elsewhere.
		if n := len(r.Messages); n > 0 && r.Messages[n-1].Role == event.RoleAssistant {
			r.Messages[n-1].ToolCalls = append(r.Messages[n-1].ToolCalls, c)
		} else {
			r.add(event.Message{Role: event.RoleAssistant, ToolCalls: []event.ToolCall{c}})
		}
	case strings.HasSuffix(kind, "_call_output"):
		r.addResult(item.Get("call_id"), openAIParts(item.Get("output")))
	case kind == "message", kind == "":
		r.add(event.Message{Role: role(item.Get("role")), Parts: openAIParts(item.Get("content"))})
	default:
		r.add(event.Message{Role: event.RoleAssistant, Parts: itemParts(kind, item)})
	}
}

// clientCall reads an item of the given type, if it asks the client to run a tool.
func clientCall(kind string, item skim.Value) (name string, arguments skim.Value, ok bool) {
	switch kind {
	case "function_call", "custom_tool_call", "computer_call", "local_shell_call", "apply_patch_call":
	case "shell_call":
		if item.Get("environment").Get("type").HasPrefix("container") {
			return "", skim.Value{}, false
		}
	default:
		if !strings.HasSuffix(kind, "_call") || !item.Get("execution").Is("client") {
			return "", skim.Value{}, false
		}
	}
	name, arguments = itemCall(kind, item)
	return name, arguments, true
}

// itemCall returns the name and the arguments of any tool's call. A built-in tool
// is named by its item's type.
func itemCall(kind string, item skim.Value) (name string, arguments skim.Value) {
	return cmp.Or(item.Get("name").Text(), strings.TrimSuffix(kind, "_call")),
		item.Get("arguments", "input", "action", "actions", "operation", "queries", "code")
}

// itemParts returns the parts of an item that a model produced, and that is no call
// for the client.
func itemParts(kind string, item skim.Value) (parts []event.Part) {
	id := item.Get("call_id", "id").Text()
	switch {
	case kind == "message":
		return openAIParts(item.Get("content"))
	case kind == "reasoning":
		for _, key := range []string{"summary", "content"} {
			for block := range item.Get(key).Items() {
				parts = appendPart(parts, event.PartReasoning, block.Get("text"))
			}
		}
	case kind == "image_generation_call":
		parts = append(parts, inline(event.PartImage, "", item.Get("result")))
	case strings.HasSuffix(kind, "_call"):
		name, arguments := itemCall(kind, item)
		parts = append(parts, serverCall(name, id, arguments))
		if result := item.Get("results", "outputs", "output", "error"); result.Size() > 0 {
			parts = append(parts, serverResult(name, id, result))
		}
	case strings.HasSuffix(kind, "_output"):
		name := strings.TrimSuffix(strings.TrimSuffix(kind, "_output"), "_call")
		parts = append(parts, serverResult(name, id, item.Get("output", "tools")))
	}
	return parts
}

func (b *responseBuilder) addResponses(v skim.Value) bool {
	switch kind := v.Get("type"); {
	case v.Get("object").Is("response"):
		b.addResponse(v)
	case v.Get("object").Is("response.compaction"): // Its output is the conversation that was sent.
		b.identify(v.Get("id"), v.Get("model"))
		b.addOpenAIUsage(v.Get("usage"))
	case kind.HasPrefix("response."):
		b.addResponseEvent(kind, v)
	default:
		return false
	}
	return true
}

// addResponse adds a whole response. At the end of a stream, its output
// replaces the fragments that came before.
func (b *responseBuilder) addResponse(v skim.Value) {
	b.identify(v.Get("id"), v.Get("model"))
	b.setServiceTier(v.Get("service_tier"))
	b.background = b.background || v.Get("background").True()
	status := v.Get("status")
	if b.facts.Pending = status.Is("queued") || status.Is("in_progress"); b.facts.Pending {
		return
	}
	b.addOpenAIUsage(v.Get("usage"))
	if output := v.Get("output"); output.Size() > 0 {
		b.first, b.kept, b.items = choice{}, 0, 0
		for item := range output.Items() {
			b.addOutputItem(item)
		}
	}
	b.addToolUsage(v)
	b.finish(status)
	switch {
	case status.Is("incomplete"):
		b.finish(v.Get("incomplete_details").Get("reason"))
	case status.Is("failed"):
		b.fail(v.Get("error"))
	}
}

func (b *responseBuilder) addOutputItem(item skim.Value) {
	kind := item.Get("type").Text()
	if name, arguments, ok := clientCall(kind, item); ok {
		b.beginCall(0, item.Get("call_id").Text(), name, arguments)
	} else if b.content {
		b.addParts(itemParts(kind, item))
	}
}

// addToolUsage counts the uses of tools that OpenAI charges for, and leaves out of
// the usage object.
func (b *responseBuilder) addToolUsage(response skim.Value) {
	var web, files, code, images int64
	for item := range response.Get("output").Items() {
		switch kind, action := item.Get("type"), item.Get("action").Get("type"); {
		case kind.Is("web_search_call") && (action.Is("search") || !action.Exists()): // Opening a page is free.
			web++
		case kind.Is("file_search_call"):
			files++
		case kind.Is("code_interpreter_call"):
			code++
		case kind.Is("image_generation_call"):
			images++
		}
	}
	stated, d := response.Get("tool_usage"), &b.facts.Usage.Details
	b.webSearches = count(stated.Get("web_search").Get("num_requests")).Or(web)
	d.FileSearches, d.CodeExecutions = cmp.Or(d.FileSearches, files), cmp.Or(d.CodeExecutions, code)
	if images > 0 { // The response does not say which model drew them.
		b.facts.OtherModels = []event.ModelUsage{{Model: "image_generation", Usage: openAIUsage(stated.Get("image_gen"))}}
	}
}

// addResponseEvent adds one event of a streamed response.
func (b *responseBuilder) addResponseEvent(kind, v skim.Value) {
	b.known, b.streamed = true, true
	index, _ := v.Get("output_index").Int()
	switch item, response := v.Get("item"), v.Get("response"); {
	case kind.Is("response.created"):
		b.identify(response.Get("id"), response.Get("model"))
		// A background response goes on when its stream is closed.
		b.background = response.Get("background").True()
		b.facts.Pending = b.background
	case kind.Is("response.output_text.delta"), kind.Is("response.refusal.delta"):
		b.appendText(event.PartText, v.Get("delta"))
	case kind.Is("response.reasoning_text.delta"), kind.Is("response.reasoning_summary_text.delta"):
		b.appendText(event.PartReasoning, v.Get("delta"))
	case kind.Is("response.output_item.added"):
		if name, arguments, ok := clientCall(item.Get("type").Text(), item); ok {
			b.beginCall(index, item.Get("call_id").Text(), name, arguments)
		}
	case kind.Is("response.output_item.done"):
		// Messages, reasoning and the client's calls have come as deltas.
		if itemKind := item.Get("type").Text(); strings.HasSuffix(itemKind, "_call") && b.callAt(index) == nil {
			b.addOutputItem(item)
		}
	case kind.Is("response.function_call_arguments.delta"), kind.Is("response.custom_tool_call_input.delta"):
		b.continueCall(b.callAt(index), v.Get("delta"))
	case kind.Is("response.completed"), kind.Is("response.incomplete"), kind.Is("response.failed"):
		b.addResponse(response)
		b.last, b.chunks = true, b.chunks[:0]
	}
}
