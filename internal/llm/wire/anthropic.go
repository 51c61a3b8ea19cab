package wire

import (
	"cmp"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// anthropicFormat is Anthropic's Messages API, at Anthropic and on Vertex AI.
var anthropicFormat = format{
	routes: []route{
		{suffix: "/v1/messages", provider: "anthropic", kind: event.KindLLM, read: readAnthropic},
		{suffix: ":rawPredict", within: "/publishers/anthropic/", provider: "anthropic", kind: event.KindLLM, certain: true, read: readAnthropic},
		{suffix: ":streamRawPredict", within: "/publishers/anthropic/", provider: "anthropic", kind: event.KindLLM, certain: true, read: readAnthropic},
	},
	client: "Anthropic/",
	add:    (*responseBuilder).addAnthropic,
}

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
				message.ToolCalls = append(message.ToolCalls, toolCall(block.Get("id"), block.Get("name"), block.Get("input")))
			case kind.Is("tool_result"):
				r.addResult(block.Get("tool_use_id"), anthropicParts(block.Get("content")))
			}
		}
		r.add(message)
	}
}

// anthropicParts reads the blocks that are not calls of the client's tools, or
// their results.
func anthropicParts(content skim.Value) (parts []event.Part) {
	for block := range content.Items() {
		switch kind := block.Get("type").Text(); kind {
		case "":
			parts = appendPart(parts, event.PartText, block)
		case "text":
			parts = appendPart(parts, event.PartText, block.Get("text"))
		case "thinking":
			parts = appendPart(parts, event.PartReasoning, block.Get("thinking"))
		case "image":
			parts = append(parts, anthropicMedia(event.PartImage, block.Get("source")))
		case "document":
			parts = append(parts, anthropicMedia(event.PartFile, block.Get("source")))
		case "search_result":
			parts = append(parts, anthropicParts(block.Get("content"))...)
		case "container_upload":
			parts = append(parts, anthropicMedia(event.PartFile, block))
		case "server_tool_use", "mcp_tool_use":
			parts = append(parts, serverCall(block.Get("name").Text(), block.Get("id").Text(), block.Get("input")))
		default:
			if name, ok := strings.CutSuffix(kind, "_tool_result"); ok {
				parts = append(parts, serverResult(name, block.Get("tool_use_id").Text(), block.Get("content")))
			}
		}
	}
	return parts
}

