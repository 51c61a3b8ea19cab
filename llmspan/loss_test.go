package llmspan_test

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph/llmspan"
)

// reports returns what otel.Handle is told during the test, which must not be parallel.
func reports(t *testing.T) chan string {
	told := make(chan string, 8)
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { told <- err.Error() }))
	t.Cleanup(func() { otel.SetErrorHandler(otel.ErrorHandlerFunc(func(error) {})) })
	return told
}

func deltaEvent(delta string) string { return `data: {"choices":[{"delta":` + delta + "}]}\n\n" }

const (
	usageEvent = `data: {"choices":[{"finish_reason":"stop"}],"usage":{"completion_tokens":7}}` + "\n\n"
	doneEvent  = "data: [DONE]\n\n"
)

// callEvents streams n tool calls that all have index 0.
func callEvents(n int) string {
	var b strings.Builder
	for i := range n {
		b.WriteString(deltaEvent(fmt.Sprintf(`{"tool_calls":[{"id":"c%d","function":{"name":"f"}}]}`, i)))
		b.WriteString(deltaEvent(fmt.Sprintf(`{"tool_calls":[{"function":{"arguments":"%d"}}]}`, i)))
	}
	return b.String()
}

func TestWhatIsLeftOutIsReportedOnce(t *testing.T) {
	twoParts := deltaEvent(`{"reasoning":"a","content":"b"}`)
	history := `{"model":"m","messages":[` + strings.Repeat(`{"role":"user","content":"Hi"},`, 20_000) + `{}]}`
	for name, tt := range map[string]struct {
		request, events, want string
		oneShot               bool
	}{
		"parts at the bound":   {request: streamBody, events: strings.Repeat(twoParts, 512)},
		"calls at the bound":   {request: streamBody, events: callEvents(1024)},
		"bulk never recorded":  {request: streamBody, events: `data: {"choices":[{"logprobs":[` + strings.Repeat("1,", 100_000) + "1]}]}\n\n"},
		"parts":                {request: streamBody, events: strings.Repeat(twoParts, 513), want: "parts after the first 1024"},
		"calls":                {request: streamBody, events: callEvents(1025), want: "tool calls after the first 1024"},
		"deep answer":          {request: streamBody, events: deltaEvent(strings.Repeat("[", 200) + strings.Repeat("]", 200)), want: "the response's JSON"},
		"garbled event":        {request: streamBody, events: deltaEvent(`{"content" "b"}`), want: "is not JSON"},
		"long number":          {request: `{"model":"m","n":` + strings.Repeat("1", 65) + `}`, want: "the request's JSON"},
		"history":              {request: history, want: "the request's JSON"},
		"history that is sent": {request: history, oneShot: true, want: "the request's JSON"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, withPayloads)
			url := serve(t, func(w http.ResponseWriter, req *http.Request) {
				_, _ = io.Copy(io.Discard, req.Body)
				_, _ = io.WriteString(w, tt.events+usageEvent+doneEvent)
			})
			var body io.Reader = strings.NewReader(tt.request)
			if tt.oneShot {
				body = io.MultiReader(body)
			}
			r.inNode(func(ctx context.Context) { drain(t, open(ctx, t, client(), url+chatPath, body)) })

			if usage := r.call().Response.Usage; usage.Output.Or(0) != 7 {
				t.Errorf("the usage is %+v", usage)
			}
			told := r.Errors()
			if tt.want == "" && len(told) == 0 {
				return
			}
			if len(told) != 1 {
				t.Fatalf("%d reports, want one of %q", len(told), tt.want)
			}
			got, span := told[0].Error(), r.Span(llmSpan).SpanContext().SpanID().String()
			if tt.want == "" || !strings.Contains(got, tt.want) || !strings.Contains(got, span) {
				t.Errorf("the report is %q, want %q of span %s", got, tt.want, span)
			}
		})
	}
}

func TestCallThatIsLeftOutLendsNoArguments(t *testing.T) {
	told := reports(t)
	resp, err := llmspan.ParseResponse(http.StatusOK, []byte(callEvents(1025)+usageEvent))
	if calls := resp.Message.ToolCalls; err != nil || len(told) != 1 || calls[len(calls)-1].Arguments != "1023" {
		t.Errorf("%d reports, the error %v, and the last call %+v", len(told), err, calls[len(calls)-1])
	}
}

func TestEmptyUsageErasesNothing(t *testing.T) {
	resp, err := llmspan.ParseResponse(http.StatusOK, []byte(usageEvent+`data: {"choices":[],"usage":{}}`+"\n\n"+doneEvent))
	if err != nil || resp.Usage.Output.Or(0) != 7 {
		t.Errorf("the usage is %+v, and the error %v", resp.Usage, err)
	}
}

func TestABodyThatIsNotUnderstoodPassesAndIsReportedOnce(t *testing.T) {
	for _, body := range []string{`{"odd":"shape"}`, "<html>Sign in</html>", strings.Repeat(sse(`{"odd":1}`), 50), "\x00\x00\x00\x01junk"} {
		r := newRig(t)
		r.inNode(func(ctx context.Context) {
			c := &http.Client{Transport: llmspan.Transport(responding(http.StatusOK, body, nil))}
			equal(t, "the body", drain(t, open(ctx, t, c, "https://h"+chatPath, strings.NewReader(chatBody))), body)
		})
		r.assertReported(1, "the response, whose format is not known")
	}
}

func TestACompressedRequestIsReadAndSentAsItIs(t *testing.T) {
	var packed strings.Builder
	z := gzip.NewWriter(&packed)
	_, _ = io.WriteString(z, chatBody)
	_ = z.Close()
	r := newRig(t)
	transport := llmspan.Transport(roundTripper(func(req *http.Request) (*http.Response, error) {
		equal(t, "the body", drain(t, req.Body), packed.String())
		return responding(http.StatusOK, usageEvent, nil)(req)
	}))
	r.inNode(func(ctx context.Context) {
		req, _ := http.NewRequestWithContext(ctx, http.MethodPost, "https://h"+chatPath, strings.NewReader(packed.String()))
		req.Header.Set("Content-Encoding", "gzip")
		resp, _ := transport.RoundTrip(req) //nolint:bodyclose // drain closes it.
		drain(t, resp.Body)
	})
	r.assertCalls("*llm.model", "llm [ok] llm.model=m")
}
