package wire

import (
	"cmp"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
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
	if isVertex(r.ServerAddress) {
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
	if isGeminiValue(v.Get("promptFeedback").Get("blockReason")) {
		a.facts.FinishReason = event.FinishContentFilter
	}
	candidate := v.Get("candidates").First()
	if index, _ := candidate.Get("index").Int(); index == 0 {
		a.foldCandidate(candidate)
	}
	if usage := v.Get("usageMetadata"); usage.Get("promptTokenCount", "totalTokenCount", "candidatesTokenCount").Exists() {
		a.facts.Usage = geminiUsage(usage, a.facts.FinishReason != "")
	}
}

func (a *answer) foldCandidate(candidate skim.Value) {
	a.facts.FinishReason = cmp.Or(geminiFinish(candidate.Get("finishReason")), a.facts.FinishReason)
	for p := range candidate.Get("content").Get("parts").Items() {
		c := p.Get("functionCall")
		if c.Get("name").Exists() {
			a.beginCall(0, c.Get("id"), c.Get("name"), c.Get("args"))
		} else if a.content {
			a.addParts(geminiParts(p))
		}
		// Vertex can stream a call's arguments by JSON path, in parts with no name.
		if c.Get("partialArgs").Size() > 0 && len(a.calls) > 0 {
			a.calls[len(a.calls)-1].unread = true
		}
		a.grew = true
	}
}

// geminiUsage reads a usage object. Gemini counts thoughts beside the answer, and
// its own tools' results beside the prompt.
func geminiUsage(v skim.Value, finished bool) event.Usage {
	u := event.Usage{
		Input:     sum(v.Get("promptTokenCount"), v.Get("toolUsePromptTokenCount")),
		Output:    sum(v.Get("candidatesTokenCount"), v.Get("thoughtsTokenCount")),
		Total:     count(v.Get("totalTokenCount")),
		CacheRead: count(v.Get("cachedContentTokenCount")),
		Reasoning: count(v.Get("thoughtsTokenCount")),
	}
	// It leaves out a counter that is zero, as for an empty or a blocked answer.
	if finished && !v.Get("candidatesTokenCount", "thoughtsTokenCount").Exists() && u.Total.IsSet() && u.Total == u.Input {
		u.Output = event.Some[int64](0)
	}
	return u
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
