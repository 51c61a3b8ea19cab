package event

import "strings"

// Role says who a [Message] is from.
type Role string

// The roles of a conversation.
const (
	RoleSystem    Role = "system"
	RoleUser      Role = "user"
	RoleAssistant Role = "assistant"
	RoleTool      Role = "tool"
)

// Message is one turn of a conversation.
type Message struct {
	Role  Role
	Parts []Part
	// ToolCalls are the tools an assistant asks for.
	ToolCalls []ToolCall
	// ToolCallID is the call that a tool message answers.
	ToolCallID string
}

// TextMessage returns a message with one text part.
func TextMessage(role Role, text string) Message {
	return Message{Role: role, Parts: []Part{{Text: text}}}
}

// Text joins the message's text parts. It leaves reasoning out.
func (m Message) Text() string { return m.join(PartText) }

// Reasoning joins the message's reasoning parts.
func (m Message) Reasoning() string { return m.join(PartReasoning) }

func (m Message) join(kind PartKind) string {
	var texts []string
	for _, p := range m.Parts {
		if p.Kind == kind {
			texts = append(texts, p.Text)
		}
	}
	return strings.Join(texts, "")
}

// PartKind says what a [Part] holds.
type PartKind uint8

// The kinds of message part.
const (
	PartText PartKind = iota
	PartReasoning
	PartImage
	PartAudio
	PartVideo
	PartFile
	// PartServerToolCall is a use of a tool that the provider runs itself, such as
	// a web search. Unlike a [ToolCall], it asks nothing of the client.
	PartServerToolCall
	// PartServerToolResult is what such a tool returned.
	PartServerToolResult
)

var partKindNames = [...]string{
	"text", "reasoning", "image", "audio", "video", "file", "server_tool_call", "server_tool_result",
}

// String returns the kind in lower case, such as "image".
func (k PartKind) String() string {
	if int(k) < len(partKindNames) {
		return partKindNames[k]
	}
	return "unknown"
}

// IsMedia reports whether the part is an image, audio, video or a file.
func (k PartKind) IsMedia() bool { return k >= PartImage && k <= PartFile }

// IsServerTool reports whether the part is a call to a tool that the provider
// runs, or the result of one.
func (k PartKind) IsServerTool() bool { return k == PartServerToolCall || k == PartServerToolResult }

// Part is one block of a message.
type Part struct {
	Kind PartKind
	// Text is the text or the reasoning, or a server tool's arguments or result
	// as JSON or plain text.
	Text string
	// URL locates media that is not inline. The observer turns a data: URL into
	// InlineBytes and MediaType.
	URL string
	// InlineBytes is the length of inline media as base64 text.
	InlineBytes int
	MediaType   string
	// Detail is the resolution asked for an image.
	Detail string
	// FileID names media that was uploaded to the provider earlier.
	FileID string
	// ToolName names a server tool, and ToolCallID pairs its call with its result.
	ToolName, ToolCallID string
}

// ToolCall is a model's request to run a tool.
type ToolCall struct {
	ID   string
	Name string
	// Arguments is content: JSON as the model wrote it, which may be malformed.
	Arguments string
}
