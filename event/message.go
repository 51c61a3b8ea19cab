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
)

// String returns the kind in lower case, such as "image".
func (k PartKind) String() string {
	if names := [...]string{"text", "reasoning", "image", "audio", "video", "file"}; int(k) < len(names) {
		return names[k]
	}
	return "unknown"
}

// IsMedia reports whether the part is an image, audio, video or a file.
func (k PartKind) IsMedia() bool { return k >= PartImage }

// Part is one block of a message.
type Part struct {
	Kind PartKind
	// Text is the text or the reasoning.
	Text string
	// URL locates media that is not inline. The observer turns a data: URL into
	// InlineBytes and MediaType.
	URL string
	// InlineBytes is the length of inline media as base64 text.
	InlineBytes int
	MediaType   string
	// Detail is the resolution asked for an image.
	Detail string
}

// ToolCall is a model's request to run a tool.
type ToolCall struct {
	ID   string
	Name string
	// Arguments is content: JSON as the model wrote it, which may be malformed.
	Arguments string
}
