package otellangchain_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"testing"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/callbacks"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/prompts"
	"github.com/tmc/langchaingo/schema"
	"github.com/tmc/langchaingo/tools"
	"github.com/tmc/langchaingo/vectorstores"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

// echoChain sends its input n as the prompt.
func echoChain(llm llms.Model, h callbacks.Handler) *chains.LLMChain {
	return chains.NewLLMChain(llm, prompts.NewPromptTemplate("{{.n}}", []string{"n"}), chains.WithCallback(h))
}

func runInNode(t *testing.T, rec *fixtures.Recorder, c chains.Chain, opts ...chains.ChainCallOption) (err error) {
	must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
		_, err = chains.Run(ctx, c, "7", opts...)
		return nil
	}))
	return err
}

func TestAStartWithNoEndEndsWithItsNodeAsUnfinished(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	h := otellangchain.NewHandler()
	broken := vectorstores.ToRetriever(funcStore{search: func(context.Context, string) ([]schema.Document, error) {
		return nil, errors.New("down")
	}}, 3)
	broken.CallbacksHandler = h
	must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
		must(t, generate(ctx, handler.anthropic(t, answering(t, http.StatusOK, anthropicBlocks)), "no end on success"))
		_ = generate(ctx, handler.openAI(t, replying(t, fakellm.Reply{Status: 500})), "no end on failure")
		_, _ = tools.Calculator{CallbacksHandler: h}.Call(ctx, "1 +")
		_, _ = broken.GetRelevantDocuments(ctx, "anything")
		return generate(ctx, handler.openAI(t, scripted(t, countingScript)), "7")
	}))
	rec.AssertTree(`
		openarmature.invocation [ok]
		  ask [ok]
		    openarmature.llm.complete [unfinished]
		    openarmature.llm.complete [unfinished]
		    openarmature.tool.call [unfinished]
		    otelgraph.retrieval [unfinished]
		    openarmature.llm.complete [ok] prompt_tokens=7
	`, fixtures.WithOrder(), fixtures.WithAttributes("*prompt_tokens"))
	if call, node := rec.Span("openarmature.tool.call"), rec.Span("ask"); !call.EndTime().Equal(node.EndTime()) {
		t.Errorf("the call ended at %v, and its node at %v", call.EndTime(), node.EndTime())
	}
}

func TestErrorCallbacksFailTheCall(t *testing.T) {
	for name, tt := range map[string]struct {
		llm  llms.Model
		want string
	}{
		"anthropic":     {handler.anthropic(t, answering(t, 429, `{"error":{"message":"Slow down"}}`)), "provider_rate_limit"},
		"ollama":        {handler.ollama(t, answering(t, 404, `{"error":"model 'x' not found"}`)), "provider_invalid_model"},
		"mistral":       {newMistral(t, handler, 401, `{}`), "provider_authentication"},
		"mistral's nil": {newMistral(t, handler, 200, `{"choices":[]}`), "provider_invalid_response"},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			_ = callAlone(t.Context(), t, rec, tt.llm)
			rec.AssertTree(callThatEnds("[error: " + tt.want + "]"))
		})
	}
}

func TestAChainsErrorEndsAModelCallThatHasNoErrorCallback(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	_ = runInNode(t, rec, echoChain(handler.openAI(t, replying(t, fakellm.Reply{Status: 429})), otellangchain.NewHandler()))
	rec.AssertTree(`
		openarmature.invocation [ok]
		  ask [ok]
		    chain [error: provider_rate_limit]
		      openarmature.llm.complete [error: provider_rate_limit]`)
}

func TestWorkersThatShareAContextKeepTheirOwnCalls(t *testing.T) {
	each(t, []layers{handler, wrapper, handler | transport, allLayers}, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t, withPayloads)
		chain := echoChain(l.openAI(t, scripted(t, countingScript)), otellangchain.NewHandler())
		want := "openarmature.invocation [ok]\n  ask [ok]\n"
		var inputs []map[string]any
		for i := 1; i <= 40; i++ {
			inputs = append(inputs, map[string]any{"n": strconv.Itoa(i)})
			want += fmt.Sprintf("    chain [ok]\n      %s [ok] prompt_tokens=%d\n", llmSpan, i)
		}
		must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
			_, err := chains.Apply(ctx, chain, inputs, 8)
			return err
		}))
		rec.AssertTree(want, fixtures.WithAttributes("*prompt_tokens"))
		for _, span := range rec.Spans() {
			if n, ok := fixtures.Attributes(span)["gen_ai.usage.input_tokens"]; ok {
				assertJSON(t, span, "openarmature.llm.input.messages", fmt.Sprintf(`[{"role":"user","content":"%d"}]`, n))
			}
		}
	})
}

func TestChunksOnAnotherGoroutineReachTheirCall(t *testing.T) {
	rec := fixtures.NewRecorder(t, withPayloads)
	h := otellangchain.NewHandler()
	llm := handler.anthropic(t, answering(t, http.StatusOK, streamingClients["anthropic"].start+`data: {"type":"message_stop"}`+"\n\n"))
	must(t, runInNode(t, rec, echoChain(llm, h), chains.WithCallback(h)))
	assertAttrs(t, rec.Span(llmSpan), attrs{"openarmature.llm.output.content": "Once"})
}

