package otellangchain_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/openai"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const oneCall = `
	openarmature.invocation [ok]
	  ask [ok]
	    openarmature.llm.complete [ok]`

func TestLayersOnOneCallMakeOneSpanWithTheFactsOfAll(t *testing.T) {
	each(t, everyMix, func(t *testing.T, l layers) {
		for _, opts := range [][]llms.CallOption{{llms.WithMaxTokens(50)}, {llms.WithMaxTokens(50), streamed}} {
			rec := fixtures.NewRecorder(t, withPayloads)
			url := replying(t, fakellm.Reply{
				Text: "Hi there", ID: "reply-7", Model: "gpt-test-0613",
				Usage: fakellm.Usage{Input: 30, Output: 9, Cached: 20, Reasoning: 4},
			})
			must(t, ask(t.Context(), rec, l.openAI(t, url), opts...))

			rec.AssertTree(oneCall)
			want := attrs{
				"gen_ai.usage.input_tokens": 30, "gen_ai.usage.output_tokens": 9,
				"openarmature.llm.usage.total_tokens": 39, "openarmature.llm.cache_read.input_tokens": 20,
				"otelgraph.llm.reasoning_tokens": 4, "openarmature.llm.finish_reason": "stop",
				"openarmature.llm.output.content": "Hi there",
				"openarmature.llm.input.messages": `[{"content":"Hello","role":"user"}]`,
			}
			if l != handler {
				want["gen_ai.system"], want["gen_ai.request.model"], want["gen_ai.request.max_tokens"] = "openai", "gpt-test", 50
				_, timed := fixtures.Attributes(rec.Span(llmSpan))["otelgraph.llm.time_to_first_chunk"]
				if isStream := len(opts) == 2; timed != isStream {
					t.Errorf("has a time to first chunk = %v, want %v", timed, isStream)
				}
			}
			if l&transport != 0 {
				want["gen_ai.response.id"], want["gen_ai.response.model"] = "reply-7", "gpt-test-0613"
			}
			assertAttrs(t, rec.Span(llmSpan), want)
		}
	})
}

// countingScript reports the number in the prompt as its input tokens, so that
// a span shows whose answer it got.
func countingScript(r fakellm.Request) fakellm.Reply {
	n, _ := strconv.Atoi(r.Last().Text)
	return fakellm.Reply{Text: r.Last().Text, Usage: fakellm.Usage{Input: n, Output: 1}}
}

func TestParallelBranchesEachKeepTheirOwnCall(t *testing.T) {
	each(t, []layers{wrapper, handler, handler | transport, allLayers}, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t)
		llm := l.openAI(t, scripted(t, countingScript))
		want := "openarmature.invocation [ok]\n  all [ok]\n"
		var branches []middleware.Branch[int, int]
		for i := 1; i <= 100; i++ {
			node := middleware.Node(fmt.Sprint("node", i), func(ctx context.Context, _ int) (int, error) {
				return 0, generate(ctx, llm, strconv.Itoa(i))
			})
			branches = append(branches, middleware.Branch[int, int]{Name: fmt.Sprint("branch", i), Run: node})
			want += fmt.Sprintf("    branch%d [ok]\n      node%[1]d [ok]\n        %s [ok] prompt_tokens=%[1]d\n", i, llmSpan)
		}
		_, err := middleware.Graph(rec.Observer(), "test", middleware.Parallel("all", branches))(t.Context(), 0)
		must(t, err)
		rec.AssertTree(want, fixtures.WithAttributes("*prompt_tokens"))
	})
}

func TestModelToolModelAreSiblings(t *testing.T) {
	each(t, everyMix, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t)
		llm := l.openAI(t, replying(t, fakellm.Reply{Text: "Hi"}))
		must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
			must(t, generate(ctx, llm, "first"))
			_, err := l.calculator().Call(ctx, "1 + 1")
			must(t, err)
			return generate(ctx, llm, "second")
		}))
		rec.AssertTree(`
			openarmature.invocation [ok]
			  ask [ok]
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok]
			    openarmature.llm.complete [ok]
		`, fixtures.WithOrder())
	})
}

func TestOnlyParametersThatWereSetAreRecorded(t *testing.T) {
	tests := map[string]struct {
		opts []llms.CallOption
		want attrs
	}{
		"none":  {nil, attrs{"temperature": nil, "top_p": nil, "seed": nil, "max_tokens": nil, "presence_penalty": nil}},
		"other": {[]llms.CallOption{llms.WithMaxTokens(9)}, attrs{"temperature": nil, "max_tokens": 9}},
		"zeros": {
			[]llms.CallOption{llms.WithTemperature(0), llms.WithSeed(0), llms.WithPresencePenalty(0), llms.WithMinLength(1), llms.WithMaxLength(2)},
			attrs{"temperature": 0.0, "seed": 0, "presence_penalty": 0.0, "frequency_penalty": nil},
		},
		"values": {
			[]llms.CallOption{llms.WithTemperature(0.7), llms.WithTopP(0.9), llms.WithSeed(-1), llms.WithFrequencyPenalty(-1), llms.WithStopWords([]string{"END"}), llms.WithModel("other")},
			attrs{"temperature": 0.7, "top_p": 0.9, "seed": -1, "frequency_penalty": -1.0, "stop_sequences": []string{"END"}, "model": "other"},
		},
		"whole struct": {
			[]llms.CallOption{llms.WithTemperature(0), llms.WithOptions(llms.CallOptions{MaxTokens: 9})},
			attrs{"temperature": nil, "top_p": nil, "seed": nil, "max_tokens": 9},
		},
		"zero after a whole struct": {
			[]llms.CallOption{llms.WithOptions(llms.CallOptions{Seed: 4}), llms.WithTemperature(0)},
			attrs{"temperature": 0.0, "top_p": nil, "seed": 4},
		},
	}
	for name, tt := range tests {
		t.Run(name, func(t *testing.T) {
			each(t, wrapperMixes, func(t *testing.T, l layers) {
				want := attrs{}
				for param, value := range tt.want {
					want["gen_ai.request."+param] = value
				}
				rec := fixtures.NewRecorder(t)
				must(t, ask(t.Context(), rec, l.openAI(t, replying(t)), tt.opts...))
				assertAttrs(t, rec.Span(llmSpan), want)
			})
		})
	}
}

func TestTracingChangesNoRequest(t *testing.T) {
	server := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: "Hi"}))
	defer server.Close()
	metadata := map[string]any{"team": "a"}
	opts := append(make([]llms.CallOption, 0, 8), llms.WithMetadata(metadata), llms.WithJSONMode(), llms.WithStreamingFunc(nil))
	for _, l := range []layers{0, allLayers} {
		must(t, ask(t.Context(), fixtures.NewRecorder(t, withPayloads), l.openAI(t, server.URL), opts...))
	}
	if sent := server.Requests(); string(sent[0].Body) != string(sent[1].Body) || sent[1].Stream {
		t.Errorf("sent %s when traced, and %s when not", sent[1].Body, sent[0].Body)
	}

	opts = append(opts, streamed)
	must(t, ask(t.Context(), fixtures.NewRecorder(t), wrapper.openAI(t, server.URL), opts...))
	if spare := opts[:len(opts)+1]; spare[len(opts)] != nil {
		t.Error("the wrapper appended to the caller's options")
	}
}

func TestOptionsWriteToTheCallersMetadataOnlyOnce(t *testing.T) {
	metadata := map[string]any{"uses": 0}
	count := func(o *llms.CallOptions) {
		if uses, ok := o.Metadata["uses"].(int); ok {
			o.Metadata["uses"] = uses + 1
		}
	}
	must(t, ask(t.Context(), fixtures.NewRecorder(t), wrapper.openAI(t, replying(t)), llms.WithMetadata(metadata), count))
	if metadata["uses"] != 1 {
		t.Errorf("the option changed the caller's map %d times, want once", metadata["uses"])
	}
}

func TestExtrasHoldOptionsButNoMetadata(t *testing.T) {
	rec := fixtures.NewRecorder(t, withPayloads)
	must(t, ask(t.Context(), rec, returning(nil, nil),
		llms.WithJSONMode(), llms.WithRepetitionPenalty(1.1), llms.WithToolChoice("auto"), llms.WithMetadata(map[string]any{"key": "secret"})))
	assertJSON(t, rec.Span(llmSpan), "openarmature.llm.request.extras", `{"json_mode":true,"repetition_penalty":1.1,"tool_choice":"auto"}`)
}

func TestOptionsNameTheProviderAndTheModel(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	llm := otellangchain.Model(transport.bareOpenAI(t, replying(t)), otellangchain.WithProvider("vllm"), nil)
	must(t, ask(t.Context(), rec, llm))
	own := otellangchain.Model(returning(nil, nil), otellangchain.WithModelName("mine-1"))
	must(t, ask(t.Context(), rec, own))
	rec.AssertTree(oneCall+" gen_ai.system=vllm gen_ai.request.model=gpt-test"+oneCall+" gen_ai.request.model=mine-1",
		fixtures.WithAttributes("gen_ai.system", "gen_ai.request.model"))
}

func TestLoneCallsAreTracedOnlyWithAnObserver(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	llm := (handler | transport).bareOpenAI(t, replying(t, fakellm.Reply{Text: "Hi"}))
	for _, model := range []llms.Model{otellangchain.Model(llm), otellangchain.Model(llm, otellangchain.WithObserver(rec.Observer()))} {
		answer, err := model.Call(t.Context(), "Hello") //nolint:staticcheck // The wrapper must implement it.
		if answer != "Hi" || err != nil {
			t.Errorf("Call = %q, %v", answer, err)
		}
	}
	rec.AssertTree(llmSpan+" [ok] gen_ai.response.id=chatcmpl-1", fixtures.WithAttributes("gen_ai.response.id"))
}

func TestReasoningSupportIsForwarded(t *testing.T) {
	for name, want := range map[string]bool{"o3-mini": true, "gpt-4o": false} {
		llm, err := openai.New(openai.WithToken("unused"), openai.WithModel(name))
		must(t, err)
		if got := llms.SupportsReasoningModel(otellangchain.Model(llm)); got != want {
			t.Errorf("%s supports reasoning = %v, want %v", name, got, want)
		}
	}
}

func TestWrappingNilGivesNil(t *testing.T) {
	for i, wrapped := range []any{
		otellangchain.Model(nil), otellangchain.Tool(nil), otellangchain.Embedder(nil),
		otellangchain.Retriever("r", nil), otellangchain.Chain("c", nil), otellangchain.Executor("e", nil),
	} {
		if wrapped != nil {
			t.Errorf("wrapper %d = %#v", i, wrapped)
		}
	}
}

func TestAModelsPanicEndsItsSpanAndGoesOn(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	llm := otellangchain.Model(funcModel(func(context.Context, []llms.MessageContent) (*llms.ContentResponse, error) { panic("boom") }))
	assertPanics(t, "boom", func() { _ = ask(t.Context(), rec, llm) })
	rec.AssertTree(`
		openarmature.invocation [error: node_exception]
		  ask [error: node_exception]
		    openarmature.llm.complete [error: call_exception]`)
}

func assertPanics(t *testing.T, want string, f func()) {
	t.Helper()
	defer func() {
		if got := recover(); got != want {
			t.Errorf("panicked with %v, want %q", got, want)
		}
	}()
	f()
}

// BenchmarkModel times a traced call, with payloads off, to a model that takes no time.
func BenchmarkModel(b *testing.B) {
	resp := &llms.ContentResponse{Choices: []*llms.ContentChoice{{
		Content: "Hi", StopReason: "stop", GenerationInfo: map[string]any{"PromptTokens": 9, "CompletionTokens": 1},
	}}}
	llm := returning(resp, nil)
	for _, turns := range []int{1, 1000} {
		b.Run(fmt.Sprint(turns, "KiB"), func(b *testing.B) {
			messages := make([]llms.MessageContent, turns)
			for i := range messages {
				messages[i] = llms.TextParts(llms.ChatMessageTypeHuman, strings.Repeat("x", 1024))
			}
			b.ReportAllocs()
			obs, err := observer.New(observer.WithExporter(tracetest.NewNoopExporter()), observer.WithBlocking(true))
			if err != nil {
				b.Fatal(err)
			}
			ctx, run := obs.StartRun(b.Context(), "bench")
			for b.Loop() {
				_, _ = llm.GenerateContent(ctx, messages, llms.WithTemperature(0))
			}
			run.End(nil)
			if err := obs.Shutdown(b.Context()); err != nil {
				b.Fatal(err)
			}
		})
	}
}
