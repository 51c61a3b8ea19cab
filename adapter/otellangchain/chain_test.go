package otellangchain_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/embeddings"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/memory"
	"github.com/tmc/langchaingo/tools"
	"github.com/tmc/langchaingo/tools/sqldatabase"
	"github.com/tmc/langchaingo/vectorstores"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

// failingMemory is a history whose database is down.
type failingMemory struct {
	memory.Simple
	load, save error
}

func (m failingMemory) LoadMemoryVariables(context.Context, map[string]any) (map[string]any, error) {
	return nil, m.load
}

func (m failingMemory) SaveContext(context.Context, map[string]any, map[string]any) error {
	return m.save
}

func TestARunThatFailsOutsideItsChainHasAFailedSpan(t *testing.T) {
	down := errors.New("the database is down")
	for name, tt := range map[string]struct {
		memory    failingMemory
		key, want string
	}{
		"loading memory":  {failingMemory{load: down}, "n", "echo [error: node_exception]"},
		"a missing input": {failingMemory{}, "other", "echo [error: node_exception]"},
		"saving memory": {failingMemory{save: down}, "n",
			"echo [ok]\n  openarmature.llm.complete [ok]\necho.save_memory [error: node_exception]"},
	} {
		t.Run(name, func(t *testing.T) {
			rec, inner := fixtures.NewRecorder(t), echoChain(wrapper.openAI(t, replying(t)), nil)
			inner.Memory = tt.memory
			chain := otellangchain.Chain("echo", inner, otellangchain.WithObserver(rec.Observer()))
			_, err := chains.Call(t.Context(), chain, map[string]any{tt.key: "7"})
			if err == nil {
				t.Fatal("the run succeeded")
			}
			rec.AssertTree(tt.want)
			// A failure to save is a trace of its own, and traces are exported in any order.
			spans := rec.Spans()
			failed := slices.IndexFunc(spans, func(s sdktrace.ReadOnlySpan) bool { return len(s.Events()) > 0 })
			if failed < 0 {
				t.Fatal("no span has an exception")
			}
			if got := fmt.Sprint(spans[failed].Events()[0].Attributes); !strings.Contains(got, err.Error()) {
				t.Errorf("the run returned %q, and its span has %s", err, got)
			}
			if _, own := chain.GetMemory().(failingMemory); !own {
				t.Errorf("the chain's memory is a %T", chain.GetMemory())
			}
		})
	}
}

func TestTheBatchesOfAStandaloneEmbeddingShareATrace(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	inner, err := embeddings.NewEmbedder(transport.bareOpenAI(t, replying(t)), embeddings.WithBatchSize(1))
	must(t, err)
	_, err = otellangchain.Embedder(inner, otellangchain.WithObserver(rec.Observer())).EmbedDocuments(t.Context(), []string{"a", "b"})
	must(t, err)
	rec.AssertTree("embed_documents [ok]" + strings.Repeat("\n  openarmature.embedding.complete [ok]", 2))
}

// oneRow is a database with one table of one row.
type oneRow struct{ sqldatabase.Engine }

func (oneRow) Dialect() string                                   { return "sqlite" }
func (oneRow) TableNames(context.Context) ([]string, error)      { return []string{"tides"}, nil }
func (oneRow) TableInfo(context.Context, string) (string, error) { return "tides (hour)", nil }

func (oneRow) Query(context.Context, string, ...any) ([]string, [][]string, error) {
	return []string{"hour"}, [][]string{{"6"}}, nil
}

