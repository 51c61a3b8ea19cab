package wire

import (
	"cmp"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// readOllama reads a request to Ollama's /api/chat or /api/generate.
func readOllama(r *request) {
	r.Stream = r.Stream || !r.body.Get("stream").Exists() // Ollama streams unless told not to.
	r.readParams(r.body.Get("options"))
	r.readTools(r.body.Get("tools"))
	r.readExtras("messages", "system", "prompt", "images", "context")
	if !r.content {
		return
	}
	r.add(event.Message{Role: event.RoleSystem, Parts: appendText(nil, event.PartText, r.body.Get("system"))})
	prompt := appendText(nil, event.PartText, r.body.Get("prompt"))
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

// foldOllama adds a response or a line of a stream, which has the same shape.
func (a *answer) foldOllama(v skim.Value) {
	a.identify(skim.Value{}, v.Get("model"))
	a.say(event.PartReasoning, v.Get("thinking"))
	a.say(event.PartText, v.Get("response"))
	a.foldWholeCalls(v.Get("tool_calls"))
	a.foldChatMessage(v.Get("message"))
	if !v.Get("done").True() {
		a.piecewise = true
		return
	}
	a.last = true
	a.finish(v.Get("done_reason"))
	a.facts.FinishReason = cmp.Or(a.facts.FinishReason, event.FinishStop)
	a.facts.Usage = withTotal(event.Usage{
		Input:     count(v.Get("prompt_eval_count")),
		Output:    count(v.Get("eval_count")),
		CacheRead: count(v.Get("prompt_eval_cached_count")),
	})
}
