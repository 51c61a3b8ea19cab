package llmspan_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// dollarAToken prices the model "m" at $1 a token for OpenAI and Anthropic, and $2 at Groq.
func dollarAToken(t *testing.T) observer.Option {
	card, err := cost.New(
		cost.Entry{Provider: "openai", Model: "m", Input: 1e6, Output: 1e6},
		cost.Entry{Provider: "anthropic", Model: "m", Input: 1e6, Output: 1e6},
		cost.Entry{Provider: "groq", Model: "m", Input: 2e6, Output: 2e6},
	)
	if err != nil {
		t.Fatal(err)
	}
	return observer.WithRateCard(card)
}

// responding stands for the network. Its body ends with err, or with io.EOF if that is nil.
func responding(status int, body string, err error) roundTripper {
	return func(*http.Request) (*http.Response, error) {
		var r io.Reader = strings.NewReader(body)
		if err != nil {
			r = io.MultiReader(r, iotest.ErrReader(err))
		}
		return &http.Response{StatusCode: status, Body: io.NopCloser(r)}, nil
	}
}

func failing(err error) roundTripper {
	return func(*http.Request) (*http.Response, error) { return nil, err }
}

// exchange sends one request through transport and reads the response, if there is one.
func exchange(ctx context.Context, transport http.RoundTripper, method, url, body string) {
	req, _ := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if resp, err := transport.RoundTrip(req); err == nil {
		_, _ = io.Copy(io.Discard, resp.Body)
		_ = resp.Body.Close()
	}
}

var costKeys = fixtures.WithAttributes("*cost.usd", "*cost.source", "*cost.partial", "otelgraph.unpriced", "*total.calls", "*cost_usd", "*unpriced_calls")

func TestTheSpanSaysWhereACostCameFromAndWhatItMisses(t *testing.T) {
	const (
		chat      = `{"choices":[{"finish_reason":"stop"}],"usage":{"prompt_tokens":3,"completion_tokens":1`
		anthropic = `{"type":"message","stop_reason":"end_turn","usage":{"input_tokens":3,"output_tokens":1,"server_tool_use":{"web_search_requests":1}}}`
		broken    = "[error: provider_unavailable] cost.partial=true otelgraph.unpriced=interrupted"
	)
	started := sse(`{"type":"message_start","message":{"usage":{"input_tokens":3}}}`)
	for name, tt := range map[string]struct {
		host    string
		network roundTripper
		call    string
		// The totals include a second call, which costs $4.
		totals string
	}{
		"Groq":              {"api.groq.com", responding(200, chat+`}}`, nil), "[ok] cost.usd=8 cost.source=rate_card", "cost_usd=12"},
		"Cerebras":          {"api.cerebras.ai", responding(200, chat+`}}`, nil), "[ok] otelgraph.unpriced=no_price", "cost_usd=4 unpriced_calls=1"},
		"a stated charge":   {"openrouter.ai", responding(200, chat+`,"cost":5}}`, nil), "[ok] cost.usd=5 cost.source=provider", "cost_usd=9"},
		"another tier":      {"h", responding(200, chat+`},"service_tier":"flex"}`, nil), "[ok] cost.partial=true otelgraph.unpriced=service_tier", "cost_usd=4 unpriced_calls=1"},
		"a search":          {"h", responding(200, anthropic, nil), "[ok] cost.usd=4 cost.source=rate_card cost.partial=true otelgraph.unpriced=no_rate", "cost_usd=8 unpriced_calls=1"},
		"a timeout":         {"h", failing(context.DeadlineExceeded), broken, "cost_usd=4 unpriced_calls=1"},
		"a lost connection": {"h", failing(&net.OpError{Op: "read", Err: errors.New("reset")}), broken, "cost_usd=4 unpriced_calls=1"},
		"a gateway timeout": {"h", responding(504, "", nil), broken, "cost_usd=4 unpriced_calls=1"},
		"no connection":     {"h", failing(&net.OpError{Op: "dial", Err: errors.New("refused")}), "[error: provider_unavailable]", "cost_usd=4"},
		"a refusal":         {"h", responding(503, "", nil), "[error: provider_unavailable]", "cost_usd=4"},
		"running totals": {
			"h", responding(200, sse(`{"choices":[{"delta":{"content":"Hi"}}],"usage":{"prompt_tokens":3,"completion_tokens":1}}`), io.ErrUnexpectedEOF),
			"[error: provider_unavailable] cost.usd=4 cost.source=rate_card cost.partial=true otelgraph.unpriced=interrupted", "cost_usd=8 unpriced_calls=1",
		},
		"a stream that broke": {
			"h", responding(200, started, io.ErrUnexpectedEOF),
			"[error: provider_unavailable] cost.usd=3 cost.source=rate_card cost.partial=true otelgraph.unpriced=interrupted", "cost_usd=7 unpriced_calls=1",
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, dollarAToken(t))
			r.inNode(func(ctx context.Context) {
				exchange(ctx, llmspan.Transport(tt.network), http.MethodPost, "https://"+tt.host+chatPath, chatBody)
				exchange(ctx, llmspan.Transport(responding(200, chat+`}}`, nil)), http.MethodPost, "https://h"+chatPath, chatBody)
			})
			r.AssertTree(`
				openarmature.invocation [ok] total.calls=2 `+tt.totals+`
				  ask [ok] total.calls=2 `+tt.totals+`
				    `+llmSpan+` `+tt.call+`
				    `+llmSpan+` [ok] cost.usd=4 cost.source=rate_card
			`, costKeys)
		})
	}
}

func TestABackgroundResponseCountsOnceWhenItFinishes(t *testing.T) {
	const response = `{"object":"response","id":"resp_1","model":"m","background":true,"status":`
	finished := response + `"completed","usage":{"input_tokens":3,"output_tokens":1}}`
	r, bodies := newRig(t, dollarAToken(t)), []string{response + `"queued"}`, response + `"in_progress"}`, finished, finished}
	transport := llmspan.Transport(roundTripper(func(req *http.Request) (*http.Response, error) {
		body := bodies[0]
		bodies = bodies[1:]
		return responding(200, body, nil)(req)
	}))
	r.inNode(func(ctx context.Context) {
		exchange(ctx, transport, http.MethodPost, "https://h/v1/responses", `{"model":"m","background":true}`)
		for len(bodies) > 0 {
			exchange(ctx, transport, http.MethodGet, "https://h/v1/responses/resp_1", "")
		}
	})
	r.AssertTree(`
		openarmature.invocation [ok] total.calls=1 cost_usd=4
		  ask [ok] total.calls=1 cost_usd=4
		    `+llmSpan+` [ok] otelgraph.unpriced=pending
		    `+llmSpan+` [ok] cost.usd=4 cost.source=rate_card
	`, costKeys)
}
