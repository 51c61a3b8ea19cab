//go:build unix

package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/truncate"
)

// call is one model call.
type call func(context.Context)

func prompt(size int) string {
	const line = "Fifty bytes of a \"prompt\", and then a line break.\n"
	return strings.Repeat(line, size/len(line))
}

func recorded(promptSize int) call {
	request := event.Request{Provider: "acme", Model: "anvil", Messages: []event.Message{event.TextMessage(event.RoleUser, prompt(promptSize))}}
	response := event.Response{Message: event.TextMessage(event.RoleAssistant, "Hello")}
	return func(ctx context.Context) {
		_, call := llmspan.StartModel(ctx, request)
		call.End(response, nil)
	}
}

// canned is a transport that answers every request from memory.
type canned string

func (c canned) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(string(c)))}, nil
}

// transported is a streamed call. The model's name follows the prompt, as it does
// from clients that sort their keys.
func transported(promptSize, chunks int) call {
	const chunk = `data: {"id":"r1","object":"chat.completion.chunk","model":"anvil","choices":[{"index":0,"delta":{"content":"word "}}]}` + "\n\n"
	body := fmt.Appendf(nil, `{"messages":[{"role":"user","content":%q}],"model":"anvil"}`, prompt(promptSize))
	transport, buffer := llmspan.Transport(canned(strings.Repeat(chunk, chunks)+"data: [DONE]\n\n")), make([]byte, 4096)
	return func(ctx context.Context) {
		response, err := transport.RoundTrip(must(http.NewRequestWithContext(ctx, http.MethodPost, "http://model.invalid/v1/chat/completions", bytes.NewReader(body))))
		check(err)
		must(io.CopyBuffer(struct{ io.Writer }{io.Discard}, response.Body, buffer)) // Discard has a pool of its own.
		check(response.Body.Close())
	}
}

// calls is one invocation that makes a call n times.
func calls(n int, c call, opts ...observer.Option) workload {
	obs := newObserver(append(opts, observer.WithExporter(discard{}))...)
	graph := middleware.Graph(obs, "calls", func(ctx context.Context, n int) (int, error) {
		repeat(n, func() { c(ctx) })()
		return n, nil
	})
	return once(n, func() { must(graph(ctx, n)) }, obs.Drain)
}

// caps is what a call allocates with content on, in multiples of the payload limit.
func caps(c call) side {
	w := calls(1, c, observer.WithDisableLLMPayload(false))
	return func() float64 { return w.bytes() / truncate.DefaultLimit }
}

var callRows = []row{
	{"recorded call: 1 MB prompt beside 1 KB", 1.1, "ns", func() (side, side) {
		return calls(200, recorded(1e6)).times(bursts).callerTime, calls(200, recorded(1e3)).times(bursts).callerTime
	}},
	{"transport: 1 MB prompt beside 1 KB", noTarget, "ns", func() (side, side) {
		return calls(200, transported(1e6, 1)).callerTime, calls(200, transported(1e3, 1)).callerTime
	}},
	{"recorded call: 10 MB prompt, content on", 4, "caps", func() (side, side) { return caps(recorded(1e7)), nil }},
	{"transport: 10 MB prompt, content on", 4, "caps", func() (side, side) { return caps(transported(1e7, 1)), nil }},
	{"transport: memory for 1,000 chunks beside 10", 1.1, "B", func() (side, side) {
		return calls(20, transported(1e3, 1000)).bytes, calls(20, transported(1e3, 10)).bytes
	}},
}
