package oteleino_test

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/cloudwego/eino-ext/components/model/openai"
	acl "github.com/cloudwego/eino-ext/libs/acl/openai"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components"
	"github.com/cloudwego/eino/components/embedding"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"
	"github.com/cloudwego/eino/schema/claude"

	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/middleware"
)

func TestAModelCallHasItsRequestAndResponse(t *testing.T) {
	r := newRig(t, payloads)
	reply := fakellm.Reply{Text: "Paris", Usage: fakellm.Usage{Input: 20, Output: 7, Cached: 8, Reasoning: 2}}
	m := newModel(t, fakellm.Sequence(reply), func(c *openai.ChatModelConfig) {
		c.Temperature, c.TopP, c.Stop = new(float32(0.7)), new(float32(0.9)), []string{"END"}
	})
	must(chat(m).Invoke(r.ctx, messages{schema.SystemMessage("Be brief."), schema.UserMessage("Capital?")},
		compose.WithChatModelOption(model.WithMaxTokens(64))))
	r.AssertTree(answered)
	r.wantAttrs(llmSpan, map[string]any{
		"gen_ai.system": "openai", "gen_ai.request.model": "gpt-test",
		"gen_ai.request.temperature": 0.7, "gen_ai.request.top_p": 0.9,
		"gen_ai.request.max_tokens": int64(64), "gen_ai.request.stop_sequences": []string{"END"},
		"gen_ai.usage.input_tokens": int64(20), "gen_ai.usage.output_tokens": int64(7),
		"openarmature.llm.cache_read.input_tokens": int64(8), "otelgraph.llm.reasoning_tokens": int64(2),
		"openarmature.llm.finish_reason":  "stop",
		"openarmature.llm.input.messages": `[{"content":"Be brief.","role":"system"},{"content":"Capital?","role":"user"}]`,
		"openarmature.llm.output.content": "Paris",
	})
}

// wrapper hides that the model in it fires callbacks, so Eino fires a pair too.
type wrapper struct{ chatModel }

func TestWrapperHandlerAndTransportMakeOneSpan(t *testing.T) {
	for _, streamed := range []bool{false, true} {
		r := newRig(t)
		reply := fakellm.Reply{Text: "hi there", ID: "resp-1", Model: "gpt-test-0613", Usage: fakellm.Usage{Input: 5, Output: 2}}
		g := chat(wrapper{newModel(t, fakellm.Sequence(reply), withTransport)})
		if streamed {
			must(readAll(must(g.Stream(r.ctx, ask("hi")))))
		} else {
			must(g.Invoke(r.ctx, ask("hi")))
		}
		r.settle().AssertTree(answered)
		r.wantAttrs(llmSpan, map[string]any{
			"gen_ai.system": "openai", "gen_ai.request.model": "gpt-test",
			"gen_ai.response.id": "resp-1", "gen_ai.response.model": "gpt-test-0613",
		})
		r.wantAttrs("openarmature.invocation", map[string]any{"otelgraph.total.calls": int64(1), "otelgraph.total.input_tokens": int64(5)})
	}
}

func TestUsageSummedOverATraceCountsEachCallOnce(t *testing.T) {
	r := newRig(t)
	m := newModel(t, fakellm.Sequence(fakellm.Reply{Usage: fakellm.Usage{Input: 50, Output: 11}}, fakellm.Reply{Usage: fakellm.Usage{Input: 50, Output: 13}}))
	call := func(ctx context.Context) error { return generate(ctx, m) }
	check(r.run(do("a", call), nest("b", line(do("c", call)))))
	var sum int64
	for _, s := range r.Spans() {
		for key, value := range fixtures.Attributes(s) {
			if strings.HasPrefix(key, "gen_ai.usage.") {
				sum += value.(int64)
			}
		}
	}
	if sum != 124 {
		t.Errorf("usage sums to %d, want 124", sum)
	}
}

// blocks is an agentic model that answers with the given chunks.
type blocks []*schema.AgenticMessage

func (blocks) GetType() string          { return "AgenticOpenAI" }
func (blocks) IsCallbacksEnabled() bool { return true }

