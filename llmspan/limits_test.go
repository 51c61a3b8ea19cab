package llmspan_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// send posts a body that can be read only once, after edit has seen the request.
func send(ctx context.Context, t *testing.T, path, body string, edit func(*http.Request)) {
	req, _ := http.NewRequestWithContext(ctx, http.MethodPost, "http://host"+path, io.MultiReader(strings.NewReader(body)))
	edit(req)
	resp, err := llmspan.Transport(roundTripper(func(req *http.Request) (*http.Response, error) {
		equal(t, "the body is whole", drain(t, req.Body) == body, true)
		return responding(http.StatusOK, sample(t, "chat.json"), nil)(req)
	})).RoundTrip(req) //nolint:bodyclose // drain closes it.
	if err != nil {
		t.Fatal(err)
	}
	drain(t, resp.Body)
}

func TestAOneShotBodyMustNameItsModelWithin64KiB(t *testing.T) {
	for _, tt := range []struct {
		before int
		sized  bool
		spans  int
	}{{64<<10 - 100, true, 1}, {64 << 10, true, 0}, {0, false, 0}} {
		body := `{"messages":[{"content":"` + strings.Repeat("a", tt.before) + `"}],"model":"m","pad":"` + strings.Repeat("a", 200) + `"}`
		r := newRig(t)
		r.inNode(func(ctx context.Context) {
			send(ctx, t, "/api/chat", body, func(req *http.Request) {
				if tt.sized {
					req.ContentLength = int64(len(body))
				}
			})
		})
		equal(t, fmt.Sprintf("spans of %+v", tt), len(r.calls()), tt.spans)
	}
}

func TestARetryCounterPast65535IsIgnored(t *testing.T) {
	for header, want := range map[string]string{"65535": "65535", "65536": "0"} {
		r := newRig(t)
		r.inNode(func(ctx context.Context) {
			send(ctx, t, chatPath, chatBody, func(req *http.Request) { req.Header.Set("X-Stainless-Retry-Count", header) })
		})
		r.assertCalls("*llm.attempt_index", "llm [ok] llm.attempt_index="+want)
	}
}

func TestOneOf16385StandaloneCallsEndsAsUnfinished(t *testing.T) {
	// Each call is an invocation too, and the observer has a limit of its own on those.
	r := newRig(t, observer.WithLimits(observer.Limits{OpenInvocations: 20_000}))
	calls := make([]*llmspan.Call, 16_385)
	for i := range calls {
		var started sync.WaitGroup // Each goroutine has one place in the list.
		started.Go(func() {
			_, calls[i] = llmspan.StartModel(t.Context(), event.Request{Model: "m"}, llmspan.WithObserver(r.Observer()), llmspan.WithoutContext())
		})
		started.Wait()
	}
	r.AssertTree(llmSpan + " [unfinished]")
	for _, call := range calls {
		call.End(event.Response{}, nil)
	}
}

func TestATransportRemembers4096BackgroundResponses(t *testing.T) {
	r := newRig(t)
	var body string
	transport := llmspan.Transport(roundTripper(func(req *http.Request) (*http.Response, error) { return responding(200, body, nil)(req) }))
	r.inNode(func(ctx context.Context) {
		poll := func(id int) {
			body = fmt.Sprintf(`{"object":"response","id":"resp_%d","model":"m","background":true,"status":"completed","usage":{"input_tokens":3}}`, id)
			exchange(ctx, transport, http.MethodGet, fmt.Sprint("https://h/v1/responses/resp_", id), "")
		}
		for id := range 2*4096 + 1 {
			poll(id)
		}
		poll(4096)
		equal(t, "calls after a poll that is remembered", len(r.calls()), 2*4096+1)
		poll(4095)
		equal(t, "calls after a poll that is forgotten", len(r.calls()), 2*4096+2)
	})
}
