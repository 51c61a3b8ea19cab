package payload

import (
	"cmp"
	"slices"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/truncate"
)

// part writes one element of a message's "parts".
type part func(*encoder)

// turn is a message, ready to be written.
type turn struct {
	role  event.Role
	parts []part
}

// split separates the system messages that open a conversation from the rest.
// They have an attribute of their own, so a long history never pushes them out.
func split(messages []event.Message) (system, history []event.Message) {
	n := 0
	for n < len(messages) && messages[n].Role == event.RoleSystem {
		n++
	}
	return messages[:n], messages[n:]
}

func systemInstructions(d *data) string {
	system, _ := split(d.Result.Request.Messages)
	var parts []part
	for _, m := range system {
		parts = append(parts, partsOf(m)...)
	}
	return head(d.Settings.PayloadLimit, parts, writePart, textPart)
}

// inputMessages keeps the end of the history, which is what the model answered.
// It counts in parts, so that one message with very many still shows some.
func inputMessages(d *data) string {
	_, history := split(d.Result.Request.Messages)
	turns, total := make([]turn, len(history)), 0
	for i, m := range history {
		turns[i] = turn{m.Role, partsOf(m)}
		total += turns[i].weight()
	}
	return fit(d.Settings.PayloadLimit, total, func(e *encoder, keep int) {
		e.array(func() {
			if keep < total {
				e.whole(func() { writeTurn(e, turn{event.RoleSystem, []part{textPart(leftOut(total - keep))}}) })
			}
			first, rest := lastParts(turns, keep)
			each(e, first, writeTurn)
			each(e, rest, writeTurn)
		})
	})
}

// weight is a turn's number of parts. An empty turn counts as one.
func (t turn) weight() int { return max(1, len(t.parts)) }

// lastParts returns the turns that hold the last n parts: the end of one turn,
// if n falls within it, and the whole turns after it.
func lastParts(turns []turn, n int) (partial, whole []turn) {
	for i, t := range slices.Backward(turns) {
		if n < t.weight() {
			if n > 0 {
				partial = []turn{{t.role, t.parts[len(t.parts)-n:]}}
			}
			return partial, turns[i+1:]
		}
		n -= t.weight()
	}
	return nil, turns
}

func writeTurn(e *encoder, t turn) {
	e.Object(func() {
		e.Key("parts")
		e.array(func() { each(e, t.parts, writePart) })
		e.Key("role").String(string(cmp.Or(t.role, event.RoleUser)))
	})
}

func outputMessages(d *data) string {
	m := d.Result.Response.Message
	// The ids and names of tool calls are there with payloads off too.
	if len(m.Parts) == 0 && len(d.Result.Request.Messages) == 0 &&
		!slices.ContainsFunc(m.ToolCalls, func(c event.ToolCall) bool { return c.Arguments != "" }) {
		return ""
	}
	choices := []choice{{partsOf(m), finishReason(d.Result, d.Result.Response.FinishReason)}}
	most := len(choices[0].parts)
	for _, other := range d.Result.Response.OtherChoices {
		choices = append(choices, choice{partsOf(other.Message), finishReason(d.Result, other.FinishReason)})
		most = max(most, len(choices[len(choices)-1].parts))
	}
	// Every choice keeps the same number of parts. With none kept, only the first
	// choice is written, since no limit is sure to have room for more.
	return fit(d.Settings.PayloadLimit, most, func(e *encoder, keep int) {
		written := choices
		if keep == 0 {
			written = choices[:1]
		}
		e.array(func() { each(e, written, func(e *encoder, c choice) { c.write(e, keep) }) })
	})
}

// choice is one output message, ready to be written.
type choice struct {
	parts        []part
	finishReason string
}

// write writes the message with up to keep of its parts.
func (c choice) write(e *encoder, keep int) {
	e.Object(func() {
		e.Member("finish_reason", c.finishReason)
		e.Key("parts")
		e.array(func() {
			each(e, c.parts[:min(keep, len(c.parts))], writePart)
			if keep < len(c.parts) {
				e.whole(func() { textPart(leftOut(len(c.parts) - keep))(e) })
			}
		})
		e.Member("role", string(event.RoleAssistant))
	})
}

// maxReason leaves room for a marker within the smallest limit, even if every
// byte of a provider's word must be escaped.
const maxReason = truncate.MinLimit / 10

// finishReason returns the schema's word. The schema requires one.
func finishReason(r *event.Result, reason string) string {
	switch {
	case reason == event.FinishToolCalls:
		return "tool_call"
	case reason != "" && len(reason) <= maxReason:
		return reason
	case r.Failure != nil:
		return event.FinishError
	default:
		return "unknown"
	}
}

func writePart(e *encoder, p part) { p(e) }

func partsOf(m event.Message) []part {
	parts := make([]part, 0, len(m.Parts)+len(m.ToolCalls))
	if m.Role == event.RoleTool {
		parts = append(parts, toolResponsePart(m.ToolCallID, m.Text()))
	}
	for _, p := range m.Parts {
		switch {
		case p.Kind.IsMedia():
			parts = append(parts, mediaPart(p))
		case p.Kind.IsServerTool():
			parts = append(parts, serverToolPart(p))
		case p.Kind == event.PartReasoning:
			parts = append(parts, contentPart("reasoning", p.Text))
		case m.Role != event.RoleTool:
			parts = append(parts, textPart(p.Text))
		}
	}
	for _, call := range m.ToolCalls {
		parts = append(parts, toolCallPart(call))
	}
	return parts
}

func textPart(text string) part { return contentPart("text", text) }

func contentPart(typ, text string) part {
	return func(e *encoder) {
		e.Object(func() {
			e.Key("content").String(e.cut(text))
			e.Member("type", typ)
		})
	}
}

// mediaPart writes inline media as a generic part. The schema's own, "blob",
// requires the bytes.
func mediaPart(p event.Part) part {
	return func(e *encoder) {
		e.Object(func() {
			typ := "uri"
			switch {
			case p.FileID != "":
				typ = "file"
				e.Member("file_id", p.FileID)
			case p.URL == "":
				typ = "inline_redacted"
				e.Key("byte_count").Int(p.InlineBytes)
			}
			e.Member("mime_type", p.MediaType)
			e.Member("modality", p.Kind.String())
			e.Member("type", typ)
			e.Member("uri", e.cut(p.URL))
		})
	}
}

// serverToolPart writes the call or the result of a tool that the provider ran.
// The schema wants the details in an object with the same name as the part's type.
func serverToolPart(p event.Part) part {
	return func(e *encoder) {
		e.Object(func() {
			e.Member("id", p.ToolCallID)
			typ, key := "server_tool_call_response", "response"
			if p.Kind == event.PartServerToolCall {
				typ, key = "server_tool_call", "arguments"
				e.Key("name").String(p.ToolName)
			}
			e.Key(typ).Object(func() {
				if p.Text != "" {
					e.Key(key)
					e.value(p.Text)
				}
				e.Key("type").String(p.ToolName)
			})
			e.Member("type", typ)
		})
	}
}

func toolCallPart(call event.ToolCall) part {
	return func(e *encoder) {
		e.Object(func() {
			if call.Arguments != "" {
				e.Key("arguments")
				e.value(call.Arguments)
			}
			e.Member("id", call.ID)
			e.Key("name").String(call.Name)
			e.Member("type", "tool_call")
		})
	}
}

func toolResponsePart(id, response string) part {
	return func(e *encoder) {
		e.Object(func() {
			e.Member("id", id)
			e.Key("response").String(e.cut(response))
			e.Member("type", "tool_call_response")
		})
	}
}