func (b blocks) start(ctx context.Context, in []*schema.AgenticMessage) context.Context {
	ctx = callbacks.EnsureRunInfo(ctx, b.GetType(), components.ComponentOfAgenticModel)
	return callbacks.OnStart(ctx, &model.AgenticCallbackInput{Messages: in, Config: &model.AgenticConfig{Model: "gpt-test"}})
}

func (b blocks) Generate(ctx context.Context, in []*schema.AgenticMessage, _ ...model.Option) (*schema.AgenticMessage, error) {
	callbacks.OnEnd(b.start(ctx, in), &model.AgenticCallbackOutput{Message: b[0]})
	return b[0], nil
}

func (b blocks) Stream(ctx context.Context, in []*schema.AgenticMessage, _ ...model.Option) (*schema.StreamReader[*schema.AgenticMessage], error) {
	_, out := callbacks.OnEndWithStreamOutput(b.start(ctx, in), schema.StreamReaderFromArray(b))
	return out, nil
}

func assistant(content ...*schema.ContentBlock) *schema.AgenticMessage {
	return &schema.AgenticMessage{Role: schema.AgenticRoleTypeAssistant, ContentBlocks: content}
}

func textBlock(text string) *schema.ContentBlock {
	return schema.NewContentBlock(&schema.AssistantGenText{Text: text})
}

func TestCachedTokensCountOnceAndArePricedAtTheirOwnRates(t *testing.T) {
	r := newRig(t, payloads, prices())
	answer := assistant(textBlock("a"), textBlock("b"), textBlock("c"))
	answer.ResponseMeta = &schema.AgenticResponseMeta{
		ClaudeExtension: &claude.ResponseMetaExtension{ID: "msg-1", StopReason: "end_turn"},
		TokenUsage: &schema.TokenUsage{
			PromptTokens: 4312, PromptTokenDetails: schema.PromptTokenDetails{CachedTokens: 4000, CacheWriteTokens: 300}, CompletionTokens: 10,
		},
	}
	must(blocks{answer}.Generate(r.ctx, []*schema.AgenticMessage{schema.UserAgenticMessage("hi")}))
	r.wantAttrs(llmSpan, map[string]any{
		"gen_ai.usage.input_tokens": int64(4312), "gen_ai.response.id": "msg-1",
		"openarmature.llm.finish_reason": "stop", "openarmature.llm.output.content": "abc",
	})
	for part, microdollars := range map[string]float64{"input": 12, "cache_read": 400, "cache_write": 375, "output": 20} {
		if got, _ := r.attrs(llmSpan)["otelgraph.cost."+part+"_usd"].(float64); math.Abs(got*1e6-microdollars) > 1e-6 {
			t.Errorf("%s costs %v microdollars, want %v", part, got*1e6, microdollars)
		}
	}
}

func TestAnAgenticModelsStreamAndHistoryAreRead(t *testing.T) {
	r := newRig(t, payloads)
	fragment := func(c schema.FunctionToolCall) *schema.AgenticMessage {
		return assistant(schema.NewContentBlockChunk(&c, &schema.StreamingMeta{Index: 1}))
	}
	history := []*schema.AgenticMessage{
		assistant(schema.NewContentBlock(&schema.FunctionToolCall{CallID: "c0", Name: "clock", Arguments: "{}"})),
		{Role: schema.AgenticRoleTypeUser, ContentBlocks: []*schema.ContentBlock{schema.NewContentBlock(&schema.FunctionToolResult{
			CallID: "c0", Content: []*schema.FunctionToolResultContentBlock{{Text: &schema.UserInputText{Text: "noon"}}},
		})}},
	}
	must(readAll(must(blocks{
		assistant(textBlock("Look")), assistant(textBlock("ing.")),
		fragment(schema.FunctionToolCall{CallID: "c1", Name: "weather", Arguments: `{"at"`}), fragment(schema.FunctionToolCall{Arguments: `:12}`}),
	}.Stream(r.ctx, history))))
	r.settle().wantAttrs(llmSpan, map[string]any{
		"openarmature.llm.input.messages": `[{"content":"","role":"assistant","tool_calls":[{"arguments":{},"id":"c0","name":"clock"}]},` +
			`{"content":"noon","role":"tool","tool_call_id":"c0"}]`,
		"openarmature.llm.output.content":    "Looking.",
		"openarmature.llm.output.tool_calls": `[{"arguments":{"at":12},"id":"c1","name":"weather"}]`,
	})
}

