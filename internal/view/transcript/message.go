// Package transcript reads the content of calls, and joins the calls of a run into
// one conversation in which each message appears once.
//
// It reads messages in the JSON forms of the GenAI conventions and of OpenArmature.
// Whatever else it meets is kept as data, so that no content is lost.
package transcript

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Message is one message of a conversation, or one piece of a span's content.
type Message struct {
	// Role is the sender, such as "user", or what the content is, such as "arguments".
	Role  string
	Parts []*Part
}

// Kind says how to read a [Part].
type Kind string

// The kinds of part.
const (
	Text       Kind = "text"
	Reasoning  Kind = "reasoning"
	ToolCall   Kind = "tool_call" // Text is the arguments.
	ToolResult Kind = "tool_result"
	Note       Kind = "note" // Text describes media, or content that was truncated.
	Data       Kind = "data" // Text is JSON or of an unknown form.
)

// Part is one part of a message.
type Part struct {
	Kind Kind
	Text string
	// Tool is the name in a tool call, and CallID the id that pairs a call with its result.
	Tool, CallID string

	// Result and Execution are set on a tool call in a transcript, where they are known.
	// Execution is the span that ran the tool.
	Result    string
	Execution *traces.Node
}

// truncatedNote ends a list of messages that was truncated at the content limit.
const truncatedNote = "the rest was truncated when it was recorded"

func single(role string, kind Kind, text string) []Message {
	return []Message{{role, []*Part{{Kind: kind, Text: text}}}}
}

// readMessages reads a JSON array of messages. Of a truncated array it keeps the whole
// messages. role is for those that name none.
func readMessages(role, source string) []Message {
	var messages []Message
	list, whole := gjson.Parse(source), gjson.Valid(source)
	if list.IsArray() {
		list.ForEach(func(_, item gjson.Result) bool {
			readable := whole || item.IsObject() && gjson.Valid(item.Raw)
			if readable {
				messages = append(messages, readMessage(role, item))
			}
			return readable
		})
	}
	switch {
	case whole && list.IsArray():
		return messages
	case len(messages) == 0:
		return single(role, Data, source)
	default:
		return append(messages, single(role, Note, truncatedNote)...)
	}
}

func readMessage(fallbackRole string, item gjson.Result) Message {
	role := item.Get("role").Str
	if role == "" {
		return Message{fallbackRole, []*Part{readPart(item)}}
	}
	m := Message{Role: role}
	for _, value := range first(item, "parts", "content").Array() {
		part := readPart(value)
		if role == "tool" && part.Kind == Text {
			part.Kind, part.CallID = ToolResult, item.Get("tool_call_id").String()
		}
		if part.Kind != Text || part.Text != "" {
			m.Parts = append(m.Parts, part)
		}
	}
	for _, call := range item.Get("tool_calls").Array() {
		m.Parts = append(m.Parts, readToolCall(call))
	}
	return m
}

// readParts reads a JSON array as the parts of one message.
func readParts(role, source string, read func(gjson.Result) *Part) []Message {
	list := gjson.Parse(source)
	if !list.IsArray() || !gjson.Valid(source) {
		return single(role, Text, source)
	}
	m := Message{Role: role}
	for _, item := range list.Array() {
		m.Parts = append(m.Parts, read(item))
	}
	return []Message{m}
}

func readPart(item gjson.Result) *Part {
	if item.Type == gjson.String {
		return &Part{Kind: Text, Text: item.Str}
	}
	switch item.Get("type").Str {
	case "text":
		return &Part{Kind: Text, Text: first(item, "text", "content").String()}
	case "thinking", "reasoning":
		return &Part{Kind: Reasoning, Text: first(item, "text", "content", "thinking").String()}
	case "tool_call":
		return readToolCall(item)
	case "tool_call_response":
		return &Part{Kind: ToolResult, Text: first(item, "response", "result").String(), CallID: item.Get("id").String()}
	case "image", "audio", "video", "file", "uri", "blob", "inline_redacted":
		return &Part{Kind: Note, Text: describeMedia(item)}
	default:
		return &Part{Kind: Data, Text: item.Raw}
	}
}

func readToolCall(item gjson.Result) *Part {
	return &Part{
		Kind:   ToolCall,
		Text:   first(item, "arguments", "function.arguments").String(),
		Tool:   first(item, "name", "function.name").String(),
		CallID: item.Get("id").String(),
	}
}

// describeMedia names media by its type, address and size. Its bytes are never shown.
func describeMedia(item gjson.Result) string {
	facts := []string{
		first(item, "modality", "type").String(),
		first(item, "media_type", "mime_type").String(),
		first(item, "source.url", "uri", "source.file_id", "file_id").String(),
	}
	if size := first(item, "source.byte_count", "byte_count"); size.Exists() {
		facts = append(facts, size.String()+" bytes, not recorded")
	}
	return strings.Join(slices.DeleteFunc(facts, func(fact string) bool { return fact == "" }), " · ")
}

// first returns the value at the first of the paths that item has.
func first(item gjson.Result, paths ...string) gjson.Result {
	for _, path := range paths {
		if value := item.Get(path); value.Exists() {
			return value
		}
	}
	return gjson.Result{}
}
