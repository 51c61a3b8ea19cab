package otellangchain_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/tmc/langchaingo/llms"

	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

// streamingClient is a real client, with the start of a stream in its format
// that holds one chunk, "Once", and an error event.
type streamingClient struct {
	open           func(layers, *testing.T, string) llms.Model
	start, failure string
}

var streamingClients = map[string]streamingClient{
	"openai": {
		layers.openAI,
		`data: {"id":"c1","object":"chat.completion.chunk","choices":[{"index":0,"delta":{"content":"Once"}}]}` + "\n\n",
		`data: {"error":{"message":"Overloaded","type":"server_error"}}` + "\n\n",
	},
	"anthropic": {
		layers.anthropic,
		`data: {"type":"message_start","message":{"id":"m1","type":"message","usage":{"input_tokens":3}}}` + "\n\n" +
			`data: {"type":"content_block_start","index":0,"content_block":{"type":"text","text":""}}` + "\n\n" +
			`data: {"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":"Once"}}` + "\n\n",
		`data: {"type":"error","error":{"type":"overloaded_error","message":"Overloaded"}}` + "\n\n",
	},
	"ollama": {
		layers.ollama,
		`{"model":"llama-test","message":{"role":"assistant","content":"Once"},"done":false}` + "\n",
		`{"error":"Overloaded"}` + "\n",
	},
}

// stalling returns a server that sends start and waits, and a channel that is
// closed when its client has gone.
func stalling(t *testing.T, start string) (url string, gone <-chan struct{}) {
	left := make(chan struct{})
	return serving(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_, _ = io.WriteString(w, start)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
		close(left)
	}), left
}

// callAlone makes a call in a node that succeeds whatever the client returns.
func callAlone(ctx context.Context, t *testing.T, rec *fixtures.Recorder, llm llms.Model, opts ...llms.CallOption) (err error) {
	must(t, inNode(ctx, rec, func(ctx context.Context) error {
		err = generate(ctx, llm, "Hello", opts...)
		return nil
	}))
	return err
}

func callThatEnds(how string) string { return strings.TrimSuffix(oneCall, "[ok]") + how }

func TestAStreamClosedAfterOneChunkIsCancelledWithoutError(t *testing.T) {
	errEnough := errors.New("enough")
	for name, c := range streamingClients {
		t.Run(name, func(t *testing.T) {
			each(t, wrapperMixes, func(t *testing.T, l layers) {
				rec := fixtures.NewRecorder(t, withPayloads)
				url, gone := stalling(t, c.start)
				err := callAlone(t.Context(), t, rec, c.open(l, t, url),
					llms.WithStreamingFunc(func(context.Context, []byte) error { return errEnough }))
				if !errors.Is(err, errEnough) {
					t.Errorf("the caller got %v", err)
				}
				<-gone
				rec.AssertTree(callThatEnds("[cancelled]"))
				assertAttrs(t, rec.Span(llmSpan), attrs{"openarmature.llm.output.content": "Once"})
			})
		})
	}
}

func TestAStreamCancelledAfterOneChunkSaysSo(t *testing.T) {
	for name, c := range streamingClients {
		t.Run(name, func(t *testing.T) {
			each(t, notHandlerAlone, func(t *testing.T, l layers) {
				for range 8 { // The OpenAI client reports success about half of the time.
					rec := fixtures.NewRecorder(t)
					url, gone := stalling(t, c.start)
					ctx, cancel := context.WithCancel(t.Context())
					_ = callAlone(ctx, t, rec, c.open(l, t, url), llms.WithStreamingFunc(func(context.Context, []byte) error {
						cancel()
						return nil
					}))
					<-gone
					cancel()
					rec.AssertTree(callThatEnds("[error: call_exception] [cancelled]"))
				}
			})
		})
	}
}

