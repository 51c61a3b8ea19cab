package wire

import (
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// readAnthropic reads a request to Anthropic's Messages API.
func readAnthropic(r *request) {
	r.readParams(r.body)
	r.readTools(r.body.Get("tools"))
	r.readExtras("messages", "system")
	if !r.content {
		return
	}
	r.add(event.Message{Role: event.RoleSystem, Parts: anthropicParts(r.body.Get("system"))})
	for m := range r.body.Get("messages").Items() {
		content := m.Get("content")
		message := event.Message{Role: role(m.Get("role")), Parts: anthropicParts(content)}
		for block := range content.Items() {
			switch kind := block.Get("type"); {
			case kind.Is("tool_use"):
				c := event.ToolCall{ID: block.Get("id").Text(), Name: block.Get("name").Text(), Arguments: block.Get("input").JSON()}
				message.ToolCalls = append(message.ToolCalls, c)
			case kind.Is("tool_result"):
				r.add(event.Message{Role: event.RoleTool, ToolCallID: block.Get("tool_use_id").Text(), Parts: anthropicParts(block.Get("content"))})
			}
		}
		r.add(message)
	}
}

// anthropicParts reads the blocks that are not tool calls or their results.
func anthropicParts(content skim.Value) (parts []event.Part) {
	for block := range content.Items() {
		switch block.Get("type").Text() {
		case "":
			parts = appendText(parts, event.PartText, block)
		case "text":
			parts = appendText(parts, event.PartText, block.Get("text"))
		case "thinking":
			parts = appendText(parts, event.PartReasoning, block.Get("thinking"))
		case "image":
			parts = append(parts, anthropicMedia(event.PartImage, block.Get("source")))
		case "document":
			parts = append(parts, anthropicMedia(event.PartFile, block.Get("source")))
		case "search_result":
			parts = append(parts, anthropicParts(block.Get("content"))...)
		}
	}
	return parts
}

func anthropicMedia(kind event.PartKind, source skim.Value) event.Part {
	mediaType := source.Get("media_type").Text()
	if url := source.Get("url"); url.Exists() {
		return linked(kind, mediaType, url)
	}
	return inline(kind, mediaType, source.Get("data"))
}

// anthropicTypes are the types of a message and of the events that build one.
var anthropicTypes = []string{
	"content_block_delta", "content_block_start", "content_block_stop",
	"message", "message_start", "message_delta", "message_stop",
}

func (a *answer) foldAnthropic(kind, v skim.Value) {
	index, _ := v.Get("index").Int()
	a.piecewise = !kind.Is("message")
	switch {
	case kind.Is("message"):
		a.foldAnthropicMessage(v)
	case kind.Is("message_start"):
		a.foldAnthropicMessage(v.Get("message"))
		// Its output count is a placeholder, which a cut stream must not report.
		a.facts.Usage.Output, a.facts.Usage.Total = event.Optional[int64]{}, event.Optional[int64]{}
	case kind.Is("content_block_start"):
		a.foldAnthropicBlock(index, v.Get("content_block"))
	case kind.Is("content_block_delta"):
		delta := v.Get("delta")
		a.say(event.PartText, delta.Get("text"))
		a.say(event.PartReasoning, delta.Get("thinking"))
		if fragment := delta.Get("partial_json"); fragment.Size() > 0 {
			a.continueCall(a.callAt(index), fragment)
		}
	case kind.Is("message_delta"):
		a.finish(v.Get("delta").Get("stop_reason"))
		a.foldAnthropicUsage(v.Get("usage"))
	case kind.Is("message_stop"):
		a.last = true
	}
}

func (a *answer) foldAnthropicMessage(m skim.Value) {
	a.identify(m.Get("id"), m.Get("model"))
	a.finish(m.Get("stop_reason"))
	a.foldAnthropicUsage(m.Get("usage"))
	for block := range m.Get("content").Items() {
		a.foldAnthropicBlock(-1, block)
	}
}

func (a *answer) foldAnthropicBlock(index int64, block skim.Value) {
	if model := block.Get("to").Get("model"); block.Get("type").Is("fallback") && model.Size() > 0 {
		a.facts.Model = model.Text() // The model that began the stream declined, and this one answers.
	}
	if !block.Get("type").Is("tool_use") {
		a.addParts(anthropicParts(block))
		return
	}
	input := block.Get("input")
	if a.piecewise && input.Size() == 0 {
		input = skim.Value{} // The fragments that follow replace this {}.
	}
	a.beginCall(index, block.Get("id"), block.Get("name"), input)
}

// foldAnthropicUsage takes a usage object. Compacting the context is billed,
// yet left out of its top-level counters.
func (a *answer) foldAnthropicUsage(v skim.Value) {
	a.facts.Usage = anthropicUsage(a.facts.Usage, v)
	if iterations := v.Get("iterations"); iterations.Exists() {
		a.overhead = event.Usage{}
		for iteration := range iterations.Items() {
			if iteration.Get("type").Is("compaction") {
				a.overhead = a.overhead.Add(anthropicUsage(event.Usage{}, iteration))
			}
		}
	}
}

// anthropicUsage updates the counters of u that v has: a stream's are running
// totals. Anthropic counts cached input beside input_tokens, not in it.
func anthropicUsage(u event.Usage, v skim.Value) event.Usage {
	fresh := optional(u.Input.Or(0)-u.CacheRead.Or(0)-u.CacheWrite.Or(0), u.Input.IsSet())
	sound := true
	for _, c := range []struct {
		counter *event.Optional[int64]
		key     string
	}{{&fresh, "input_tokens"}, {&u.CacheRead, "cache_read_input_tokens"}, {&u.CacheWrite, "cache_creation_input_tokens"}} {
		if reported := v.Get(c.key); reported.Exists() {
			*c.counter = count(reported)
			sound = sound && c.counter.IsSet()
		}
	}
	u.Input = optional(fresh.Or(0)+u.CacheRead.Or(0)+u.CacheWrite.Or(0), sound && fresh.IsSet())
	if output := v.Get("output_tokens"); output.Exists() {
		u.Output = count(output)
	}
	if thinking := v.Get("output_tokens_details").Get("thinking_tokens"); thinking.Exists() {
		u.Reasoning = count(thinking)
	}
	return withTotal(u)
}
