package fakellm

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

// Request is what a client asked for.
type Request struct {
	// Index counts the server's requests from 0.
	Index int
	// Context ends when the client goes away or the reply is complete.
	Context context.Context
	Header  http.Header
	Body    []byte

	Model    string
	Stream   bool
	Messages []Message
	// Tools names the tools offered.
	Tools []string

	// Embedding is set on a request for embeddings of Inputs.
	Embedding bool
	Inputs    []string
}

// Message is one turn of a request's conversation.
type Message struct {
	Role string
	// Text joins the message's text parts.
	Text       string
	ToolCallID string
}

// Last returns the final message, or a zero one when there are none.
func (r Request) Last() Message {
	if len(r.Messages) == 0 {
		return Message{}
	}
	return r.Messages[len(r.Messages)-1]
}

// Prompt joins the text of every message, or every input, with newlines.
func (r Request) Prompt() string {
	texts := append([]string(nil), r.Inputs...)
	for _, m := range r.Messages {
		texts = append(texts, m.Text)
	}
	return strings.Join(texts, "\n")
}

func parseRequest(body []byte) (*Request, error) {
	var wire struct {
		Model    string
		Stream   bool
		Input    texts
		Messages []struct {
			Role       string
			Content    texts
			ToolCallID string `json:"tool_call_id"`
		}
		Tools []struct{ Function struct{ Name string } }
	}
	if err := json.Unmarshal(body, &wire); err != nil {
		return nil, fmt.Errorf("fakellm: the request is not an OpenAI request: %w", err)
	}
	req := &Request{Body: body, Model: wire.Model, Stream: wire.Stream, Inputs: wire.Input}
	for _, m := range wire.Messages {
		req.Messages = append(req.Messages, Message{Role: m.Role, Text: strings.Join(m.Content, ""), ToolCallID: m.ToolCallID})
	}
	for _, t := range wire.Tools {
		req.Tools = append(req.Tools, t.Function.Name)
	}
	return req, nil
}

// texts decodes a string, a part with a text field, or an array of either.
type texts []string

func (t *texts) UnmarshalJSON(data []byte) error {
	var value any
	if err := json.Unmarshal(data, &value); err != nil {
		return err
	}
	t.add(value)
	return nil
}

func (t *texts) add(value any) {
	switch v := value.(type) {
	case string:
		*t = append(*t, v)
	case map[string]any:
		t.add(v["text"])
	case []any:
		for _, item := range v {
			t.add(item)
		}
	}
}
