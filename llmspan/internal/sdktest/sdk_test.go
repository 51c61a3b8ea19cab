// Package sdktest runs llmspan under the providers' official clients. It is a
// module of its own, so that users of otelgraph do not inherit them.
package sdktest

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/anthropics/anthropic-sdk-go"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/option"
	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"
	"github.com/openai/openai-go/v3/responses"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

var client = &http.Client{Transport: llmspan.Transport(nil)}

func openAI(url string) openai.Client {
	return openai.NewClient(option.WithBaseURL(url), option.WithAPIKey("test"), option.WithHTTPClient(client))
}

func claude(url string) anthropic.Client {
	return anthropic.NewClient(anthropicoption.WithBaseURL(url), anthropicoption.WithAPIKey("test"), anthropicoption.WithHTTPClient(client))
}

func chatParams(text string) openai.ChatCompletionNewParams {
	return openai.ChatCompletionNewParams{Model: "m", Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage(text)}}
}

var (
	responseParams = responses.ResponseNewParams{Model: "m", Input: responses.ResponseNewParamsInputUnion{OfString: openai.String("Hi")}}
	messageParams  = anthropic.MessageNewParams{Model: "m", MaxTokens: 9, Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock("Hi"))}}
)

// officialCalls ask for each sample through its provider's own client.
var officialCalls = map[string]func(ctx context.Context, url string) error{
	"chat.json": func(ctx context.Context, url string) error {
		return failed(new(openAI(url)).Chat.Completions.New(ctx, chatParams("Hi")))
	},
	"chat.sse": func(ctx context.Context, url string) error {
		return consume(new(openAI(url)).Chat.Completions.NewStreaming(ctx, chatParams("Hi")))
	},
	"responses.json": func(ctx context.Context, url string) error {
		return failed(new(openAI(url)).Responses.New(ctx, responseParams))
	},
	"responses.sse": func(ctx context.Context, url string) error {
		return consume(new(openAI(url)).Responses.NewStreaming(ctx, responseParams))
	},
	"anthropic.json": func(ctx context.Context, url string) error {
		return failed(new(claude(url)).Messages.New(ctx, messageParams))
	},
	"anthropic.sse": func(ctx context.Context, url string) error {
		return consume(new(claude(url)).Messages.NewStreaming(ctx, messageParams))
	},
}

func failed[T any](_ T, err error) error { return err }

func consume(stream interface {
	io.Closer
	Next() bool
	Err() error
},
) error {
	for more := true; more; {
		more = stream.Next()
	}
	return errors.Join(stream.Err(), stream.Close())
}

// serveSample answers with the statuses in turn, and then with the sample.
func serveSample(t *testing.T, name string, statuses ...int) string {
	sample, err := os.ReadFile(filepath.Join("..", "..", "testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if i := int(requests.Add(1)) - 1; i < len(statuses) {
			w.Header().Set("Retry-After-Ms", "1")
			w.WriteHeader(statuses[i])
			_, _ = io.WriteString(w, `{"error":{"message":"Not now"}}`)
			return
		}
		if strings.HasSuffix(name, ".sse") {
			w.Header().Set("Content-Type", "text/event-stream")
		}
		w.Header().Set("Content-Encoding", "gzip")
		z := gzip.NewWriter(w)
		_, _ = z.Write(sample)
		_ = z.Close()
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// record runs a graph that only calls ask.
func record(t *testing.T, ask func(context.Context) error) (*fixtures.Recorder, error) {
	r := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(false))
	graph := middleware.Graph(r.Observer(), "graph", func(ctx context.Context, _ int) (int, error) { return 0, ask(ctx) })
	return r, failed(graph(t.Context(), 0))
}

func TestOfficialClientsRetriesAreNumberedAttempts(t *testing.T) {
	const sent = `messages=[{"content":"Hi","role":"user"}]`
	for name, ask := range officialCalls {
		for _, wrapped := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/wrapped=", wrapped), func(t *testing.T) {
				r, err := record(t, func(ctx context.Context) error {
					var call *llmspan.Call
					if wrapped {
						ctx, call = llmspan.StartModel(ctx, event.Request{})
					}
					err := ask(ctx, serveSample(t, name, 429, 529))
					call.End(event.Response{}, err)
					return err
				})
				if err != nil {
					t.Error(err)
				}
				r.AssertTree(`
					openarmature.invocation [ok]
					  openarmature.llm.complete [error: provider_rate_limit] llm.attempt_index=0 `+sent+`
					  openarmature.llm.complete [error: provider_unavailable] llm.attempt_index=1 `+sent+`
					  openarmature.llm.complete [ok] llm.attempt_index=2 `+sent+` response.id=r1 prompt_tokens=4312 llm.reasoning_tokens=20 calls.count=2 output.content=Let me look.
				`, fixtures.WithAttributes("*llm.attempt_index", "*messages", "*response.id", "*prompt_tokens", "*llm.reasoning_tokens", "*calls.count", "*output.content"))
			})
		}
	}
}

func TestOfficialClientsErrorsGetACategoryWithoutATransport(t *testing.T) {
	for name, ask := range officialCalls {
		r := fixtures.NewRecorder(t)
		_, call := llmspan.StartModel(t.Context(), event.Request{}, llmspan.WithObserver(r.Observer()))
		call.End(event.Response{}, ask(t.Context(), serveSample(t, name, 401)))
		r.AssertTree("openarmature.llm.complete [error: provider_authentication]")
	}
}

// Given a bytes.Reader, the client's GetBody rewinds and returns that reader.
func TestEmbeddingsWithABodyThatSharesItsReader(t *testing.T) {
	server := fakellm.Start(fakellm.Sequence())
	defer server.Close()
	r, err := record(t, func(ctx context.Context) error {
		sdk, input := openAI(server.URL), openai.EmbeddingNewParamsInputUnion{OfArrayOfStrings: []string{"a b", "c"}}
		return errors.Join(
			failed(sdk.Embeddings.New(ctx, openai.EmbeddingNewParams{Model: "e", Input: input})),
			sdk.Post(ctx, "embeddings", bytes.NewReader([]byte(`{"model":"e","input":"a"}`)), new(map[string]any)),
		)
	})
	if err != nil {
		t.Error(err)
	}
	r.AssertTree(`
		openarmature.invocation [ok]
		  openarmature.embedding.complete [ok] input_count=2 dimensions=4 usage.input_tokens=3
		  openarmature.embedding.complete [ok] input_count=1 dimensions=4 usage.input_tokens=1
	`, fixtures.WithAttributes("*input_count", "*dimensions", "*usage.input_tokens"))
}
