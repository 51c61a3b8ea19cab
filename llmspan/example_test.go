package llmspan_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// printing returns an observer that prints each call, and a function to stop it.
func printing() (*observer.Observer, func()) {
	show := func(_ context.Context, e event.Event) error {
		if e.Unit.Kind.IsCall() {
			req, usage := e.Result.Request, e.Result.Response.Usage
			fmt.Println(e.Unit.Kind, req.Provider, req.Model, e.Result.Outcome, usage.Output.Or(0), "tokens")
		}
		return nil
	}
	obs, err := observer.New(observer.WithListener(event.ListenerFunc(show), event.Completed))
	if err != nil {
		log.Fatal(err)
	}
	return obs, func() {
		if err := obs.Shutdown(context.Background()); err != nil {
			log.Fatal(err)
		}
	}
}

func ExampleTransport() {
	obs, stop := printing()
	defer stop()
	server := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: "Hello there"}))
	defer server.Close()

	client := &http.Client{
		Transport: llmspan.Transport(nil, llmspan.WithObserver(obs), llmspan.WithProvider("vllm")),
	}

	resp, err := client.Post(server.URL+"/chat/completions", "application/json", strings.NewReader(`{"model":"qwen"}`))
	if err != nil {
		fmt.Println(err)
		return
	}
	_, _ = io.Copy(io.Discard, resp.Body)
	_ = resp.Body.Close()
	// Output: llm vllm qwen ok 2 tokens
}

func Example() {
	obs, stop := printing()
	defer stop()
	ctx, run := obs.Start(context.Background(), observer.Spec{Kind: event.KindInvocation, Name: "chat"})
	defer run.End(nil)
	generate := func(ctx context.Context, onChunk func(string)) (tokens int64, err error) {
		onChunk("Hello ")
		onChunk("there")
		return 2, ctx.Err()
	}

	ctx, call := llmspan.StartModel(ctx, event.Request{
		Provider: "acme",
		Model:    "anvil",
		Params:   event.Params{Temperature: event.Some(0.0)},
		Messages: []event.Message{event.TextMessage(event.RoleUser, "Hi")},
	})
	defer call.EndOnPanic()
	tokens, err := generate(ctx, call.Chunk)
	call.End(event.Response{Usage: event.Usage{Output: event.Some(tokens)}}, err)
	// Output: llm acme anvil ok 2 tokens
}

func ExampleFind() {
	obs, stop := printing()
	defer stop()
	ctx, run := obs.Start(context.Background(), observer.Spec{Kind: event.KindInvocation, Name: "chat"})
	defer run.End(nil)

	onStart := func(ctx context.Context, req event.Request) {
		llmspan.StartModel(ctx, req, llmspan.WithoutContext())
	}
	onEnd := func(ctx context.Context, resp event.Response, err error) {
		llmspan.Find(ctx, event.KindLLM).End(resp, err)
	}

	onStart(ctx, event.Request{Provider: "acme", Model: "anvil"})
	onEnd(ctx, event.Response{Usage: event.Usage{Output: event.Some[int64](5)}}, nil)
	// Output: llm acme anvil ok 5 tokens
}

func ExampleParseResponse() {
	body := []byte(`{"type": "message", "stop_reason": "end_turn",
		"usage": {"input_tokens": 12, "cache_read_input_tokens": 4000, "output_tokens": 9}}`)

	resp, err := llmspan.ParseResponse(http.StatusOK, body)

	fmt.Println(resp.FinishReason, resp.Usage.Input.Or(0), err)
	// Output: stop 4012 <nil>
}

// An adapter translates what its framework reports, so that a call reads the
// same whether the adapter or a Transport saw it.
func ExampleCategorize() {
	err := llmspan.Categorize(errors.New("API returned unexpected status code: 429"), "")

	fmt.Println(event.CategoryOf(err))
	fmt.Println(llmspan.Category(http.StatusOK, "overloaded_error"))
	fmt.Println(llmspan.FinishReason("MAX_TOKENS"))
	fmt.Println(llmspan.MediaKind("Image/PNG"))
	// Output:
	// provider_rate_limit
	// provider_unavailable
	// length
	// image
}