// silent is a model that fires no callbacks, and has only its message to go by.
type silent struct{ chatModel }

func (silent) Generate(context.Context, messages, ...model.Option) (*schema.Message, error) {
	meta := &schema.ResponseMeta{FinishReason: "max_tokens", Usage: &schema.TokenUsage{PromptTokens: 3, TotalTokens: 3}}
	return &schema.Message{Role: schema.Assistant, ResponseMeta: meta}, nil
}

func TestAModelWithNoCallbacksIsReadFromItsMessage(t *testing.T) {
	r := newRig(t)
	must(chat(silent{}).Invoke(r.ctx, ask("hi")))
	r.wantAttrs(llmSpan, map[string]any{
		"gen_ai.usage.input_tokens": int64(3), "gen_ai.usage.output_tokens": int64(0),
		"openarmature.llm.finish_reason": "length", "gen_ai.system": nil,
	})
}

func TestUsageAndCostThatAreNotKnownAreAbsent(t *testing.T) {
	r := newRig(t, prices())
	check(generate(r.ctx, newModel(t, fakellm.Sequence(fakellm.Reply{Text: "hi", NoUsage: true}))))
	r.wantAttrs(llmSpan, map[string]any{"gen_ai.usage.input_tokens": nil, "gen_ai.usage.output_tokens": nil, "otelgraph.cost.usd": nil})

	r = newRig(t, prices())
	check(generate(r.ctx, newModel(t, says("hi"), func(c *openai.ChatModelConfig) { c.Model = "unlisted" })))
	r.wantAttrs(llmSpan, map[string]any{"gen_ai.usage.output_tokens": int64(1), "otelgraph.cost.usd": nil})
}

func TestATemperatureOfZeroIsToldFromNoneByTheTransport(t *testing.T) {
	for want, temperature := range map[any]*float32{0.0: new(float32), nil: nil} {
		r := newRig(t)
		check(generate(r.ctx, newModel(t, says("hi"), withTransport, func(c *openai.ChatModelConfig) { c.Temperature = temperature })))
		r.wantAttrs(llmSpan, map[string]any{"gen_ai.request.temperature": want})
	}
}

var rateLimited = fakellm.Reply{Status: http.StatusTooManyRequests, Error: "slow down"}

func TestAProvidersErrorHasItsCategory(t *testing.T) {
	r := newRig(t)
	if _, err := chat(newModel(t, fakellm.Sequence(rateLimited))).Invoke(r.ctx, ask("hi")); err == nil {
		t.Fatal("the graph succeeded")
	}
	r.AssertTree(`
		openarmature.invocation [error: node_exception]
		  answer [error: provider_rate_limit]
		    openarmature.llm.complete [error: provider_rate_limit]
	`)
}

// stubborn is a model that tries again until the one in it answers.
type stubborn struct{ *openai.ChatModel }

func (s stubborn) Generate(ctx context.Context, in messages, opts ...model.Option) (*schema.Message, error) {
	for {
		if answer, err := s.ChatModel.Generate(ctx, in, opts...); err == nil {
			return answer, nil
		}
	}
}

func TestAModelNodeThatRetriesHasNumberedAttempts(t *testing.T) {
	r := newRig(t)
	must(chat(stubborn{newModel(t, fakellm.Sequence(rateLimited, rateLimited, fakellm.Reply{Text: "hi"}))}).Invoke(r.ctx, ask("hi")))
	r.AssertTree(`
		openarmature.invocation [ok]
		  answer [error: provider_rate_limit] attempt_index=0 step=0
		    openarmature.llm.complete [error: provider_rate_limit] attempt_index=0
		  answer [error: provider_rate_limit] attempt_index=1 step=0
		    openarmature.llm.complete [error: provider_rate_limit] attempt_index=1
		  answer [ok] attempt_index=2 step=0
		    openarmature.llm.complete [ok] attempt_index=2
	`, fixtures.WithOrder(), fixtures.WithAttributes("*attempt_index", "*step"))
}

