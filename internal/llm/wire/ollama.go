package wire

import (
	"cmp"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// ollamaFormat is Ollama's own API.
var ollamaFormat = format{
	routes: []route{
		{suffix: "/api/chat", provider: "ollama", kind: event.KindLLM, read: readOllama},
		{suffix: "/api/generate", provider: "ollama", kind: event.KindLLM, operation: event.OperationTextCompletion, read: readOllama},
	},
	client: "ollama/",
	add:    (*responseBuilder).addOllama,
}

// readOllama reads a request to Ollama's /api/chat or /api/generate.
func readOllama(r *request) {
	r.Stream = r.Stream || !r.body.Get("stream").Exists() // Ollama streams unless told not to.
	r.readParams(r.body.Get("options"))
	if format := r.body.Get("format"); format.Size() > 0 { // "json", or a schema.
		r.Params.OutputType = event.OutputJSON
	}
	r.Params.ReasoningLevel = r.body.Get("think").Text()
	r.readTools(r.body.Get("tools"))
	r.readExtras("messages", "system", "prompt", "images", "context")
	if !r.content {
		return
	}
	r.addText(event.RoleSystem, r.body.Get("system"))
	prompt := appendPart(nil, event.PartText, r.body.Get("prompt"))
	r.add(event.Message{Role: event.RoleUser, Parts: append(prompt, images(r.body.Get("images"))...)})
	for m := range r.body.Get("messages").Items() {
		r.Messages = append(r.Messages, chatMessage(m))
	}
}

// images reads a list of images as bare base64.
func images(list skim.Value) (parts []event.Part) {
	for image := range list.Items() {
		parts = append(parts, inline(event.PartImage, "", image))
	}
	return parts
}

// addOllama adds a response or a line of a stream, which has the same shape.
func (b *responseBuilder) addOllama(v skim.Value) bool {
	if v.Get("done").Kind() != skim.Bool {
		return false
	}
	b.identify(skim.Value{}, v.Get("model"))
	b.appendText(event.PartReasoning, v.Get("thinking"))
	b.appendText(event.PartText, v.Get("response"))
	b.addWholeCalls(v.Get("tool_calls"))
	b.addChatMessage(v.Get("message"))
	if !v.Get("done").True() {
		b.streamed = true
		return true
	}
	b.last = true
	b.finish(v.Get("done_reason"))
	b.finishReason = cmp.Or(b.finishReason, event.FinishStop)
	b.facts.Usage = ollamaUsage(v)
	return true
}

func ollamaUsage(v skim.Value) event.Usage {
	return withTotal(event.Usage{
		Input:     count(v.Get("prompt_eval_count")),
		Output:    count(v.Get("eval_count")),
		CacheRead: count(v.Get("prompt_eval_cached_count")),
	})
}