func TestAnErrorEventInAStreamFailsTheCall(t *testing.T) {
	for name, c := range streamingClients {
		t.Run(name, func(t *testing.T) {
			each(t, notHandlerAlone, func(t *testing.T, l layers) {
				category := "provider_unavailable"
				if l&transport == 0 { // The OpenAI client drops the event, and Ollama's keeps only its text.
					category = map[string]string{"openai": "provider_invalid_response", "anthropic": category, "ollama": "call_exception"}[name]
				}
				rec := fixtures.NewRecorder(t)
				err := callAlone(t.Context(), t, rec, c.open(l, t, answering(t, http.StatusOK, c.start+c.failure)), streamed)
				if succeeded := err == nil; succeeded != (name == "openai") {
					t.Errorf("the caller got %v, which is not what the client returns", err)
				}
				rec.AssertTree(callThatEnds("[error: " + category + "]"))
			})
		})
	}
}

func TestAStreamThatStopsShortFailsTheCall(t *testing.T) {
	for name, c := range streamingClients {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			_ = callAlone(t.Context(), t, rec, c.open(wrapper, t, answering(t, http.StatusOK, c.start)), streamed)
			rec.AssertTree(callThatEnds("[error: provider_invalid_response]"))
		})
	}
}

func TestTheWireOverrulesTheGuessThatAStreamStoppedShort(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	url := answering(t, http.StatusOK, streamingClients["openai"].start+"data: [DONE]\n\n")
	must(t, ask(t.Context(), rec, allLayers.openAI(t, url), streamed))
	rec.AssertTree(oneCall)
}

func TestAWholeAnswerStandsThoughItsContextEnded(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	inner := layers(0).openAI(t, replying(t, fakellm.Reply{Text: "Hi"}))
	llm := wrapper.wrap(funcModel(func(ctx context.Context, messages []llms.MessageContent) (*llms.ContentResponse, error) {
		defer cancel()
		return inner.GenerateContent(ctx, messages, streamed)
	}))
	must(t, ask(ctx, rec, llm, streamed))
	rec.AssertTree(oneCall)
}

var twoToolCalls = []fakellm.ToolCall{
	{ID: "call_a", Name: "weather", Arguments: `{"city":"Oslo"}`},
	{ID: "call_b", Name: "time", Arguments: `{"zone":"CET"}`},
}

// The OpenAI client adds every fragment to the last call, so only the wire has them whole.
func TestInterleavedFragmentsMakeTwoWholeToolCalls(t *testing.T) {
	each(t, []layers{transport, wrapper | transport, handler | transport, allLayers}, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t, withPayloads)
		must(t, ask(t.Context(), rec, l.openAI(t, replying(t, fakellm.Reply{ToolCalls: twoToolCalls})), streamed))
		assertJSON(t, rec.Span(llmSpan), "openarmature.llm.output.tool_calls", `[
			{"id":"call_a","name":"weather","arguments":{"city":"Oslo"}},
			{"id":"call_b","name":"time","arguments":{"zone":"CET"}}]`)
	})
}

func TestToolFragmentsAreNotTakenForText(t *testing.T) {
	each(t, everyMix, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t, withPayloads)
		must(t, ask(t.Context(), rec, l.openAI(t, replying(t, fakellm.Reply{ToolCalls: twoToolCalls})), streamed))
		assertAttrs(t, rec.Span(llmSpan), attrs{
			"openarmature.llm.output.content": nil, "openarmature.llm.output.tool_calls.names": []string{"weather", "time"},
		})
	})
}

func TestTextGivenToBothStreamingFuncsCountsOnce(t *testing.T) {
	for name, first := range map[string]llms.CallOption{"both": streamed, "reasoning alone": llms.WithStreamingFunc(nil)} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, withPayloads)
			var seen string
			url := replying(t, fakellm.Reply{Reasoning: "Hm. ", Text: "Once upon a time"})
			_ = callAlone(t.Context(), t, rec, wrapper.openAI(t, url), first,
				llms.WithStreamingReasoningFunc(func(_ context.Context, reasoning, chunk []byte) error {
					if seen += string(reasoning) + string(chunk); seen == "Hm. Once upon " {
						return io.EOF
					}
					return nil
				}))
			rec.AssertTree(callThatEnds("[cancelled]"))
			assertAttrs(t, rec.Span(llmSpan), attrs{"openarmature.llm.output.content": "Once upon "})
		})
	}
}