func TestLangchaingosChainsHoldTheirCalls(t *testing.T) {
	const call, retrieval = "\n  openarmature.llm.complete [ok]", "\n  otelgraph.retrieval [ok]"
	saying := func(text string) llms.Model { return wrapper.openAI(t, replying(t, fakellm.Reply{Text: text})) }
	llm := saying("Yes\nScore: 90")
	handbook := otellangchain.Retriever("handbook", vectorstores.ToRetriever(funcStore{search: twoDocuments}, 2))
	documents, _ := twoDocuments(t.Context(), "tides")
	history := memory.NewConversationBuffer(memory.WithInputKey("question"), memory.WithOutputKey("text"))
	must(t, history.ChatHistory.AddUserMessage(t.Context(), "Hello"))
	sequence, err := chains.NewSimpleSequentialChain([]chains.Chain{otellangchain.Chain("first", echoChain(llm, nil)), echoChain(llm, nil)})
	must(t, err)
	same := func(_ context.Context, in map[string]any, _ ...chains.ChainCallOption) (map[string]any, error) {
		return in, nil
	}
	principles := []chains.ConstitutionalPrinciple{chains.NewConstitutionalPrinciple("Is it kind?", "Make it kind.")}
	database, err := sqldatabase.NewSQLDatabase(oneRow{}, nil)
	must(t, err)
	api := httptest.NewServer(http.NotFoundHandler())
	defer api.Close()
	apiChain := chains.NewAPIChain(saying(`{"method":"GET","url":"`+api.URL+`"}`), api.Client())
	question, withDocuments := map[string]any{"question": "Why?"}, map[string]any{"question": "Why?", "input_documents": documents}

	for name, tt := range map[string]struct {
		chain  chains.Chain
		inputs map[string]any
		want   string
	}{
		"conversation":   {chains.NewConversation(llm, memory.NewConversationBuffer()), map[string]any{"input": "Hi"}, call},
		"sequential":     {sequence, map[string]any{"input": "7"}, "\n  first [ok]\n    openarmature.llm.complete [ok]" + call},
		"transform":      {chains.NewTransform(same, []string{"question"}, []string{"question"}), question, ""},
		"math":           {chains.NewLLMMathChain(saying("Answer: 4")), question, call},
		"stuff":          {chains.LoadStuffQA(llm), withDocuments, call},
		"refine":         {chains.LoadRefineQA(llm), withDocuments, call + call},
		"map-reduce":     {chains.LoadMapReduceQA(llm), withDocuments, call + call + call},
		"map-rerank":     {chains.LoadMapRerankQA(llm), withDocuments, call + call},
		"retrieval":      {chains.NewRetrievalQAFromLLM(llm, handbook), map[string]any{"query": "Why?"}, retrieval + call},
		"chat retrieval": {chains.NewConversationalRetrievalQAFromLLM(llm, handbook, history), question, call + retrieval + call},
		"API":            {apiChain, map[string]any{"api_docs": "GET /", "input": "When?"}, call + call},
		"SQL":            {chains.NewSQLDatabaseChain(saying("SELECT hour FROM tides"), 1, database), map[string]any{"query": "When?"}, call + call},
		"stuff summary":  {chains.LoadStuffSummarization(llm), withDocuments, call},
		"refine summary": {chains.LoadRefineSummarization(llm), withDocuments, call + call},
		"map summary":    {chains.LoadMapReduceSummarization(llm), withDocuments, call + call + call},
		"constitutional": {chains.NewConstitutional(llm, *echoChain(llm, nil), principles, nil), map[string]any{"n": "7"}, call + call + call},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			_, err := chains.Call(t.Context(), otellangchain.Chain("flow", tt.chain, otellangchain.WithObserver(rec.Observer())), tt.inputs)
			must(t, err)
			rec.AssertTree("flow [ok]"+tt.want, fixtures.WithOrder())
		})
	}
}

func TestAHandlerNamesOnlyTheToolsThatItKnows(t *testing.T) {
	prose := func(name string) fakellm.Reply { return fakellm.Reply{Text: "Action: " + name + "\nAction Input: 1"} }
	rec := fixtures.NewRecorder(t)
	h := otellangchain.NewHandler(otellangchain.WithObserver(rec.Observer()), otellangchain.WithTools(echoTool("listed")))
	llm := layers(0).openAI(t, replying(t,
		prose("Listed"), prose("calculator"), prose("with a wrapper"), prose("imagined"), fakellm.Reply{Text: "Final Answer: 1"}))
	kit := []tools.Tool{echoTool("listed"), tools.Calculator{}, otellangchain.Tool(echoTool("with a wrapper"))}
	_, err := chains.Run(t.Context(), agents.NewExecutor(agents.NewOneShotAgent(llm, kit), agents.WithCallbacksHandler(h)), "Hello")
	must(t, err)
	rec.AssertTree(`
		chain [ok]
		  openarmature.tool.call [ok] tool.name=Listed
		  openarmature.tool.call [ok] tool.name=calculator
		  openarmature.tool.call [ok] tool.name=with a wrapper
		  openarmature.tool.call [ok] tool.name=tool
	`, fixtures.WithOrder(), toolNames)
}
