package wire

import (
	"cmp"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// vertex is the name of Google Cloud's service.
const vertex = "gcp.vertex_ai"

// geminiFormat is Gemini's own API, at Google AI and on Vertex AI.
var geminiFormat = format{
	routes: []route{geminiRoute(":generateContent"), geminiRoute(":streamGenerateContent")},
	client: "google-genai-sdk/",
	add:    (*responseBuilder).addGemini,
}

func geminiRoute(suffix string) route {
	return route{
		suffix: suffix, provider: "gcp.gemini", kind: event.KindLLM,
		operation: event.OperationGenerateContent, certain: true, read: readGemini,
	}
}

// isVertex knows the global host, a region's and a multi-region's.
func isVertex(host string) bool {
	return strings.HasSuffix(host, ".googleapis.com") && strings.Contains(host, "aiplatform.")
}

// readGemini reads a request to generateContent, which takes each name in camel
// case or in snake case.
func readGemini(r *request) {
	r.noteVertex()
	r.readParams(r.body.Get("generationConfig", "generation_config"))
	for tool := range r.body.Get("tools").Items() {
		r.readTools(tool.Get("functionDeclarations", "function_declarations"))
	}
	r.readExtras("contents", "systemInstruction", "system_instruction")
	if !r.content {
		return
	}
	r.add(event.Message{Role: event.RoleSystem, Parts: geminiParts(r.body.Get("systemInstruction", "system_instruction").Get("parts"))})
	for content := range r.body.Get("contents").Items() {
		r.addGeminiContent(content)
	}
}

func (r *request) noteVertex() {
	if r.Service == vertex {
		r.Provider = vertex
	}
}

func (r *request) addGeminiContent(content skim.Value) {
	message := event.Message{Role: role(content.Get("role")), Parts: geminiParts(content.Get("parts"))}
	for p := range content.Get("parts").Items() {
		if c := p.Get("functionCall", "function_call"); c.Exists() {
			message.ToolCalls = append(message.ToolCalls, toolCall(c.Get("id"), c.Get("name"), c.Get("args")))
		}
		if result := p.Get("functionResponse", "function_response"); result.Exists() {
			parts := []event.Part{{Text: result.Get("response").JSON()}}
			r.addResult(result.Get("id", "name"), append(parts, geminiParts(result.Get("parts"))...))
		}
	}
	if message.Role != event.RoleTool { // Or its results would be followed by an empty one.
		r.add(message)
	}
}

// geminiParts reads the parts that are not calls of the client's tools, or
// their results.
func geminiParts(list skim.Value) (parts []event.Part) {
	for p := range list.Items() {
		media := p.Get("inlineData", "inline_data", "fileData", "file_data")
		mediaType := media.Get("mimeType", "mime_type").Text()
		tool, isTool := geminiServerTool(p)
		switch uri := media.Get("fileUri", "file_uri"); {
		case uri.Exists():
			parts = append(parts, linked(provider.MediaKind(mediaType), mediaType, uri))
		case media.Exists():
			parts = append(parts, inline(provider.MediaKind(mediaType), mediaType, media.Get("data")))
		case isTool:
			parts = append(parts, tool)
		case p.Get("thought").True():
			parts = appendPart(parts, event.PartReasoning, p.Get("text"))
		default:
			parts = appendPart(parts, event.PartText, p.Get("text"))
		}
	}
	return parts
}

// geminiServerTool reads a part, if it is about a tool that Google runs.
func geminiServerTool(p skim.Value) (event.Part, bool) {
	const codeExecution = "code_execution"
	name := func(tool skim.Value) string {
		return strings.ToLower(cmp.Or(textOrJSON(tool.Get("toolType", "tool_type")), "tool"))
	}
	if v := p.Get("executableCode", "executable_code"); v.Exists() {
		return serverCall(codeExecution, v.Get("id").Text(), v), true
	}
	if v := p.Get("codeExecutionResult", "code_execution_result"); v.Exists() {
		return serverResult(codeExecution, v.Get("id").Text(), v), true
	}
	if v := p.Get("toolCall", "tool_call"); v.Exists() {
		return serverCall(name(v), v.Get("id").Text(), v.Get("args")), true
	}
	if v := p.Get("toolResponse", "tool_response"); v.Exists() {
		return serverResult(name(v), v.Get("id").Text(), v.Get("response")), true
	}
	return event.Part{}, false
}

// addGemini adds a response or a chunk, which has the same shape.
func (b *responseBuilder) addGemini(v skim.Value) bool {
	if !v.Get("candidates", "promptFeedback", "usageMetadata").Exists() {
		return false
	}
	b.identify(v.Get("responseId"), v.Get("modelVersion"))
	if isGeminiValue(v.Get("promptFeedback").Get("blockReason")) {
		b.finishReason = event.FinishContentFilter
	}
	b.eachChoice(v.Get("candidates"), (*responseBuilder).addCandidate)
	usage := v.Get("usageMetadata")
	if usage.Get("promptTokenCount", "totalTokenCount", "candidatesTokenCount").Exists() {
		b.updateUsage(geminiUsage(usage, b.finishReason != ""))
	}
	b.setServiceTier(usage.Get("serviceTier"))
	b.facts.ServiceTier = cmp.Or(vertexTier(usage.Get("trafficType")), b.facts.ServiceTier)
	return true
}

func (b *responseBuilder) addCandidate(candidate skim.Value) {
	b.finishReason = cmp.Or(geminiFinish(candidate.Get("finishReason")), b.finishReason)
	b.webSearches = max(b.webSearches, int64(candidate.Get("groundingMetadata").Get("webSearchQueries").Size()))
	for p := range candidate.Get("content").Get("parts").Items() {
		c := p.Get("functionCall")
		if c.Get("name").Exists() {
			b.beginCall(0, c.Get("id").Text(), c.Get("name").Text(), c.Get("args"))
		} else if b.content {
			b.addParts(geminiParts(p))
		}
		// Vertex can stream a call's arguments by JSON path, in parts with no name.
		if c.Get("partialArgs").Size() > 0 && len(b.calls) > 0 {
			b.calls[len(b.calls)-1].unread = true
		}
		b.grow()
	}
}

// vertexTier returns the service tier of a traffic type, or "" for the standard one.
func vertexTier(traffic skim.Value) string {
	switch n, _ := traffic.Int(); {
	case n == 1, traffic.Is("ON_DEMAND"), !isGeminiValue(traffic):
		return ""
	case n == 2:
		return "provisioned_throughput"
	}
	return strings.ToLower(strings.TrimPrefix(textOrJSON(traffic), "ON_DEMAND_"))
}

// geminiUsage reads a usage object. Gemini counts thoughts beside the output, and
// its own tools' results beside the prompt.
func geminiUsage(v skim.Value, finished bool) event.Usage {
	u := event.Usage{
		Input:     sum(v.Get("promptTokenCount"), v.Get("toolUsePromptTokenCount")),
		Output:    sum(v.Get("candidatesTokenCount"), v.Get("thoughtsTokenCount")),
		Total:     count(v.Get("totalTokenCount")),
		CacheRead: count(v.Get("cachedContentTokenCount")),
		Reasoning: count(v.Get("thoughtsTokenCount")),
	}
	// It leaves out a counter that is zero, as for an empty or a blocked response.
	if finished && !v.Get("candidatesTokenCount", "thoughtsTokenCount").Exists() && u.Total.IsSet() && u.Total == u.Input {
		u.Output = event.Some[int64](0)
	}
	prompt, tools := byModality(v.Get("promptTokensDetails", "promptTokenDetails")), byModality(v.Get("toolUsePromptTokensDetails"))
	output, cached := byModality(v.Get("candidatesTokensDetails")), byModality(v.Get("cacheTokensDetails"))
	u.Details = event.UsageDetails{
		Audio:     event.MediaTokens{Input: prompt.audio + tools.audio, Output: output.audio, CacheRead: cached.audio},
		Image:     event.MediaTokens{Input: prompt.image + tools.image, Output: output.image, CacheRead: cached.image},
		Video:     event.MediaTokens{Input: prompt.video + tools.video, Output: output.video, CacheRead: cached.video},
		ToolInput: amount(v.Get("toolUsePromptTokenCount")),
	}
	return u
}

type modalities struct{ audio, image, video int64 }

// byModality reads a list of counts. A modality is a name or its number, and the
// pages of a document are billed as images.
func byModality(list skim.Value) (m modalities) {
	for item := range list.Items() {
		name, tokens := item.Get("modality"), amount(item.Get("tokenCount"))
		switch n, _ := name.Int(); {
		case n == 2, n == 5, name.Is("IMAGE"), name.Is("DOCUMENT"):
			m.image += tokens
		case n == 3, name.Is("VIDEO"):
			m.video += tokens
		case n == 4, name.Is("AUDIO"):
			m.audio += tokens
		}
	}
	return m
}

// isGeminiValue reports whether an enum has other than its default, which means none.
func isGeminiValue(enum skim.Value) bool {
	n, _ := enum.Int()
	return n != 0 || enum.Kind() == skim.String && !strings.HasSuffix(enum.Text(), "_UNSPECIFIED")
}

// geminiFinish reads a finish reason, which is a number for the clients that
// ask for enums as integers.
func geminiFinish(reason skim.Value) string {
	if !isGeminiValue(reason) {
		return ""
	}
	switch n, _ := reason.Int(); n {
	case 0:
		return provider.FinishReason(reason.Text())
	case 1:
		return event.FinishStop
	case 2:
		return event.FinishLength
	case 3, 4: // SAFETY, RECITATION. Past these, Vertex and the Gemini API number them differently.
		return event.FinishContentFilter
	}
	return reason.JSON()
}
