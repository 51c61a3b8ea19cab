package oteleino_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/adk/prebuilt/planexecute"
	"github.com/cloudwego/eino/components/document"
	"github.com/cloudwego/eino/components/indexer"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/flow/agent/multiagent/host"
	parentindexer "github.com/cloudwego/eino/flow/indexer/parent"
	"github.com/cloudwego/eino/flow/retriever/multiquery"
	"github.com/cloudwego/eino/flow/retriever/parent"
	"github.com/cloudwego/eino/flow/retriever/router"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

func callsTool(name, arguments string) fakellm.Reply {
	return fakellm.Reply{ToolCalls: []fakellm.ToolCall{{ID: "c1", Name: name, Arguments: arguments}}}
}

func TestATransferStaysInTheRunnersTrace(t *testing.T) {
	const desk = `
		  desk [%s]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok]`
	for name, tt := range map[string]struct {
		target string
		worker fakellm.Reply
		want   string
	}{
		"to an agent that answers": {"worker", fakellm.Reply{Text: "done"}, `
		openarmature.invocation [ok]` + fmt.Sprintf(desk, "ok") + `
		  worker [ok]
		    openarmature.llm.complete [ok]`},
		"to an agent that fails": {"worker", rateLimited, `
		openarmature.invocation [error: node_exception]` + fmt.Sprintf(desk, "ok") + `
		  worker [error: node_exception]
		    openarmature.llm.complete [error: provider_rate_limit]`},
		"to nobody": {"nobody", fakellm.Reply{}, `
		openarmature.invocation [error: node_exception]` + fmt.Sprintf(desk, "error: node_exception")},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			transfer := fakellm.Sequence(callsTool(adk.TransferToAgentToolName, `{"agent_name":"`+tt.target+`"}`))
			team := must(adk.SetSubAgents(r.ctx, newAgent(t, "desk", transfer), []adk.Agent{newAgent(t, "worker", fakellm.Sequence(tt.worker))}))
			_, _ = consume(adk.NewRunner(r.ctx, adk.RunnerConfig{Agent: team}).Query(oteleino.ContextForRunner(r.ctx), "hello"))
			r.settle().AssertTree(tt.want)
		})
	}
}

func TestTheTargetOfATransferSuspendsAndResumesTheInvocation(t *testing.T) {
	store, suspended, resumed := oteleino.CheckPointStore(new(memoryStore)), newRig(t), newRig(t)
	runner := func() *adk.Runner {
		pay := funcTool{"pay", func(ctx context.Context) (string, error) { return "paid", approval(ctx, "") }}
		script := fakellm.Sequence(callsTool("pay", "{}"))
		if _, found, _ := store.Get(t.Context(), "cp"); found {
			script = says("done")
		}
		team := must(adk.SetSubAgents(t.Context(), newAgent(t, "desk", handsOver()), []adk.Agent{newAgent(t, "worker", script, pay)}))
		return adk.NewRunner(t.Context(), adk.RunnerConfig{Agent: team, CheckPointStore: store})
	}
	must(consume(runner().Query(oteleino.ContextForRunner(suspended.ctx), "pay it", adk.WithCheckPointID("cp"))))
	suspended.settle().AssertTree(`
		openarmature.invocation [ok] [suspended]
		  desk [ok]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok]
		  worker [ok] [suspended]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok] [suspended]
	`)
	must(consume(must(runner().Resume(oteleino.ContextForRunner(resumed.ctx), "cp"))))
	resumed.settle().AssertTree(`
		openarmature.invocation [ok]
		  desk [ok]
		  worker [ok]
		    openarmature.tool.call [ok]
		    openarmature.llm.complete [ok]
	`)
	const id = "openarmature.invocation_id"
	resumed.wantAttrs("openarmature.invocation", map[string]any{id: suspended.attrs("openarmature.invocation")[id].(string)})
}

func TestAPlanIsMadeExecutedAndReviewed(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		ctx := t.Context()
		planner, replanner := fakellm.Sequence(callsTool("plan", `{"steps":["look"]}`)), fakellm.Sequence(callsTool("respond", `{"response":"done"}`))
		check(query(must(planexecute.New(ctx, &planexecute.Config{
			Planner:   must(planexecute.NewPlanner(ctx, &planexecute.PlannerConfig{ToolCallingChatModel: newModel(t, planner)})),
			Executor:  must(planexecute.NewExecutor(ctx, &planexecute.ExecutorConfig{Model: newModel(t, says("looked"))})),
			Replanner: must(planexecute.NewReplanner(ctx, &planexecute.ReplannerConfig{ChatModel: newModel(t, replanner)})),
		}))))
		r.AssertTree(`
			openarmature.invocation [ok]
			  plan_execute_replan [ok]
			    planner [ok]
			      planner [ok]
			        node_0 [ok]
			          ChatTemplate [ok]
			        node_1 [ok]
			          openarmature.llm.complete [ok]
			        node_2 [ok]
			        node_3 [ok]
			    execute_replan [ok]
			      executor [ok]
			        ChatTemplate [ok]
			        openarmature.llm.complete [ok]
			      replanner [ok]
			        replanner [ok]
			          node_0 [ok]
			            ChatTemplate [ok]
			          node_1 [ok]
			            openarmature.llm.complete [ok]
			          node_2 [ok]
			          node_3 [ok]
		`, fixtures.WithOrder())
	})
}