func anthropicMedia(kind event.PartKind, source skim.Value) event.Part {
	mediaType := source.Get("media_type").Text()
	if id := source.Get("file_id"); id.Exists() {
		return event.Part{Kind: kind, MediaType: mediaType, FileID: id.Text()}
	}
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

func (b *responseBuilder) addAnthropic(v skim.Value) bool {
	kind := v.Get("type")
	if !slices.ContainsFunc(anthropicTypes, kind.Is) {
		return false
	}
	index, _ := v.Get("index").Int()
	b.streamed = !kind.Is("message")
	switch {
	case kind.Is("message"):
		b.addAnthropicMessage(v)
	case kind.Is("message_start"):
		b.addAnthropicMessage(v.Get("message"))
		// Its output count is a placeholder, which a cut stream must not report.
		b.facts.Usage.Output, b.facts.Usage.Total = event.Optional[int64]{}, event.Optional[int64]{}
	case kind.Is("content_block_start"):
		b.addAnthropicBlock(index, v.Get("content_block"))
	case kind.Is("content_block_delta"):
		delta := v.Get("delta")
		b.appendText(event.PartText, delta.Get("text"))
		b.appendText(event.PartReasoning, delta.Get("thinking"))
		if fragment := delta.Get("partial_json"); fragment.Size() > 0 {
			b.continueBlock(index, fragment)
		}
	case kind.Is("message_delta"):
		b.finish(v.Get("delta").Get("stop_reason"))
		b.addAnthropicUsage(v.Get("usage"))
	case kind.Is("message_stop"):
		b.last = true
	}
	return true
}

func (b *responseBuilder) addAnthropicMessage(m skim.Value) {
	b.identify(m.Get("id"), m.Get("model"))
	b.finish(m.Get("stop_reason"))
	b.addAnthropicUsage(m.Get("usage"))
	for block := range m.Get("content").Items() {
		b.addAnthropicBlock(-1, block)
	}
}

func (b *responseBuilder) addAnthropicBlock(index int64, block skim.Value) {
	if model := block.Get("to").Get("model"); block.Get("type").Is("fallback") && model.Size() > 0 {
		b.facts.Model = model.Text() // The model that began the stream declined, and this one answers.
	}
	switch kind, input := block.Get("type"), block.Get("input"); {
	case kind.Is("tool_use"):
		if b.streamed && input.Size() == 0 {
			input = skim.Value{} // The fragments that follow replace this {}.
		}
		b.beginCall(index, block.Get("id").Text(), block.Get("name").Text(), input)
	case kind.Is("server_tool_use"), kind.Is("mcp_tool_use"):
		b.beginServerTool(index, serverCall(block.Get("name").Text(), block.Get("id").Text(), input))
	default:
		b.addParts(anthropicParts(block))
	}
}

// addAnthropicUsage takes a usage object. Compacting the context and asking an
// advisor are billed, yet left out of its top-level counters.
func (b *responseBuilder) addAnthropicUsage(v skim.Value) {
	b.facts.Usage = anthropicUsage(b.facts.Usage, v)
	b.addCharge(v)
	if b.setServiceTier(v.Get("service_tier")); v.Get("speed").Is("fast") {
		b.facts.ServiceTier = "fast" // It has rates of its own, as a tier does.
	}
	iterations := v.Get("iterations")
	if !iterations.Exists() {
		return
	}
	b.overhead, b.facts.OtherModels = event.Usage{}, nil
	for iteration := range iterations.Items() {
		switch kind, u := iteration.Get("type"), anthropicUsage(event.Usage{}, iteration); {
		case kind.Is("compaction"):
			b.overhead = b.overhead.Add(u)
		case kind.Is("advisor_message"):
			b.facts.OtherModels = append(b.facts.OtherModels, event.ModelUsage{Model: iteration.Get("model").Text(), Usage: u})
		}
	}
}

// anthropicUsage updates the counters of u that v has: a stream's are running
// totals. Some gateways write zeros for those that have not changed.
func anthropicUsage(u event.Usage, v skim.Value) event.Usage {
	fresh, read, write := v.Get("input_tokens"), v.Get("cache_read_input_tokens"), v.Get("cache_creation_input_tokens")
	if sum(fresh, read, write) != event.Some[int64](0) || !u.Input.IsSet() {
		u = withAnthropicInput(u, fresh, read, write)
	}
	if output := v.Get("output_tokens"); output.Exists() && (amount(output) > 0 || u.Output.Or(0) == 0) {
		u.Output = count(output)
	}
	if thinking := v.Get("output_tokens_details").Get("thinking_tokens"); thinking.Exists() {
		u.Reasoning = count(thinking)
	}
	d, tools := &u.Details, v.Get("server_tool_use")
	d.CacheWriteHour = cmp.Or(amount(v.Get("cache_creation").Get("ephemeral_1h_input_tokens")), d.CacheWriteHour)
	d.WebSearches = cmp.Or(amount(tools.Get("web_search_requests")), d.WebSearches)
	d.CodeExecutions = cmp.Or(amount(tools.Get("code_execution_requests")), d.CodeExecutions)
	return withTotal(u)
}

// withAnthropicInput updates the input counters. Anthropic counts cached input
// beside input_tokens, not in it.
func withAnthropicInput(u event.Usage, fresh, read, write skim.Value) event.Usage {
	uncached := optional(u.Input.Or(0)-u.CacheRead.Or(0)-u.CacheWrite.Or(0), u.Input.IsSet())
	valid := true
	update := func(counter *event.Optional[int64], reported skim.Value) {
		if reported.Exists() {
			*counter = count(reported)
			valid = valid && counter.IsSet()
		}
	}
	update(&uncached, fresh)
	update(&u.CacheRead, read)
	update(&u.CacheWrite, write)
	u.Input = optional(uncached.Or(0)+u.CacheRead.Or(0)+u.CacheWrite.Or(0), valid && uncached.IsSet())
	return u
}
