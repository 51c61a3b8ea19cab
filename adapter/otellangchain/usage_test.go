package otellangchain_test

import (
	"context"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/mistral"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/observer"
)

// lastCall returns a context whose run leaves its last model call in result.
func lastCall(t *testing.T, result *event.Result) context.Context {
	return observer.ContextWithListener(t.Context(), event.ListenerFunc(func(_ context.Context, e event.Event) error {
		if e.Unit.Kind == event.KindLLM {
			*result = *e.Result
		}
		return nil
	}), event.Completed)
}

func priced(t *testing.T, entry cost.Entry) observer.Option {
	card, err := cost.New(entry)
	must(t, err)
	return observer.WithRateCard(card)
}

func TestUsageSummedOverATraceCountsEachCallOnce(t *testing.T) {
	each(t, everyMix, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t)
		llm := l.openAI(t, scripted(t, countingScript))
		must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
			must(t, generate(ctx, llm, "60"))
			return generate(ctx, llm, "62")
		}))
		var sum int64
		for _, span := range rec.Spans() {
			for _, key := range []string{"gen_ai.usage.input_tokens", "gen_ai.usage.output_tokens"} {
				n, _ := fixtures.Attributes(span)[key].(int64)
				sum += n
			}
		}
		if sum != 124 {
			t.Errorf("the trace sums to %d tokens, want 124", sum)
		}
	})
}

const anthropicBlocks = `{"id":"msg_1","type":"message","role":"assistant","model":"claude-3-test","stop_reason":"tool_use","content":[
	{"type":"text","text":"Let me look. "},
	{"type":"text","text":"One moment."},
	{"type":"tool_use","id":"toolu_1","name":"search","input":{"q":"go"}}],
	"usage":{"input_tokens":12,"cache_read_input_tokens":4000,"cache_creation_input_tokens":300,"output_tokens":50}}`

func TestAnthropicsBlocksAreOneMessageAndItsCacheCountsOnce(t *testing.T) {
	each(t, notHandlerAlone, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t, withPayloads, priced(t, cost.Entry{
			Provider: "anthropic", Model: "claude-3-test", Input: 3, Output: 15, CacheRead: event.Some(0.3), CacheWrite: event.Some(3.75),
		}))
		var call event.Result
		must(t, ask(lastCall(t, &call), rec, l.anthropic(t, answering(t, http.StatusOK, anthropicBlocks))))

		rec.AssertTree(oneCall)
		assertAttrs(t, rec.Span(llmSpan), attrs{
			"gen_ai.system": "anthropic", "gen_ai.usage.input_tokens": 4312, "gen_ai.usage.output_tokens": 50,
			"openarmature.llm.cache_read.input_tokens": 4000, "openarmature.llm.cache_creation.input_tokens": 300,
			"openarmature.llm.finish_reason": "tool_calls", "openarmature.llm.output.content": "Let me look. One moment.",
			"openarmature.llm.output.tool_calls.ids": []string{"toolu_1"},
		})
		if call.Cost == nil {
			t.Fatal("the call has no cost")
		}
		for part, usd := range map[string][2]float64{
			"input": {call.Cost.Input, 12 * 3e-6}, "output": {call.Cost.Output, 50 * 15e-6},
			"cache read": {call.Cost.CacheRead, 4000 * 0.3e-6}, "cache write": {call.Cost.CacheWrite, 300 * 3.75e-6},
		} {
			if math.Abs(usd[0]-usd[1]) > 1e-12 {
				t.Errorf("%s costs %g, want %g", part, usd[0], usd[1])
			}
		}
	})
}

func TestMissingUsageAndPricesAreAbsent(t *testing.T) {
	each(t, everyMix, func(t *testing.T, l layers) {
		for _, opts := range [][]llms.CallOption{nil, {streamed}} {
			rec := fixtures.NewRecorder(t, priced(t, cost.Entry{Model: "gpt-test", Input: 1, Output: 1}))
			must(t, ask(t.Context(), rec, l.openAI(t, replying(t, fakellm.Reply{Text: "Hi", NoUsage: true})), opts...))
			rec.AssertTree(oneCall)
			for key, value := range fixtures.Attributes(rec.Span(llmSpan)) {
				if strings.Contains(key, "tokens") || strings.Contains(key, "cost") {
					t.Errorf("with no usage, %s = %v", key, value)
				}
			}
		}

		rec := fixtures.NewRecorder(t, priced(t, cost.Entry{Model: "another", Input: 1, Output: 1}))
		var call event.Result
		must(t, ask(lastCall(t, &call), rec, l.openAI(t, replying(t, fakellm.Reply{Text: "Hi"}))))
		rec.AssertTree(oneCall)
		if call.Cost != nil || !call.Response.Usage.Input.IsSet() {
			t.Errorf("with no price, the cost is %+v and the usage %+v", call.Cost, call.Response.Usage)
		}
	})
}