func TestAHandlerNamesAnExecutorsToolsByItsActions(t *testing.T) {
	each(t, []layers{handler, wrapper | handler, handler | transport, allLayers}, func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t, withPayloads)
		kit := []tools.Tool{l.calculator(), echoTool("silent"), otellangchain.Tool(echoTool("wrapped"))}
		llm := l.openAI(t, scripted(t, asksFor("Calculator", "wrapped", "silent")))
		must(t, runInNode(t, rec, functionsExecutor(llm, kit, agents.WithCallbacksHandler(l.handler()))))
		rec.AssertTree(`
			openarmature.invocation [ok]
			  ask [ok]
			    chain [ok]
			      openarmature.llm.complete [ok]
			      openarmature.tool.call [ok] tool.name=Calculator call.id=id_Calculator call.result=5
			      openarmature.tool.call [ok] tool.name=wrapped call.id=id_wrapped call.result=echo 2 + 3
			      openarmature.tool.call [ok] tool.name=silent call.id=id_silent
			      openarmature.llm.complete [ok]
		`, fixtures.WithOrder(), fixtures.WithAttributes("*tool.name", "*call.id", "*call.result"))
	})
}

func TestAHandlerAloneMakesOneTraceOfAnExecutorsRun(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	h := otellangchain.NewHandler(otellangchain.WithObserver(rec.Observer()), otellangchain.WithTools(echoTool("search")),
		otellangchain.WithProvider("acme"), otellangchain.WithModelName("a-1"))
	llm := layers(0).bareOpenAI(t, replying(t,
		fakellm.Reply{Text: "Action: calculator\nAction Input: 2 +"},
		fakellm.Reply{Text: "Action: search\nAction Input: sums"}))
	llm.CallbacksHandler = h
	search := funcTool{"search", func(ctx context.Context, query string) (string, error) {
		retriever := vectorstores.ToRetriever(funcStore{search: twoDocuments}, 3)
		retriever.CallbacksHandler = h
		_, _ = retriever.GetRelevantDocuments(ctx, query)
		_, _ = tools.Calculator{CallbacksHandler: h}.Call(ctx, "1 + 1")
		return "", errors.New("nothing fits")
	}}
	agent := agents.NewOneShotAgent(llm, []tools.Tool{tools.Calculator{CallbacksHandler: h}, search}, agents.WithCallbacksHandler(h))
	if _, err := chains.Run(t.Context(), agents.NewExecutor(agent, agents.WithCallbacksHandler(h)), "Hello"); err == nil {
		t.Error("the tool's error was lost")
	}
	rec.AssertTree(`
		chain [error: node_exception]
		  chain [ok]
		    openarmature.llm.complete [ok] system=acme request.model=a-1
		  openarmature.tool.call [unfinished] tool.name=calculator
		  chain [ok]
		    openarmature.llm.complete [ok] system=acme request.model=a-1
		  openarmature.tool.call [error: call_exception] tool.name=search
		    otelgraph.retrieval [ok] document_count=2
		    openarmature.tool.call [ok] tool.name=tool
	`, fixtures.WithOrder(), fixtures.WithAttributes("*system", "*request.model", "*tool.name", "*document_count"))
}

func TestAChainThatPanickedAdoptsNoLaterRequest(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	h := otellangchain.NewHandler(otellangchain.WithObserver(rec.Observer()))
	request, done := context.WithCancel(t.Context())
	broken := funcModel(func(context.Context, []llms.MessageContent) (*llms.ContentResponse, error) { panic("boom") })
	assertPanics(t, "boom", func() { _, _ = chains.Run(request, echoChain(broken, h), "7") })
	done()

	_, err := chains.Run(t.Context(), echoChain(wrapper.openAI(t, replying(t)), h), "7")
	must(t, err)
	rec.AssertTree(`
		chain [unfinished]
		chain [ok]
		  openarmature.llm.complete [ok]`)
}

func TestEndsWithNoStartRecordNothing(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	h := otellangchain.NewHandler(otellangchain.WithObserver(rec.Observer()))
	stray := func(ctx context.Context) error {
		h.HandleLLMGenerateContentEnd(ctx, &llms.ContentResponse{})
		h.HandleLLMError(ctx, nil)
		h.HandleStreamingFunc(ctx, []byte("x"))
		h.HandleChainEnd(ctx, nil)
		h.HandleChainError(ctx, nil)
		h.HandleToolEnd(ctx, "")
		h.HandleToolError(ctx, nil)
		h.HandleAgentAction(ctx, schema.AgentAction{})
		h.HandleAgentFinish(ctx, schema.AgentFinish{})
		h.HandleRetrieverEnd(ctx, "", nil)
		return nil
	}
	must(t, stray(t.Context()))
	must(t, inNode(t.Context(), rec, stray))
	rec.AssertTree("openarmature.invocation [ok]\n  ask [ok]")
}

func TestTheLegacyStartCallbackStartsACall(t *testing.T) {
	rec := fixtures.NewRecorder(t, withPayloads)
	h := otellangchain.NewHandler(otellangchain.WithObserver(rec.Observer()))
	h.HandleLLMStart(t.Context(), []string{"Hello"})
	h.HandleLLMGenerateContentEnd(t.Context(), &llms.ContentResponse{})
	assertJSON(t, rec.Span(llmSpan), "openarmature.llm.input.messages", `[{"role":"user","content":"Hello"}]`)
}
