package payload

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
)

// This file writes a call's content in the shapes of OpenAI's chat API, which backends
// show as a conversation.

// ChatRequest returns {"messages": [...]}, or "" without content. It keeps the system
// messages that open the conversation, and as much of its end as fits.
func ChatRequest(d *data) string {
	system, history := split(d.Result.Request.Messages)
	return fit(d.Settings.PayloadLimit, len(system)+len(history), func(e *encoder, keep int) {
		// The last message, which the model answered, comes before any system message.
		opening := min(len(system), max(keep-min(len(history), 1), 0))
		e.Object(func() {
			e.Key("messages")
			e.array(func() {
				each(e, system[:opening], writeChatMessage)
				if n := len(system) + len(history) - keep; n > 0 {
					e.whole(func() { writeChatMessage(e, event.TextMessage(event.RoleSystem, leftOut(n))) })
				}
				each(e, history[len(history)-(keep-opening):], writeChatMessage)
			})
		})
	})
}

// ChatResponse returns {"choices": [...]}, or "" without content.
func ChatResponse(d *data) string {
	r := d.Result.Response
	hasArguments := slices.ContainsFunc(r.Message.ToolCalls, func(c event.ToolCall) bool { return c.Arguments != "" })
	if len(r.Message.Parts) == 0 && !hasArguments {
		return ""
	}
	choices := append([]event.Choice{{Message: r.Message, FinishReason: r.FinishReason}}, r.OtherChoices...)
	return fit(d.Settings.PayloadLimit, len(choices), func(e *encoder, keep int) {
		index := 0
		e.Object(func() {
			e.Key("choices")
			e.array(func() {
				each(e, choices[:keep], func(e *encoder, c event.Choice) {
					e.Object(func() {
						e.Member("finish_reason", c.FinishReason)
						e.Key("index").Int(index)
						e.Key("message")
						c.Message.Role = cmp.Or(c.Message.Role, event.RoleAssistant)
						writeChatMessage(e, c.Message)
					})
					index++
				})
			})
		})
	})
}

func writeChatMessage(e *encoder, m event.Message) {
	e.Object(func() {
		e.Key("content").String(e.cut(chatText(m)))
		e.Member("reasoning_content", e.cut(m.Reasoning()))
		e.Member("role", string(m.Role))
		e.Member("tool_call_id", m.ToolCallID)
		if len(m.ToolCalls) > 0 {
			e.Key("tool_calls")
			e.array(func() { each(e, m.ToolCalls, writeChatToolCall) })
		}
	})
}

// chatText returns a message's text, with a placeholder for each other part but reasoning.
func chatText(m event.Message) string {
	if len(m.Parts) == 1 && m.Parts[0].Kind == event.PartText {
		return m.Parts[0].Text
	}
	var text strings.Builder
	for _, p := range m.Parts {
		switch {
		case p.Kind == event.PartText:
			text.WriteString(p.Text)
		case p.Kind != event.PartReasoning:
			fmt.Fprintf(&text, "[%s]", strings.TrimSpace(p.Kind.String()+" "+cmp.Or(p.ToolName, p.URL, p.FileID)))
		}
	}
	return text.String()
}

func writeChatToolCall(e *encoder, c event.ToolCall) {
	e.Object(func() {
		e.Key("function").Object(func() {
			e.Key("arguments").String(e.cut(c.Arguments))
			e.Key("name").String(c.Name)
		})
		e.Key("id").String(c.ID)
		e.Member("type", "function")
	})
}

// Inputs returns the texts that a call embeds or reranks, as a JSON array.
func Inputs(d *data) string { return embeddingInputs(d) }

// InputsAsMessages returns those texts as gen_ai.input.messages.
func InputsAsMessages(d *data) string {
	request := event.Request{}
	for _, input := range d.Result.Request.Inputs {
		request.Messages = append(request.Messages, event.TextMessage(event.RoleUser, input))
	}
	return inputMessages(&data{Result: &event.Result{Request: &request}, Settings: d.Settings})
}
