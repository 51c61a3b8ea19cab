package llmspan_test

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

func TestContentIsAbsentByDefault(t *testing.T) {
	const canary = "CANARY"
	server := model(t, fakellm.Reply{Text: canary, Reasoning: canary, ToolCalls: []fakellm.ToolCall{{ID: "c", Name: "f", Arguments: canary}}})
	req, resp := prompt(canary), answer(canary)
	req.Extras, req.Arguments, req.Query, req.Inputs = `{"a":"CANARY"}`, canary, canary, []string{canary}
	resp.Result, resp.Documents = canary, []event.Document{{Content: canary}}
	// With payloads on, the same search must find it.
	for _, payloads := range []bool{false, true} {
		r := newRig(t, observer.WithDisableLLMPayload(!payloads))
		r.inNode(func(ctx context.Context) {
			end := func(_ context.Context, call *llmspan.Call) { call.Chunk(canary); call.End(resp, nil) }
			end(llmspan.StartModel(ctx, req))
			end(llmspan.StartEmbedding(ctx, req))
			end(llmspan.StartTool(ctx, "tool", req))
			end(llmspan.StartRetrieval(ctx, "docs", req))
			post(ctx, t, server.URL+"/embeddings", `{"model":"e","input":"CANARY"}`)
			for _, stream := range []bool{false, true} {
				post(ctx, t, server.URL+chatPath, fmt.Sprintf(`{"model":"m","messages":[{"content":"CANARY"}],"user":"CANARY",
					"tools":[{"function":{"name":"f","description":"CANARY"}}],"stream":%t}`, stream))
			}
		})
		equal(t, "in the spans", strings.Contains(r.exported(), canary), payloads)
		equal(t, "in the chunks", strings.Contains(strings.Join(r.chunks, ""), canary), payloads)
		equal(t, "calls", len(r.calls()), 7)
		for _, call := range r.calls() {
			equal(t, "in an event", strings.Contains(fmt.Sprint(*call.Request, *call.Response), canary), payloads)
		}
	}
}

func TestCredentialsAreAbsentEvenWithPayloads(t *testing.T) {
	const secret = "s3cr3tV4lu3Xyz0123456789"
	leaks := []string{"see https://h/v1?key=" + secret, "sent Authorization: Bearer " + secret, "dial https://me:" + secret + "@h/"}
	r := newRig(t, withPayloads)
	r.inNode(func(ctx context.Context) {
		for _, leak := range leaks {
			_, call := llmspan.StartModel(ctx, prompt("Hi"))
			call.End(event.Response{}, errors.New(leak))

			server := model(t, fakellm.Reply{Status: 401, Error: leak, Header: http.Header{"Set-Cookie": {secret}}})
			url := strings.Replace(server.URL, "//", "//me:"+secret+"@", 1) + chatPath + "?key=" + secret
			withKey := roundTripper(func(req *http.Request) (*http.Response, error) {
				req = req.Clone(req.Context())
				req.Header.Set("X-Api-Key", secret)
				return llmspan.Transport(nil).RoundTrip(req)
			})
			drain(t, open(ctx, t, &http.Client{Transport: withKey}, url, strings.NewReader(`{"model":"m","api_key":"`+secret+`"}`)))
		}
	})
	if out := r.exported(); strings.Contains(out, secret) || strings.Count(out, "dial https://") < 2 {
		t.Errorf("want the errors without the secret, got:\n%s", out)
	}
}

func TestInlineImageBecomesItsSizeAndTheTextStays(t *testing.T) {
	for _, size := range []int{300_000, 6_000_000} {
		pixels := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(pixels)
		data := base64.StdEncoding.EncodeToString(append([]byte("\x89PNG\r\n\x1a\n\x00"), pixels...))
		url := "data:image/png;base64," + data
		result, _ := json.Marshal(`{"before":"Look","image":"` + url + `","after":"closely"}`)
		text := `{"type":"text","text":"Look closely"}`
		for name, tt := range map[string]struct{ path, body string }{
			"data URL":              {chatPath, `"messages":[{"content":[{"type":"image_url","image_url":{"url":"` + url + `"}},` + text + `]}]`},
			"bytes":                 {"/api/chat", `"messages":[{"images":["` + data + `"],"content":"Look closely"}]`},
			"in a tool's blocks":    {"/v1/messages", `"messages":[{"content":[{"type":"tool_result","content":[{"type":"image","source":{"data":"` + data + `"}},` + text + `]}]}]`},
			"in a tool's own words": {chatPath, `"messages":[{"role":"tool","content":` + string(result) + `}]`},
		} {
			r, server := newRig(t, withPayloads), serveSample(t, "chat.json")
			r.inNode(func(ctx context.Context) { post(ctx, t, server+tt.path, `{"model":"m",`+tt.body+`}`) })
			out := r.exported()
			if strings.Contains(out, data[20:60]) || !strings.Contains(out, "Look") || !strings.Contains(out, "closely") || !strings.Contains(out, fmt.Sprint(len(data))) {
				t.Errorf("%s, %d bytes: got %.2000s", name, len(data), out)
			}
		}
	}
}

func TestAProvidersTextIsKeptOnlyWhereItCannotRepeatTheRequest(t *testing.T) {
	check := func(status int, body string, isKept bool) {
		t.Helper()
		for _, payloads := range []bool{false, true} {
			r := newRig(t, observer.WithDisableLLMPayload(!payloads))
			r.inNode(func(ctx context.Context) {
				exchange(ctx, llmspan.Transport(responding(status, body, nil)), http.MethodPost, "https://h"+chatPath, chatBody)
			})
			got, failure := r.exported(), r.call().Failure
			hasStatus := status == http.StatusOK || strings.Contains(failure.Message, strconv.Itoa(status))
			hasCode := fixtures.Attributes(r.Span(llmSpan))["otelgraph.error_code"] == "the_code"
			if strings.Contains(got, "FREE TEXT") != (isKept || payloads) || !hasStatus || !hasCode || failure.Category == event.CallException {
				t.Errorf("%d %s with payloads %t:\n%s", status, body, payloads, got)
			}
		}
	}
	for status, isKept := range map[int]bool{
		401: true, 403: true, 404: true, 408: true, 429: true, 500: true, 529: true,
		400: false, 402: false, 409: false, 413: false, 422: false,
	} {
		check(status, `{"error":{"code":"the_code","message":"FREE TEXT"}}`, isKept)
		// Within a stream, a 404 that is not about the model counts as an invalid request.
		inStream := sse(`{"error":{"code":"the_code","message":"FREE TEXT","status_code":` + strconv.Itoa(status) + `}}`)
		check(http.StatusOK, inStream, isKept && status != http.StatusNotFound)
	}
	check(http.StatusOK, sse(`{"error":{"code":"the_code","type":"content_filter","message":"FREE TEXT"}}`), false)
	check(http.StatusOK, sse(`{"error":{"code":"the_code","type":"overloaded_error","message":"FREE TEXT"}}`), true)
}
