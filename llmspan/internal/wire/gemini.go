package wire

import (
	"cmp"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/provider"
	"github.com/otelgraph/otelgraph/llmspan/internal/skim"
)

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
	if strings.HasSuffix(r.ServerAddress, "aiplatform.googleapis.com") {
		r.Provider = "gcp.vertex_ai"
	}
}

func (r *request) addGeminiContent(content skim.Value) {
	message := event.Message{Role: role(content.Get("role")), Parts: geminiParts(content.Get("parts"))}
	for p := range content.Get("parts").Items() {
		if c := p.Get("functionCall", "function_call"); c.Exists() {
			message.ToolCalls = append(message.ToolCalls, event.ToolCall{ID: c.Get("id").Text(), Name: c.Get("name").Text(), Arguments: c.Get("args").JSON()})
		}
		if result := p.Get("functionResponse", "function_response"); result.Exists() {
			answer := event.TextMessage(event.RoleTool, result.Get("response").JSON())
			answer.ToolCallID = result.Get("id", "name").Text()
			answer.Parts = append(answer.Parts, geminiParts(result.Get("parts"))...)
			r.add(answer)
		}
	}
	if message.Role != event.RoleTool { // Or its results would be followed by an empty one.
		r.add(message)
	}
}

// geminiParts reads the parts that are not tool calls or their results.
func geminiParts(list skim.Value) (parts []event.Part) {
	for p := range list.Items() {
		media := p.Get("inlineData", "inline_data", "fileData", "file_data")
		mediaType := media.Get("mimeType", "mime_type").Text()
		switch uri := media.Get("fileUri", "file_uri"); {
		case uri.Exists():
			parts = append(parts, linked(provider.MediaKind(mediaType), mediaType, uri))
		case media.Exists():
			parts = append(parts, inline(provider.MediaKind(mediaType), mediaType, media.Get("data")))
		case p.Get("thought").True():
			parts = appendText(parts, event.PartReasoning, p.Get("text"))
		default:
			parts = appendText(parts, event.PartText, p.Get("text"))
		}
	}
	return parts
}

// readGeminiEmbedding reads a request to embedContent or batchEmbedContents.
func readGeminiEmbedding(r *request) {
	r.noteVertex()
	requests := r.body.Get("requests")
	r.InputCount = requests.Size()
	if r.body.Get("content").Exists() {
		requests, r.InputCount = r.body, 1
	}
	r.readExtras("requests", "content")
	if !r.content {
		return
	}
	for one := range requests.Items() {
		r.Inputs = append(r.Inputs, event.Message{Parts: geminiParts(one.Get("content").Get("parts"))}.Text())
	}
}

// foldGemini adds a response or a chunk, which has the same shape.
func (a *answer) foldGemini(v skim.Value) {
	a.identify(v.Get("responseId"), v.Get("modelVersion"))
	if usage := v.Get("usageMetadata"); usage.Get("promptTokenCount", "totalTokenCount", "candidatesTokenCount").Exists() {
		// Gemini counts thoughts beside the answer, and its own tools' results beside the prompt.
		a.facts.Usage = event.Usage{
			Input:     sum(usage.Get("promptTokenCount"), usage.Get("toolUsePromptTokenCount")),
			Output:    sum(usage.Get("candidatesTokenCount"), usage.Get("thoughtsTokenCount")),
			Total:     count(usage.Get("totalTokenCount")),
			CacheRead: count(usage.Get("cachedContentTokenCount")),
			Reasoning: count(usage.Get("thoughtsTokenCount")),
		}
	}
	if v.Get("promptFeedback").Get("blockReason").Exists() {
		a.facts.FinishReason = event.FinishContentFilter
	}
	candidate := v.Get("candidates").First()
	if index, _ := candidate.Get("index").Int(); index != 0 {
		return
	}
	a.facts.FinishReason = cmp.Or(geminiFinish(candidate.Get("finishReason")), a.facts.FinishReason)
	parts := candidate.Get("content").Get("parts")
	for p := range parts.Items() {
		// Vertex can stream a call's arguments in further parts, which have no name.
		if c := p.Get("functionCall"); c.Get("name").Exists() {
			a.beginCall(0, c.Get("id"), c.Get("name"), c.Get("args"))
		} else if a.content {
			a.addParts(geminiParts(p))
		}
		a.grew = true
	}
}

// geminiFinish reads a finish reason, which is a number for the clients that
// ask for enums as integers.
func geminiFinish(reason skim.Value) string {
	switch n, _ := reason.Int(); n {
	case 0:
		return provider.FinishReason(reason.Text())
	case 1:
		return event.FinishStop
	case 2:
		return event.FinishLength
	case 3, 4: // SAFETY, RECITATION
		return event.FinishContentFilter
	}
	return reason.JSON()
}
