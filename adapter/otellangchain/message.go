package otellangchain

import (
	"encoding/base64"
	"reflect"
	"strings"

	"github.com/tmc/langchaingo/llms"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// messagesOf translates a conversation. Each tool result becomes a message of
// its own, as Anthropic's clients put several in one.
func messagesOf(conversation []llms.MessageContent) []event.Message {
	messages := make([]event.Message, 0, len(conversation))
	for _, turn := range conversation {
		m, results := event.Message{Role: roleOf(turn.Role)}, 0
		for _, part := range turn.Parts {
			part = plain(part)
			if result, ok := part.(llms.ToolCallResponse); ok {
				answer := event.TextMessage(event.RoleTool, result.Content)
				answer.ToolCallID = result.ToolCallID
				messages = append(messages, answer)
				results++
			} else {
				addPart(&m, part)
			}
		}
		if results == 0 || results < len(turn.Parts) {
			messages = append(messages, m)
		}
	}
	return messages
}

func roleOf(role llms.ChatMessageType) event.Role {
	switch role {
	case llms.ChatMessageTypeHuman, llms.ChatMessageTypeGeneric:
		return event.RoleUser
	case llms.ChatMessageTypeAI:
		return event.RoleAssistant
	case llms.ChatMessageTypeFunction:
		return event.RoleTool
	default: // "system" and "tool" are spelled alike.
		return event.Role(role)
	}
}

// plain returns the part behind pointers and cache controls, or nil.
func plain(part llms.ContentPart) llms.ContentPart {
	for range 8 { // A pointer to a CachedContent could lead back to itself.
		if cached, ok := part.(llms.CachedContent); ok {
			part = cached.ContentPart
			continue
		}
		v := reflect.ValueOf(part)
		if v.Kind() != reflect.Pointer {
			return part
		}
		if v.IsNil() {
			break
		}
		part, _ = reflect.TypeAssert[llms.ContentPart](v.Elem())
	}
	return nil
}

// addPart adds a plain part to m. Redacted thinking is ciphertext, and is left out.
func addPart(m *event.Message, part llms.ContentPart) {
	switch p := part.(type) {
	case llms.TextContent:
		m.Parts = append(m.Parts, event.Part{Text: p.Text})
	case llms.ThinkingContent:
		m.Parts = append(m.Parts, event.Part{Kind: event.PartReasoning, Text: p.Thinking})
	case llms.ImageURLContent:
		m.Parts = append(m.Parts, event.Part{Kind: event.PartImage, URL: p.URL, Detail: p.Detail})
	case llms.BinaryContent:
		size := base64.StdEncoding.EncodedLen(len(p.Data))
		m.Parts = append(m.Parts, event.Part{Kind: llmspan.MediaKind(strings.ToLower(p.MIMEType)), MediaType: p.MIMEType, InlineBytes: size})
	case llms.ToolCall:
		m.ToolCalls = append(m.ToolCalls, toolCallOf(p))
	}
}

func toolCallOf(call llms.ToolCall) event.ToolCall {
	if f := call.FunctionCall; f != nil {
		return event.ToolCall{ID: call.ID, Name: f.Name, Arguments: f.Arguments}
	}
	return event.ToolCall{ID: call.ID}
}
