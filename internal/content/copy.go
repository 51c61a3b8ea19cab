// Package content is the one gate that prompts, completions and other content
// pass on their way into an event.
//
// The Copy functions run on the caller's goroutine. They take a snapshot, with
// or without content, in time that does not depend on the length of any text.
// A [Cleaner] then runs on the queue and redacts that snapshot.
package content

import (
	"cmp"
	"slices"
	"strings"
	"unsafe"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/text"
)

// CopyRequest returns a deep copy of r, with its content only if keep is set.
func CopyRequest(r *event.Request, keep bool) *event.Request {
	if r == nil {
		return new(event.Request)
	}
	c := *r
	c.Params.StopSequences = slices.Clone(r.Params.StopSequences)
	c.InputCount = max(r.InputCount, len(r.Inputs))
	c.QueryLength = cmp.Or(r.QueryLength, len(r.Query))
	if keep {
		c.Tools, c.Inputs = slices.Clone(r.Tools), slices.Clone(r.Inputs)
		c.Messages = text.Map(r.Messages, copyMessage)
		return &c
	}
	c.Tools = text.Map(r.Tools, func(t event.ToolDefinition) event.ToolDefinition { return event.ToolDefinition{Name: t.Name} })
	c.Messages, c.Extras, c.Arguments, c.Inputs, c.Query = nil, "", "", nil, ""
	return &c
}

// CopyResponse returns a deep copy of r, with its content only if keep is set.
func CopyResponse(r *event.Response, keep bool) *event.Response {
	if r == nil {
		return new(event.Response)
	}
	c := *r
	if len(r.Documents) > 0 && !r.DocumentCount.IsSet() {
		c.DocumentCount = event.Some(int64(len(r.Documents)))
	}
	message := copyMessage
	if !keep {
		message, c.Result, c.Documents = messageWithoutContent, "", nil
	}
	c.Message, c.Documents, c.OtherModels = message(r.Message), slices.Clone(c.Documents), slices.Clone(r.OtherModels)
	c.OtherChoices = text.Map(r.OtherChoices, func(choice event.Choice) event.Choice {
		choice.Message = message(choice.Message)
		return choice
	})
	return &c
}

// CopyChunk returns c, with its content only if keep is set.
func CopyChunk(c event.Chunk, keep bool) event.Chunk {
	if keep {
		return c
	}
	return event.Chunk{ToolCall: toolCallWithoutContent(c.ToolCall)}
}

func messageWithoutContent(m event.Message) event.Message {
	m.Parts, m.ToolCalls = nil, text.Map(m.ToolCalls, toolCallWithoutContent)
	return m
}

func toolCallWithoutContent(t event.ToolCall) event.ToolCall {
	return event.ToolCall{ID: t.ID, Name: t.Name}
}

func copyMessage(m event.Message) event.Message {
	m.Parts, m.ToolCalls = text.Map(m.Parts, withoutInlineData), slices.Clone(m.ToolCalls)
	return m
}

// withoutInlineData replaces a data: URL by its type and size.
func withoutInlineData(p event.Part) event.Part {
	if !p.Kind.IsMedia() {
		return event.Part{Kind: p.Kind, Text: p.Text, ToolName: p.ToolName, ToolCallID: p.ToolCallID}
	}
	p.Text = ""
	const scheme = "data:"
	url := strings.TrimSpace(p.URL)
	if len(url) < len(scheme) || !strings.EqualFold(url[:len(scheme)], scheme) {
		return p
	}
	p.URL, p.InlineBytes = "", len(url)-len(scheme)
	// A header is short; a comma further on is part of the data.
	if header, _, ok := strings.Cut(url[len(scheme):min(len(url), 256)], ","); ok {
		p.InlineBytes -= len(header) + 1
		if mediaType, _, _ := strings.Cut(header, ";"); p.MediaType == "" {
			p.MediaType = strings.Clone(mediaType)
		}
	}
	return p
}

// itemBytes stands for the struct around each message, part or tool.
const itemBytes = 96

// RequestSize returns about how much memory r's content holds.
func RequestSize(r *event.Request) int {
	if r == nil {
		return 0
	}
	n := len(r.Extras) + len(r.Arguments) + len(r.Query)
	for _, m := range r.Messages {
		n += itemBytes + messageSize(m) + toolCallsOverhead(m)
	}
	for _, t := range r.Tools {
		n += len(t.Description) + len(t.Parameters)
	}
	for _, input := range r.Inputs {
		n += itemBytes + len(input)
	}
	return n
}

// ResponseSize returns about how much memory r's content holds.
func ResponseSize(r *event.Response) int {
	if r == nil {
		return 0
	}
	n := len(r.Result) + messageSize(r.Message)
	for _, choice := range r.OtherChoices {
		n += messageSize(choice.Message)
	}
	for _, d := range r.Documents {
		n += itemBytes + len(d.ID) + len(d.Content)
	}
	return n
}

// RequestOverhead returns about how much memory r holds apart from its content.
func RequestOverhead(r *event.Request) int {
	if r == nil {
		return 0
	}
	n := int(unsafe.Sizeof(*r)) + len(r.Provider) + len(r.Model) + len(r.ToolCallID) + len(r.PreviousResponseID)
	n += len(r.PromptName) + len(r.PromptVersion) + len(r.MCP.SessionID)
	for _, t := range r.Tools {
		n += itemBytes + len(t.Name)
	}
	for _, stop := range r.Params.StopSequences {
		n += itemBytes + len(stop)
	}
	return n
}

// ResponseOverhead returns about how much memory r holds apart from its content.
func ResponseOverhead(r *event.Response) int {
	if r == nil {
		return 0
	}
	n := int(unsafe.Sizeof(*r)) + len(r.ID) + len(r.Model) + len(r.FinishReason) + toolCallsOverhead(r.Message)
	for _, choice := range r.OtherChoices {
		n += itemBytes + toolCallsOverhead(choice.Message)
	}
	return n
}

func toolCallsOverhead(m event.Message) (n int) {
	for _, c := range m.ToolCalls {
		n += itemBytes + len(c.ID) + len(c.Name)
	}
	return n
}

// ChunkSize returns about how much memory c's content holds.
func ChunkSize(c event.Chunk) int { return len(c.Text) + len(c.Reasoning) + len(c.ToolCall.Arguments) }

func messageSize(m event.Message) int {
	n := 0
	for _, p := range m.Parts {
		n += itemBytes + len(p.Text) + len(p.URL)
	}
	for _, c := range m.ToolCalls {
		n += len(c.Arguments)
	}
	return n
}