func TestOllamasUsage(t *testing.T) {
	each(t, everyMix, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t)
		body := `{"model":"llama-test","message":{"role":"assistant","content":"Hi"},"done":true,"prompt_eval_count":11,"eval_count":3}`
		must(t, ask(t.Context(), rec, l.ollama(t, answering(t, http.StatusOK, body))))
		rec.AssertTree(oneCall)
		want := attrs{"gen_ai.usage.input_tokens": 11, "gen_ai.usage.output_tokens": 3, "otelgraph.llm.reasoning_tokens": nil}
		if l != handler {
			want["gen_ai.system"], want["gen_ai.request.model"] = "ollama", "llama-test"
		}
		assertAttrs(t, rec.Span(llmSpan), want)
	})
}

func newMistral(t *testing.T, l layers, status int, body string) llms.Model {
	t.Cleanup(http.DefaultClient.CloseIdleConnections)
	llm, err := mistral.New(mistral.WithEndpoint(answering(t, status, body)), mistral.WithAPIKey("unused"),
		mistral.WithModel("mistral-test"), mistral.WithMaxRetries(1))
	must(t, err)
	if l&handler != 0 {
		llm.CallbacksHandler = l.handler()
	}
	return l.wrap(llm)
}

func TestMistralsUsageArrivesAfterAnEmptyEnd(t *testing.T) {
	each(t, []layers{wrapper, handler, wrapper | handler}, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t)
		must(t, ask(t.Context(), rec, newMistral(t, l, http.StatusOK, `{"model":"mistral-test-1",
			"choices":[{"message":{"content":"Hi"},"finish_reason":"stop"}],"usage":{"prompt_tokens":8,"completion_tokens":2,"total_tokens":10}}`)))
		rec.AssertTree(oneCall)
		want := attrs{"gen_ai.usage.input_tokens": 8, "gen_ai.usage.output_tokens": 2, "gen_ai.response.model": "mistral-test-1"}
		if l != handler {
			want["gen_ai.system"], want["gen_ai.request.model"] = "mistral_ai", "mistral-test"
		}
		assertAttrs(t, rec.Span(llmSpan), want)
	})
}

// The Google and Bedrock clients would bring their clouds' SDKs with them, so
// their answers are built here as those clients build them.
func TestGenerationInfoOfEachShape(t *testing.T) {
	type info = map[string]any
	tests := map[string]struct {
		info       info
		stopReason string
		want       string
	}{
		"googleai": {
			info{"input_tokens": int32(100), "output_tokens": int32(5), "PromptTokens": int32(100), "CachedTokens": int32(80), "CacheReadInputTokens": int32(80), "ThinkingTokens": 0},
			"FinishReasonMaxTokens", "prompt_tokens=100 completion_tokens=5 cache_read.input_tokens=80 finish_reason=length",
		},
		"vertex":        {info{"input_tokens": int32(7), "output_tokens": int32(0)}, "FinishReasonSafety", "prompt_tokens=7 completion_tokens=0 finish_reason=content_filter"},
		"bedrock":       {info{"input_tokens": 7, "output_tokens": 2}, "end_turn", "prompt_tokens=7 completion_tokens=2 finish_reason=stop"},
		"ollama cached": {info{"PromptTokens": 7, "CompletionTokens": 2, "CachedTokens": 7}, "", "prompt_tokens=7 completion_tokens=2"},
		"through JSON":  {info{"PromptTokens": 7.0, "CompletionTokens": uint(2)}, "null", "prompt_tokens=7 completion_tokens=2"},
		"malformed":     {info{"PromptTokens": "7", "CompletionTokens": 2, "PromptCachedTokens": -1}, "", "completion_tokens=2"},
		"not counts":    {info{"PromptTokens": math.NaN(), "CompletionTokens": 1.5, "TotalTokens": uint64(math.MaxUint64)}, "", ""},
		"nil usage":     {info{"usage": nil}, "FinishReasonUnspecified", ""},
		"none":          {nil, "", ""},
	}
	for name, tt := range tests {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			choice := &llms.ContentChoice{GenerationInfo: tt.info, StopReason: tt.stopReason}
			must(t, ask(t.Context(), rec, returning(&llms.ContentResponse{Choices: []*llms.ContentChoice{choice, choice}}, nil)))
			rec.AssertTree(oneCall+strings.TrimRight(" "+tt.want, " "),
				fixtures.WithAttributes("*prompt_tokens", "*completion_tokens", "*cache_read.input_tokens", "*finish_reason"))
		})
	}
}

func TestEmptyAnswersPassThrough(t *testing.T) {
	for _, resp := range []*llms.ContentResponse{nil, {}, {Choices: []*llms.ContentChoice{nil}}, {Choices: []*llms.ContentChoice{{ToolCalls: []llms.ToolCall{{}}}}}} {
		rec := fixtures.NewRecorder(t, withPayloads)
		must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
			got, err := returning(resp, nil).GenerateContent(ctx, nil)
			if got != resp {
				t.Errorf("got %v, want %v", got, resp)
			}
			return err
		}))
		rec.AssertTree(oneCall)
	}
}