func TestAHostHandsOverToASpecialist(t *testing.T) {
	r := newRig(t)
	team := must(host.NewMultiAgent(r.ctx, &host.MultiAgentConfig{
		Host: host.Host{ToolCallingModel: newModel(t, asksFor("poet"))},
		Specialists: []*host.Specialist{
			{AgentMeta: host.AgentMeta{Name: "poet", IntendedUse: "Verse"}, ChatModel: newModel(t, says("a verse"))},
		},
	}))
	must(team.Generate(r.ctx, ask("a poem")))
	r.AssertTree(`
		openarmature.invocation [ok]
		  host [ok]
		    openarmature.llm.complete [ok]
		  msg2MsgList [ok]
		  poet [ok]
		    openarmature.llm.complete [ok]
		  single_intent_answer [ok]
	`, fixtures.WithOrder())
}

func TestEachSearchOfACompositeRetrieverHasOneSpan(t *testing.T) {
	ctx := t.Context()
	two := func(a, b string) func(context.Context, string) ([]string, error) {
		return func(context.Context, string) ([]string, error) { return []string{a, b}, nil }
	}
	for name, tt := range map[string]struct {
		retriever retriever.Retriever
		want      string
	}{
		"multi-query": {must(multiquery.NewRetriever(ctx, &multiquery.Config{OrigRetriever: shelf{}, RewriteHandler: two("tea", "milk")})), `
			    otelgraph.retrieval [ok] retrieval.name=MultiQuery
			      QueryRewrite [ok]
			        CustomQueryRewriter [ok]
			      otelgraph.retrieval [ok] retrieval.name=ShelfRetriever
			      otelgraph.retrieval [ok] retrieval.name=ShelfRetriever
			      FusionFuncLambda [ok]`},
		"router": {must(router.NewRetriever(ctx, &router.Config{
			Retrievers: map[string]retriever.Retriever{"a": shelf{}, "b": shelf{}}, Router: two("a", "b"),
		})), `
			    otelgraph.retrieval [ok] retrieval.name=Router
			      RouterLambda [ok]
			      otelgraph.retrieval [ok] retrieval.name=ShelfRetriever
			      otelgraph.retrieval [ok] retrieval.name=ShelfRetriever
			      FusionFuncLambda [ok]`},
		"parent": {must(parent.NewRetriever(ctx, &parent.Config{
			Retriever: shelf{}, ParentIDKey: "parent",
			OrigDocGetter: func(context.Context, []string) ([]*schema.Document, error) { return nil, nil },
		})), `
			    otelgraph.retrieval [ok] retrieval.name=parentRetriever
			      otelgraph.retrieval [ok] retrieval.name=Shelf`},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			chain := compose.NewChain[string, []*schema.Document]().AppendRetriever(tt.retriever, compose.WithNodeKey("search"))
			must(must(chain.Compile(ctx)).Invoke(r.ctx, "drinks"))
			r.AssertTree("\t\t\topenarmature.invocation [ok]\n\t\t\t  search [ok]"+tt.want, fixtures.WithAttributes("*retrieval.name"))
		})
	}
}

// archive is a loader, a transformer and an indexer that embeds what it stores.
type archive struct{ library }

func (archive) Load(context.Context, document.Source, ...document.LoaderOption) ([]*schema.Document, error) {
	return []*schema.Document{{Content: "tides"}}, nil
}

func (archive) Transform(_ context.Context, in []*schema.Document, _ ...document.TransformerOption) ([]*schema.Document, error) {
	return in, nil
}

func (a archive) Store(ctx context.Context, in []*schema.Document, _ ...indexer.Option) ([]string, error) {
	_, err := a.embedder.EmbedStrings(ctx, []string{in[0].Content})
	return []string{"d1"}, err
}

func TestAnIndexingChainHasANodeForEachComponent(t *testing.T) {
	r, a := newRig(t), archive{library{embedder: newEmbedder(t)}}
	chain := compose.NewChain[document.Source, []string]().AppendLoader(a, compose.WithNodeKey("load")).
		AppendDocumentTransformer(a, compose.WithNodeKey("split")).AppendIndexer(a, compose.WithNodeKey("store"))
	must(must(chain.Compile(r.ctx)).Invoke(r.ctx, document.Source{}))
	r.AssertTree(`
		openarmature.invocation [ok]
		  load [ok]
		  split [ok]
		  store [ok]
		    openarmature.embedding.complete [ok]
	`, fixtures.WithOrder())
}

func TestAParentIndexerHoldsTheEmbeddingOfItsInnerIndexer(t *testing.T) {
	r, a := newRig(t), archive{library{embedder: newEmbedder(t)}}
	store := must(parentindexer.NewIndexer(r.ctx, &parentindexer.Config{
		Indexer: a, Transformer: a, ParentIDKey: "parent",
		SubIDGenerator: func(context.Context, string, int) ([]string, error) { return []string{"d1.0"}, nil },
	}))
	chain := compose.NewChain[[]*schema.Document, []string]().AppendIndexer(store, compose.WithNodeKey("store"))
	must(must(chain.Compile(r.ctx)).Invoke(r.ctx, []*schema.Document{{ID: "d1", Content: "tides"}}))
	r.AssertTree(`
		openarmature.invocation [ok]
		  store [ok]
		    openarmature.embedding.complete [ok]
	`)
}
