package wire

import (
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// readChat reads a request to OpenAI's chat API, or to its older text API.
func readChat(r *request) {
	r.readParams(r.body)
	r.readTools(r.body.Get("tools", "functions"))
	r.readExtras("messages", "prompt")
	if !r.content {
		return
	}
	for prompt := range r.body.Get("prompt").Items() {
		r.add(event.Message{Role: event.RoleUser, Parts: appendText(nil, event.PartText, prompt)})
	}
	for m := range r.body.Get("messages").Items() {
		r.Messages = append(r.Messages, chatMessage(m))
	}
}

// chatMessage reads a message of OpenAI's chat API or of Ollama's.
func chatMessage(m skim.Value) event.Message {
	message := event.Message{Role: role(m.Get("role")), ToolCallID: m.Get("tool_call_id", "tool_name").Text()}
	message.Parts = appendText(nil, event.PartReasoning, m.Get("reasoning_content", "reasoning", "thinking"))
	message.Parts = append(message.Parts, openAIParts(m.Get("content", "refusal"))...)
	message.Parts = append(message.Parts, images(m.Get("images"))...)
	for c := range m.Get("tool_calls", "function_call").Items() {
		name, arguments := function(c)
		message.ToolCalls = append(message.ToolCalls, event.ToolCall{ID: c.Get("id").Text(), Name: name.Text(), Arguments: textOrJSON(arguments)})
	}
	return message
}

// function returns the name and the arguments of a tool call.
func function(call skim.Value) (name, arguments skim.Value) {
	if inner := call.Get("function", "custom"); inner.Exists() {
		call = inner
	}
	return call.Get("name"), call.Get("arguments", "input")
}

// openAIParts reads the content of a message of the chat or the Responses API.
func openAIParts(content skim.Value) (parts []event.Part) {
	for block := range content.Items() {
		if block.Kind() == skim.String {
			parts = appendText(parts, event.PartText, block)
		} else if media, ok := openAIMedia(block); ok {
			parts = append(parts, media)
		} else {
			parts = appendText(parts, event.PartText, block.Get("text", "refusal"))
		}
	}
	return parts
}

func openAIMedia(block skim.Value) (event.Part, bool) {
	switch block.Get("type").Text() {
	case "image_url", "input_image", "computer_screenshot":
		return openAILink(event.PartImage, block, "image_url"), true
	case "audio_url":
		return openAILink(event.PartAudio, block, "audio_url"), true
	case "video_url":
		return openAILink(event.PartVideo, block, "video_url"), true
	case "input_audio":
		audio := block.Get("input_audio")
		mediaType := ""
		if format := audio.Get("format").Text(); format != "" {
			mediaType = "audio/" + format
		}
		return inline(event.PartAudio, mediaType, audio.Get("data")), true
	case "file":
		return inline(event.PartFile, "", block.Get("file").Get("file_data")), true
	case "input_file":
		if data := block.Get("file_data"); data.Exists() {
			return inline(event.PartFile, "", data), true
		}
		return linked(event.PartFile, "", block.Get("file_url")), true
	}
	return event.Part{}, false
}

// openAILink reads a URL that stands under key, bare or in an object.
func openAILink(kind event.PartKind, block skim.Value, key string) event.Part {
	url := block.Get(key)
	if url.Kind() == skim.Object {
		block, url = url, url.Get("url")
	}
	part := linked(kind, "", url)
	part.Detail = block.Get("detail").Text()
	return part
}

// foldChat adds a completion or a chunk of one. Of several choices, it follows
// the first.
func (a *answer) foldChat(v skim.Value) {
	a.identify(v.Get("id"), v.Get("model"))
	if usage := v.Get("usage"); usage.Size() > 0 { // An empty one must not erase an earlier chunk's.
		a.facts.Usage = openAIUsage(usage)
	} else if usage := v.Get("x_groq").Get("usage"); usage.Exists() {
		a.facts.Usage = openAIUsage(usage)
	}
	a.chat = true
	for choice := range v.Get("choices").Items() {
		a.chosen = true
		if index, _ := choice.Get("index").Int(); index == 0 {
			a.foldChoice(choice)
			return
		}
	}
}

func (a *answer) foldChoice(choice skim.Value) {
	a.finish(choice.Get("finish_reason"))
	a.say(event.PartText, choice.Get("text"))
	if delta := choice.Get("delta"); delta.Exists() {
		a.piecewise = true
		a.foldChatText(delta)
		a.foldAudioFragment(delta.Get("audio").Get("data"))
		for fragment := range delta.Get("tool_calls", "function_call").Items() {
			a.foldCallFragment(fragment)
		}
	} else {
		a.foldChatMessage(choice.Get("message"))
	}
	if e := choice.Get("error"); e.Size() > 0 {
		a.fail(e)
	}
}

func (a *answer) foldAudioFragment(data skim.Value) {
	a.grew = a.grew || data.Size() > 0
	if a.content {
		a.audio += data.Size()
	}
}

// foldChatMessage adds a message whose tool calls are whole.
func (a *answer) foldChatMessage(m skim.Value) {
	a.foldChatText(m)
	a.foldWholeCalls(m.Get("tool_calls", "function_call"))
	if audio := m.Get("audio"); audio.Exists() {
		a.addParts([]event.Part{inline(event.PartAudio, "", audio.Get("data"))})
	}
}

func (a *answer) foldWholeCalls(calls skim.Value) {
	for c := range calls.Items() {
		name, arguments := function(c)
		a.beginCall(0, c.Get("id"), name, arguments)
	}
}

func (a *answer) foldChatText(m skim.Value) {
	a.say(event.PartReasoning, m.Get("reasoning_content", "reasoning", "thinking"))
	if content := m.Get("content"); content.Kind() == skim.Array {
		a.addParts(openAIParts(content))
	} else {
		a.say(event.PartText, content)
	}
	a.say(event.PartText, m.Get("refusal"))
	a.say(event.PartText, m.Get("audio").Get("transcript"))
}

// foldCallFragment joins a fragment to its call by index. Some servers give
// every call index 0, so a new id also starts a new call.
func (a *answer) foldCallFragment(fragment skim.Value) {
	index, _ := fragment.Get("index").Int()
	id := fragment.Get("id")
	name, arguments := function(fragment)
	c := a.callAt(index)
	if c == nil || id.Size() > 0 && !id.Is(c.id) && id.Text() != c.id {
		a.beginCall(index, id, name, arguments)
		return
	}
	if c.name == "" {
		c.name = name.Text()
	}
	a.continueCall(c, arguments)
}

// openAIUsage reads the usage of the chat, Responses and embeddings APIs.
func openAIUsage(v skim.Value) event.Usage {
	input := v.Get("prompt_tokens_details", "input_tokens_details")
	u := event.Usage{
		Input:      count(v.Get("prompt_tokens", "input_tokens")),
		Output:     count(v.Get("completion_tokens", "output_tokens")),
		Total:      count(v.Get("total_tokens")),
		CacheRead:  count(input.Get("cached_tokens")),
		CacheWrite: count(input.Get("cache_write_tokens")),
		Reasoning:  count(v.Get("completion_tokens_details", "output_tokens_details").Get("reasoning_tokens")),
	}
	if !u.CacheRead.IsSet() {
		u.CacheRead = count(v.Get("prompt_cache_hit_tokens"))
	}
	// Some compatible servers count reasoning beside the output, not in it. The total tells.
	if n := u.Reasoning.Or(0); n > 0 && u.Input.IsSet() && u.Output.IsSet() && u.Total.Or(0) == u.Input.Or(0)+u.Output.Or(0)+n {
		u.Output = event.Some(u.Output.Or(0) + n)
	}
	return u
}