func TestMiddlewareRetriesInsideANodeAreNumbered(t *testing.T) {
	r, m := newRig(t), newModel(t, fakellm.Sequence(rateLimited, fakellm.Reply{Text: "hi"}))
	try := middleware.Node("try", func(ctx context.Context, in messages) (*schema.Message, error) { return m.Generate(ctx, in) },
		middleware.WithRetry(middleware.Retry{Backoff: 1}))
	check(r.run(do("work", func(ctx context.Context) error { _, err := try(ctx, ask("hi")); return err })))
	r.AssertTree(`
		openarmature.invocation [ok]
		  work [ok] node.attempt_index=0
		    try [error: node_exception] node.attempt_index=0
		      openarmature.llm.complete [error: provider_rate_limit]
		    try [ok] node.attempt_index=1
		      openarmature.llm.complete [ok]
	`, fixtures.WithAttributes("*node.attempt_index"))
}

// library is a retriever that embeds its query.
type library struct {
	embedder embedding.Embedder
	text     string
}

func (l library) Retrieve(ctx context.Context, query string, _ ...retriever.Option) ([]*schema.Document, error) {
	_, err := l.embedder.EmbedStrings(ctx, []string{query})
	return []*schema.Document{(&schema.Document{ID: "d1", Content: l.text}).WithScore(0.5), {ID: "d2"}}, err
}

// newEmbedder returns eino-ext's OpenAI client, which fires callbacks with no RunInfo.
func newEmbedder(t *testing.T) embedding.Embedder {
	t.Helper()
	server := fakellm.Start(fakellm.Sequence())
	t.Cleanup(server.Close)
	return must(acl.NewEmbeddingClient(t.Context(), &acl.EmbeddingConfig{BaseURL: server.URL, APIKey: "test", Model: "embed-test", HTTPClient: new(http.Client)}))
}

func search(l library) compose.Runnable[string, []*schema.Document] {
	return must(compose.NewChain[string, []*schema.Document]().AppendRetriever(l, compose.WithNodeKey("search")).Compile(context.Background()))
}

func TestARetrieverAndItsEmbedderAreCalls(t *testing.T) {
	r := newRig(t, payloads)
	must(search(library{newEmbedder(t), "tides"}).Invoke(r.ctx, "why tides"))
	r.AssertTree(`
		openarmature.invocation [ok]
		  search [ok]
		    otelgraph.retrieval [ok] retrieval.name=library document_count=2 query=why tides
		      openarmature.embedding.complete [ok] request.model=embed-test input_count=1 dimensions=4 usage.input_tokens=2
	`, fixtures.WithAttributes("*retrieval.name", "*document_count", "*query", "*request.model", "*input_count", "*dimensions", "*usage.input_tokens"))
	r.wantAttrs("otelgraph.retrieval", map[string]any{
		"otelgraph.retrieval.documents": `[{"content":"tides","id":"d1","score":0.5},{"content":"","id":"d2"}]`,
	})
}

// ticker is a tool that streams its result.
type ticker struct{ tool.BaseTool }

func (ticker) StreamableRun(context.Context, string, ...tool.Option) (*schema.StreamReader[string], error) {
	return schema.StreamReaderFromArray([]string{"tick ", "tock"}), nil
}

func TestAToolHasItsArgumentsAndResult(t *testing.T) {
	for _, clock := range []tool.BaseTool{returns("clock", "tick tock"), ticker{returns("clock", "")}} {
		t.Run(fmt.Sprintf("%T", clock), func(t *testing.T) {
			r := newRig(t, payloads)
			must(newReAct(t, newModel(t, asksFor("clock")), toolbox(clock)).Generate(r.ctx, ask("when?")))
			r.settle().wantAttrs("openarmature.tool.call", map[string]any{
				"openarmature.tool.call.arguments": `{"request":"clock"}`, "openarmature.tool.call.result": "tick tock",
			})
		})
	}
}
