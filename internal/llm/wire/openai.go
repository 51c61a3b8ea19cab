package wire

import (
	"cmp"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// chatFormat is OpenAI's chat and completions APIs, with the dialects of the
// services that copy them.
var chatFormat = format{
	routes: []route{
		{suffix: "/chat/completions", provider: "openai", kind: event.KindLLM, certain: true, read: readChat},
		{suffix: "/completions", provider: "openai", kind: event.KindLLM, operation: event.OperationTextCompletion, read: readChat},
		{suffix: ":rawPredict", within: "/publishers/mistralai/", provider: "openai", kind: event.KindLLM, certain: true, read: readChat},
		{suffix: ":streamRawPredict", within: "/publishers/mistralai/", provider: "openai", kind: event.KindLLM, certain: true, read: readChat},
	},
	client: "OpenAI/",
	add:    (*responseBuilder).addChat,
}

// readChat reads a request to OpenAI's chat API, or to its older text API.
func readChat(r *request) {
	r.readParams(r.body)
	r.readTools(r.body.Get("tools", "functions"))
	r.readExtras("messages", "prompt")
	if !r.content {
		return
	}
	for prompt := range r.body.Get("prompt").Items() {
		r.addText(event.RoleUser, prompt)
	}
	for m := range r.body.Get("messages").Items() {
		r.Messages = append(r.Messages, chatMessage(m))
	}
}

// chatMessage reads a message of OpenAI's chat API or of Ollama's.
func chatMessage(m skim.Value) event.Message {
	message := event.Message{Role: role(m.Get("role")), ToolCallID: m.Get("tool_call_id", "tool_name").Text()}
	message.Parts = appendPart(nil, event.PartReasoning, m.Get("reasoning_content", "reasoning", "thinking", "tool_plan"))
	message.Parts = append(message.Parts, openAIParts(m.Get("content", "refusal"))...)
	message.Parts = append(message.Parts, images(m.Get("images"))...)
	for c := range m.Get("tool_calls", "function_call").Items() {
		name, arguments := function(c)
		message.ToolCalls = append(message.ToolCalls, toolCall(c.Get("id"), name, arguments))
	}
	return message
}

// function returns the name and the arguments of a tool call.
func function(call skim.Value) (name, arguments skim.Value) {
	if inner := call.Get("function", "custom"); inner.Exists() {
		call = inner
	}
	return call.Get("name"), call.Get("arguments", "input", "parameters")
}

// openAIParts reads the content of a message of the chat or the Responses API.
func openAIParts(content skim.Value) (parts []event.Part) {
	for block := range content.Items() {
		if block.Kind() == skim.String {
			parts = appendPart(parts, event.PartText, block)
		} else if media, ok := openAIMedia(block); ok {
			parts = append(parts, media)
		} else if thinking := block.Get("thinking"); thinking.Exists() { // Cohere's is a string, and Mistral's a list of blocks.
			for thought := range thinking.Items() {
				parts = appendPart(parts, event.PartReasoning, cmp.Or(thought.Get("text"), thought))
			}
		} else {
			parts = appendPart(parts, event.PartText, block.Get("text", "refusal"))
		}
	}
	return parts
}

func openAIMedia(block skim.Value) (event.Part, bool) {
	switch block.Get("type").Text() {
	case "image_url", "input_image", "computer_screenshot":
		return openAILink(event.PartImage, block, "image_url"), true
	case "document_url":
		return openAILink(event.PartFile, block, "document_url"), true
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
	case "file", "input_file":
		file := cmp.Or(block.Get("file"), block)
		if data := file.Get("file_data"); data.Exists() {
			return inline(event.PartFile, "", data), true
		}
		return openAILink(event.PartFile, file, "file_url"), true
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
	part.FileID = block.Get("file_id").Text()
	part.Detail = block.Get("detail").Text()
	return part
}

// addChat adds a completion or a chunk of one.
func (b *responseBuilder) addChat(v skim.Value) bool {
	choices := v.Get("choices")
	if !choices.Exists() {
		return false
	}
	b.identify(v.Get("id"), v.Get("model"))
	b.setServiceTier(v.Get("service_tier"))
	b.chat, b.chosen = true, b.chosen || choices.Size() > 0
	// Moonshot puts a stream's usage in a choice, and Groq under a key of its own.
	b.addOpenAIUsage(choices.First().Get("usage"))
	b.addOpenAIUsage(v.Get("x_groq").Get("usage"))
	b.addOpenAIUsage(v.Get("usage"))
	b.eachChoice(choices, (*responseBuilder).addChoice)
	return true
}

func (b *responseBuilder) addChoice(choice skim.Value) {
	// Mistral on Bedrock has only stop_reason. For vLLM that is the stop sequence, which is content.
	if reason := choice.Get("finish_reason"); reason.Exists() {
		b.finish(reason)
	} else if reason = choice.Get("stop_reason"); reason.Is("stop") || reason.Is("length") || reason.Is("tool_calls") {
		b.finish(reason)
	}
	delta, message := choice.Get("delta"), choice.Get("message")
	// Together repeats a delta under "text", and Perplexity all the deltas under "message".
	switch {
	case delta.Size() > 0 && (b.streamed || message.Get("content").Size() == 0 || delta.Get("content").Size() > 0):
		b.streamed = true
		b.addChatText(delta)
		b.addAudioFragment(delta.Get("audio").Get("data"))
		for fragment := range delta.Get("tool_calls", "function_call").Items() {
			b.addCallFragment(fragment)
		}
	case message.Exists() && !b.streamed:
		b.addChatMessage(message)
	default:
		b.streamed = b.streamed || delta.Exists()
		b.appendText(event.PartText, choice.Get("text"))
	}
	if e := choice.Get("error"); e.Size() > 0 {
		b.fail(e)
	}
}

func (b *responseBuilder) addAudioFragment(data skim.Value) {
	if data.Size() == 0 {
		return
	}
	if b.grow(); b.content {
		b.audio += data.Size()
	}
}

// addChatMessage adds a message whose tool calls are whole.
func (b *responseBuilder) addChatMessage(m skim.Value) {
	b.addChatText(m)
	b.addWholeCalls(m.Get("tool_calls"))
	if m.Get("tool_calls").Size() == 0 {
		b.addWholeCalls(m.Get("function_call"))
	}
	if data := m.Get("audio").Get("data"); data.Size() > 0 {
		b.addParts([]event.Part{inline(event.PartAudio, "", data)})
	}
}

func (b *responseBuilder) addWholeCalls(calls skim.Value) {
	for c := range calls.Items() {
		// Snowflake writes an unused member as an object of empty strings.
		if name, arguments := function(c); name.Size()+arguments.Size() > 0 {
			b.beginCall(0, c.Get("id").Text(), name.Text(), arguments)
		}
	}
}

// addChatText adds all of a message or a delta but its tool calls and its audio.
func (b *responseBuilder) addChatText(m skim.Value) {
	if reasoning := firstFilled(m, "reasoning_content", "reasoning", "thinking", "tool_plan"); reasoning.Exists() {
		b.appendText(event.PartReasoning, reasoning)
	} else {
		for detail := range m.Get("reasoning_details").Items() {
			b.appendText(event.PartReasoning, detail.Get("text", "summary"))
		}
	}
	// OpenAI's search models charge for a search, and only their citations show one.
	if m.Get("annotations").First().Get("type").Is("url_citation") {
		b.webSearches = max(b.webSearches, 1)
	}
	for tool := range m.Get("executed_tools").Items() {
		b.addExecutedTool(tool)
	}
	if content := m.Get("content"); content.Kind() == skim.String {
		b.appendText(event.PartText, content)
	} else {
		b.addParts(openAIParts(content))
	}
	b.appendText(event.PartText, m.Get("refusal"))
	b.appendText(event.PartText, m.Get("audio").Get("transcript"))
	if images := m.Get("images"); images.First().Kind() == skim.Object { // OpenRouter's generated images.
		b.addParts(openAIParts(images))
	}
}

// addExecutedTool adds a tool that Groq ran. A stream has it twice, the second time
// with its output.
func (b *responseBuilder) addExecutedTool(tool skim.Value) {
	name, id := tool.Get("name", "type").Text(), tool.Get("index").JSON()
	if !slices.ContainsFunc(b.parts, func(p *part) bool { return p.Kind == event.PartServerToolCall && p.ToolCallID == id }) {
		b.addParts([]event.Part{serverCall(name, id, tool.Get("arguments"))})
	}
	if output := tool.Get("output"); output.Size() > 0 {
		b.addParts([]event.Part{serverResult(name, id, output)})
		if strings.Contains(name, "search") {
			b.webSearches++
		} else if name == "python" {
			b.overhead.Details.CodeExecutions++
		}
	}
}

// addCallFragment joins a fragment to its call by index. Some servers give
// every call index 0, so a new id also starts a new call.
func (b *responseBuilder) addCallFragment(fragment skim.Value) {
	index, _ := fragment.Get("index").Int()
	id := fragment.Get("id")
	name, arguments := function(fragment)
	switch c := b.callAt(index); {
	case id.Size()+name.Size()+arguments.Size() == 0:
	case c == nil || id.Size() > 0 && !id.Is(c.id) && id.Text() != c.id:
		b.beginCall(index, id.Text(), name.Text(), arguments)
	default:
		if c.name == "" {
			c.name = name.Text()
		}
		b.continueCall(c, arguments)
	}
}

// addOpenAIUsage takes a usage object, unless it is missing or empty.
func (b *responseBuilder) addOpenAIUsage(v skim.Value) {
	if v.Kind() == skim.Object && v.Size() > 0 {
		b.updateUsage(openAIUsage(v))
		b.addCharge(v)
		b.setServiceTier(v.Get("service_tier"))
	}
}

// openAIUsage reads the usage of the chat, Responses and embeddings APIs.
func openAIUsage(v skim.Value) event.Usage {
	input := v.Get("prompt_tokens_details", "input_tokens_details", "prompt_token_details")
	output := v.Get("completion_tokens_details", "output_tokens_details", "completion_token_details")
	tools := v.Get("server_side_tool_usage_details", "server_tool_use_details", "server_tool_use")
	u := event.Usage{
		Input:  count(v.Get("prompt_tokens", "input_tokens")),
		Output: count(v.Get("completion_tokens", "output_tokens")),
		Total:  count(v.Get("total_tokens")),
		CacheRead: largest(input.Get("cached_tokens"),
			v.Get("prompt_cache_hit_tokens", "num_cached_tokens", "cache_read_input_tokens", "cached_tokens")),
		CacheWrite: largest(input.Get("cache_write_tokens", "cache_creation_tokens"), v.Get("cache_creation_input_tokens")),
		Reasoning:  largest(output.Get("reasoning_tokens"), v.Get("reasoning_tokens")),
		Details: event.UsageDetails{
			Audio:          event.MediaTokens{Input: amount(input.Get("audio_tokens")), Output: amount(output.Get("audio_tokens"))},
			Image:          event.MediaTokens{Input: amount(input.Get("image_tokens")), Output: amount(output.Get("image_tokens"))},
			Video:          event.MediaTokens{Input: amount(input.Get("video_tokens"))},
			CacheWriteHour: amount(cmp.Or(v.Get("cache_creation"), input.Get("cache_creation_token_details")).Get("ephemeral_1h_input_tokens")),
			Citation:       amount(v.Get("citation_tokens")),
			WebSearches:    amount(cmp.Or(tools.Get("web_search_calls", "web_search_requests"), v.Get("num_search_queries"))),
			SocialSearches: amount(tools.Get("x_search_calls")),
			FileSearches:   amount(tools.Get("file_search_calls")),
			CodeExecutions: amount(tools.Get("code_interpreter_calls")),
		},
	}
	if u.Input.IsSet() && u.Output.IsSet() {
		return withUncounted(u, v.Get("cache_read_input_tokens", "cache_creation_input_tokens").Exists())
	}
	return u
}

// withUncounted adds to the input and the output what a server counts beside them.
//
// A gateway may pass on Anthropic's input count, which leaves the cache out. The
// total shows that, or else cache counts that have Anthropic's names and exceed the
// input. Under OpenAI's names an excess proves nothing: OpenRouter counts a token
// as both written and read.
func withUncounted(u event.Usage, hasAnthropicNames bool) event.Usage {
	in, out := u.Input.Or(0), u.Output.Or(0)
	cached, rest := u.CacheRead.Or(0)+u.CacheWrite.Or(0), u.Total.Or(0)-in-out
	if hasAnthropicNames && cached > in || cached > 0 && rest == cached {
		u.Input, rest = event.Some(in+cached), rest-cached
		u.Total = optional(max(u.Total.Or(0), in+cached+out), u.Total.IsSet())
	}
	switch {
	case rest > 0: // Reasoning, which Gemini shows in the total alone.
		u.Output = event.Some(out + rest)
	case u.Details.Citation > 0: // Perplexity leaves these two out of the total as well.
		u.Output = event.Some(out + u.Details.Citation + u.Reasoning.Or(0))
		u = withTotal(u)
	}
	return u
}
