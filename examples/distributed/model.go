package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
)

// model is a client for OpenAI's chat API. Its transport records the calls.
type model struct {
	url    string
	client *http.Client
}

func newModel(url string) model {
	return model{url + "/chat/completions", &http.Client{Transport: llmspan.Transport(nil), Timeout: patience}}
}

type chatMessage struct {
	Role    string `json:"role"`
	Content string `json:"content"`
}

func (m model) ask(ctx context.Context, prompt string) (string, error) {
	body, err := json.Marshal(map[string]any{"model": "gpt-4o-mini", "messages": []chatMessage{{"user", prompt}}})
	if err != nil {
		return "", err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, m.url, bytes.NewReader(body))
	if err != nil {
		return "", err
	}
	resp, err := m.client.Do(req)
	if err != nil {
		return "", err
	}
	defer func() { _ = resp.Body.Close() }()
	var reply struct {
		Choices []struct{ Message chatMessage }
	}
	if err := json.NewDecoder(resp.Body).Decode(&reply); err != nil || len(reply.Choices) == 0 {
		return "", fmt.Errorf("the model gave no answer, with the status %s", resp.Status)
	}
	return reply.Choices[0].Message.Content, nil
}

// script stands in for the model.
func script(r fakellm.Request) fakellm.Reply {
	reply := fakellm.Reply{Delay: 30 * time.Millisecond}
	switch task, subject, _ := strings.Cut(r.Last().Text, ": "); task {
	case "Grade":
		reply.Text = subject + " is clear."
	default:
		reply.Text = fmt.Sprintf("%d documents are clear.", strings.Count(subject, "is clear"))
	}
	return reply
}
