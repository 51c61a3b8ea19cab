package normalize

import (
	"cmp"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// The readers here go by the names of members, and not by the tool that wrote the span,
// because a tool records whatever the client library gave it. They know the shapes of
// OpenAI's two APIs, Anthropic, Gemini, LangChain, Genkit and the conventions themselves.

// message is a message in the conventions' JSON.
type message struct {
	FinishReason string `json:"finish_reason,omitempty"`
	Parts        []part `json:"parts"`
	Role         string `json:"role"`
}

const (
	roleUser      = "user"
	roleAssistant = "assistant"
	roleTool      = "tool"
)

// roles maps each library's word for a role, in lower case, to the conventions'.
var roles = map[string]string{
	"system": "system", "systemmessage": "system", "developer": "system",
	"user": roleUser, "human": roleUser, "humanmessage": roleUser,
	"assistant": roleAssistant, "ai": roleAssistant, "aimessage": roleAssistant, "aimessagechunk": roleAssistant,
	"model": roleAssistant,
	"tool":  roleTool, "toolmessage": roleTool, "function": roleTool,
}

// readRequest reads a whole request, a list of messages, one message or plain text.
func readRequest(t tree) (system []part, history []message) {
	instructions := t.get("system", "instructions", "systemInstruction", "system_instruction").
		or(t.get("config").get("system_instruction"))
	list := t.get("messages", "contents", "input", "prompt", "prompts").or(t)
	return readParts(instructions.get("parts").or(instructions)), readMessages(list, roleUser)
}

// readResponse returns a message for each choice of a response.
func readResponse(t tree) []message {
	choices := readMessages(t.get("choices", "candidates", "generations", "output").or(t), roleAssistant)
	reason := t.get("incomplete_details").get("reason").string()
	for i := range choices {
		choices[i].FinishReason = provider.FinishReason(cmp.Or(choices[i].FinishReason, reason))
	}
	return choices
}

// readMessages gives a message that names no role the default.
func readMessages(list tree, defaultRole string) []message {
	var messages []message
	joinsLast := false
	for _, batch := range list.list() {
		for _, item := range batch.list() { // LangChain has a list for each prompt of a batch.
			m := readMessage(item, defaultRole)
			if defaultRole == roleUser {
				m.FinishReason = ""
			}
			// The Responses API lists the parts of one assistant message as separate items.
			isItem := m.Role == roleAssistant && item.get("type").exists() && !item.get("message", "kwargs", "data").exists() &&
				roles[item.get("type").string()] == ""
			switch {
			case len(m.Parts) == 0 && m.FinishReason == "":
				continue
			case isItem && joinsLast:
				last := &messages[len(messages)-1]
				last.Parts = append(last.Parts, m.Parts...)
			default:
				messages = append(messages, m)
			}
			joinsLast = isItem
		}
	}
	return messages
}

func readMessage(outer tree, defaultRole string) message {
	m := message{
		Role:         defaultRole,
		Parts:        []part{},
		FinishReason: outer.get("finish_reason", "finishReason", "stop_reason").or(outer.get("generation_info").get("finish_reason")).string(),
	}
	switch outer.get("type").string() {
	case "function_call", "reasoning":
		m.Role, m.Parts = roleAssistant, append(m.Parts, readParts(outer)...)
		return m
	case "function_call_output":
		m.Role, m.Parts = roleTool, readParts(outer)
		return m
	}
	wrapper := outer.inside("message")
	t := wrapper.inside("kwargs", "data")
	if t.get("content").get("parts").exists() { // Gemini's candidate
		t = t.get("content")
	}
	m.Role = cmp.Or(roleOf(t), roleOf(wrapper), defaultRole)
	content, calls := t.get("content", "contents", "parts", "text", "message"), t.get("tool_calls", "toolCalls", "function_call")
	if t.get("contents").exists() && content.string() == "" { // OpenInference may have both
		content = t.get("contents")
	}
	if !content.exists() && !calls.exists() && !t.get("role").exists() && m.FinishReason == "" && t.text() != "{}" {
		content = tree{t.text()} // No message at all is still what was sent.
	}

	if thought := t.get("reasoning_content", "reasoning").string(); thought != "" {
		m.Parts = append(m.Parts, part{Type: "reasoning", Content: thought})
	}
	parts := readParts(content)
	if m.Role == roleTool && (len(parts) == 0 || parts[0].Type != typeToolResponse) {
		parts = []part{toolResponse(t.get("tool_call_id", "id"), content)}
	}
	m.Parts = append(m.Parts, parts...)
	if len(parts) > 0 && !slices.ContainsFunc(parts, func(p part) bool { return p.Type != typeToolResponse }) {
		m.Role = roleTool // Anthropic and Gemini send results as the user.
	}
	if text := calls.string(); text != "" { // An event's attribute holds them as JSON.
		calls = parse(text)
	}
	for _, call := range calls.list() {
		m.Parts = append(m.Parts, toolCall(call.inside("tool_call")))
	}
	return m
}

// roleOf returns "" if t names no role. LangChain names it by a type, or by the path of a class.
func roleOf(t tree) string {
	if role := t.get("role").string(); role != "" {
		return cmp.Or(roles[strings.ToLower(role)], role)
	}
	name := t.get("type").string()
	if path := t.get("id").items(); len(path) > 0 {
		name = path[len(path)-1].string()
	}
	return roles[strings.ToLower(name)]
}
