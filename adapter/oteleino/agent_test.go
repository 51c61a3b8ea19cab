package oteleino_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/adk/prebuilt/supervisor"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/middleware"
)

func agentConfig(t *testing.T, name string, script fakellm.Script, tools ...tool.BaseTool) *adk.ChatModelAgentConfig {
	t.Helper()
	return &adk.ChatModelAgentConfig{
		Name: name, Description: "The " + name, Model: newModel(t, script), ToolsConfig: adk.ToolsConfig{ToolsNodeConfig: toolbox(tools...)},
	}
}

func newAgent(t *testing.T, name string, script fakellm.Script, tools ...tool.BaseTool) adk.Agent {
	t.Helper()
	return must(adk.NewChatModelAgent(t.Context(), agentConfig(t, name, script, tools...)))
}

// consume reads an agent's events, and returns the id of its interrupt and its error.
func consume[M adk.MessageType](events *adk.AsyncIterator[*adk.TypedAgentEvent[M]]) (interrupt string, err error) {
	for e, ok := events.Next(); ok; e, ok = events.Next() {
		err = errors.Join(err, e.Err)
		if e.Action != nil && e.Action.Interrupted != nil {
			interrupt = e.Action.Interrupted.InterruptContexts[0].ID
		}
		if e.Output != nil && e.Output.MessageOutput != nil {
			_, _ = e.Output.MessageOutput.GetMessage() // A stream's error is an event too.
		}
	}
	return interrupt, err
}

// bothWays runs a test with streaming off and on. query runs an agent to its end,
// with the handler as an option of the run.
func bothWays(t *testing.T, test func(t *testing.T, r *rig, query func(adk.Agent) error)) {
	t.Helper()
	for name, streaming := range map[string]bool{"plain": false, "streamed": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, prices())
			test(t, r, func(agent adk.Agent) error {
				runner := adk.NewRunner(t.Context(), adk.RunnerConfig{Agent: agent, EnableStreaming: streaming})
				_, err := consume(runner.Query(t.Context(), "hello", adk.WithCallbacks(r.handler)))
				r.settle()
				return err
			})
		})
	}
}

func TestAnAgentHoldsItsCallsAndHidesItsGraph(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		check(query(newAgent(t, "helper", asksFor("clock"), returns("clock", "noon"))))
		r.AssertTree(`
			openarmature.invocation [ok] graph.name=helper total.calls=2
			  helper [ok] agent.type=ChatModel total.calls=2
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok]
			    openarmature.llm.complete [ok]
		`, fixtures.WithOrder(), fixtures.WithAttributes("*graph.name", "*agent.type", "*total.calls", "*unpriced_calls"))
	})
}

func TestAnAgentsInternalsAreShownOnRequest(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		r.with(oteleino.WithAgentInternals(true))
		check(query(newAgent(t, "helper", says("hi"), returns("clock", "noon"))))
		r.AssertTree(`
			openarmature.invocation [ok]
			  helper [ok]
			    helper [ok]
			      node_0 [ok]
			      ReAct [ok]
			        Init [ok]
			        ChatModel [ok]
			          openarmature.llm.complete [ok]
		`)
	})
}

func TestSequentialParallelAndLoopAgentsNest(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		member := func(name string) adk.Agent { return newAgent(t, name, says("ok")) }
		both := must(adk.NewParallelAgent(t.Context(), &adk.ParallelAgentConfig{Name: "both", SubAgents: []adk.Agent{member("left"), member("right")}}))
		twice := must(adk.NewLoopAgent(t.Context(), &adk.LoopAgentConfig{Name: "twice", MaxIterations: 2, SubAgents: []adk.Agent{member("editor")}}))
		check(query(must(adk.NewSequentialAgent(t.Context(), &adk.SequentialAgentConfig{Name: "team", SubAgents: []adk.Agent{both, twice}}))))
		r.AssertTree(`
			openarmature.invocation [ok] total.calls=4
			  team [ok] agent.type=Sequential total.calls=4
			    both [ok] agent.type=Parallel total.calls=2
			      left [ok] agent.type=ChatModel total.calls=1
			        openarmature.llm.complete [ok]
			      right [ok] agent.type=ChatModel total.calls=1
			        openarmature.llm.complete [ok]
			    twice [ok] agent.type=Loop total.calls=2
			      editor [ok] agent.type=ChatModel total.calls=1
			        openarmature.llm.complete [ok]
			      editor [ok] agent.type=ChatModel total.calls=1
			        openarmature.llm.complete [ok]
		`, fixtures.WithAttributes("*agent.type", "*total.calls"))
	})
}

func handsOver() fakellm.Script {
	transfer := fakellm.ToolCall{ID: "c1", Name: adk.TransferToAgentToolName, Arguments: `{"agent_name":"worker"}`}
	return fakellm.Sequence(fakellm.Reply{ToolCalls: []fakellm.ToolCall{transfer}}, fakellm.Reply{Text: "done"})
}

func TestASupervisorsDoubledCallbacksRecordOnce(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		check(query(must(supervisor.New(t.Context(), &supervisor.Config{
			Supervisor: newAgent(t, "boss", handsOver()), SubAgents: []adk.Agent{newAgent(t, "worker", says("did it"))},
		}))))
		r.AssertTree(`
			openarmature.invocation [ok]
			  boss [ok] agent.type=manager_workers
			    boss [ok] agent.type=ChatModel
			      openarmature.llm.complete [ok]
			      openarmature.tool.call [ok]
			    worker [ok] agent.type=ChatModel
			      openarmature.llm.complete [ok]
			    boss [ok] agent.type=ChatModel
			      openarmature.llm.complete [ok]
		`, fixtures.WithOrder(), fixtures.WithAttributes("*agent.type"))
	})
}

func TestABareTransferSharesATraceInsideAGraph(t *testing.T) {
	r := newRig(t)
	team := must(adk.SetSubAgents(r.ctx, newAgent(t, "desk", handsOver()), []adk.Agent{newAgent(t, "worker", says("did it"))}))
	must(middleware.Graph(r.Observer(), "team", func(ctx context.Context, question string) (string, error) {
		return consume(adk.NewRunner(ctx, adk.RunnerConfig{Agent: team}).Query(ctx, question))
	})(r.ctx, "hello"))
	eventually(t, "both agents", func() bool { return len(r.Spans()) == 6 })
	r.AssertTree(`
		openarmature.invocation [ok]
		  desk [ok]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok]
		  worker [ok]
		    openarmature.llm.complete [ok]
	`)
}

func TestAnAgentUsedAsAToolIsBelowThatTool(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		check(query(newAgent(t, "lead", asksFor("expert"), adk.NewAgentTool(t.Context(), newAgent(t, "expert", says("42"))))))
		r.AssertTree(`
			openarmature.invocation [ok]
			  lead [ok]
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok]
			      expert [ok]
			        openarmature.llm.complete [ok]
			    openarmature.llm.complete [ok]
		`)
	})
}

func TestAnAgentsErrorEventFailsItAndItsAncestors(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		broken := newAgent(t, "helper", asksFor("clock"), funcTool{"clock", func(context.Context) (string, error) { return "", errBoom }})
		if err := query(must(adk.NewSequentialAgent(t.Context(), &adk.SequentialAgentConfig{Name: "team", SubAgents: []adk.Agent{broken}}))); !errors.Is(err, errBoom) {
			t.Fatalf("the team returned %v", err)
		}
		r.AssertTree(`
			openarmature.invocation [error: node_exception]
			  team [error: node_exception]
			    helper [error: node_exception]
			      openarmature.llm.complete [ok]
			      openarmature.tool.call [error: call_exception]
		`)
	})
}

func TestAnAgentsModelRetriesAreNumbered(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		config := agentConfig(t, "helper", fakellm.Sequence(rateLimited, rateLimited, fakellm.Reply{Text: "hi"}))
		config.ModelRetryConfig = &adk.ModelRetryConfig{MaxRetries: 2, BackoffFunc: func(context.Context, int) time.Duration { return 0 }}
		check(query(must(adk.NewChatModelAgent(t.Context(), config))))
		r.AssertTree(`
			openarmature.invocation [ok]
			  helper [ok]
			    openarmature.llm.complete [error: provider_rate_limit] llm.attempt_index=0
			    openarmature.llm.complete [error: provider_rate_limit] llm.attempt_index=1
			    openarmature.llm.complete [ok] llm.attempt_index=2
		`, fixtures.WithOrder(), fixtures.WithAttributes("*llm.attempt_index"))
	})
}

func TestAnAgentPausesAndResumesElsewhere(t *testing.T) {
	store, paused, resumed := oteleino.CheckPointStore(new(memoryStore)), newRig(t), newRig(t)
	runner := func() *adk.Runner {
		pay := funcTool{"pay", func(ctx context.Context) (string, error) { return "paid", approval(ctx, canary) }}
		team := must(adk.NewSequentialAgent(t.Context(), &adk.SequentialAgentConfig{Name: "team", SubAgents: []adk.Agent{newAgent(t, "clerk", asksFor("pay"), pay)}}))
		return adk.NewRunner(t.Context(), adk.RunnerConfig{Agent: team, CheckPointStore: store})
	}
	ctx := oteleino.ContextForRunner(correlation.WithSessionID(paused.ctx, "chat-1"))
	id := must(consume(runner().Query(ctx, "pay it", adk.WithCheckPointID("cp"))))
	paused.settle().AssertTree(`
		openarmature.invocation [ok] [suspended]
		  team [ok] [suspended]
		    clerk [ok] [suspended]
		      openarmature.llm.complete [ok]
		      openarmature.tool.call [ok] [suspended]
	`)
	paused.wantAttrs("openarmature.invocation", map[string]any{signalID: id})

	must(consume(must(runner().ResumeWithParams(oteleino.ContextForRunner(resumed.ctx), "cp", &adk.ResumeParams{Targets: map[string]any{id: nil}}))))
	resumed.settle().AssertTree(`
		openarmature.invocation [ok]
		  team [ok]
		    clerk [ok]
		      openarmature.tool.call [ok]
		      openarmature.llm.complete [ok]
	`)
	wantResumes(t, resumed, paused, paused.Span("openarmature.tool.call"))
}

// ADK stops an agent with an interrupt, which can be resumed, and calls it an error
// only after the callbacks have seen it.
func TestAnAgentStoppedByADKIsSuspended(t *testing.T) {
	r, started, finish := newRig(t), make(chan struct{}), make(chan struct{})
	agent := newAgent(t, "helper", asksFor("slow"), funcTool{"slow", func(context.Context) (string, error) { close(started); <-finish; return "", nil }})
	option, cancel := adk.WithCancel()
	events := adk.NewRunner(r.ctx, adk.RunnerConfig{Agent: agent}).Query(r.ctx, "hello", option)
	<-started
	cancel()
	if _, err := consume(events); err == nil {
		t.Error("the agent succeeded")
	}
	close(finish)
	r.settle().AssertTree(`
		openarmature.invocation [ok] [suspended]
		  helper [ok] [suspended]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok]
	`)
}

func TestAnAgentStoppedBeforeItStartsIsCancelled(t *testing.T) {
	r := newRig(t)
	option, cancel := adk.WithCancel()
	cancel()
	if _, err := consume(adk.NewRunner(r.ctx, adk.RunnerConfig{Agent: newAgent(t, "helper", says("hi"))}).Query(r.ctx, "hello", option)); err == nil {
		t.Error("the agent succeeded")
	}
	r.settle().AssertTree(`
		openarmature.invocation [error: node_exception] [cancelled]
		  helper [error: node_exception] [cancelled]
	`)
}

func TestAnAgenticAgentIsAnAgent(t *testing.T) {
	r := newRig(t)
	agent := must(adk.NewTypedChatModelAgent(r.ctx, &adk.TypedChatModelAgentConfig[*schema.AgenticMessage]{
		Name: "helper", Description: "Helps", Model: blocks{assistant(textBlock("hi"))},
	}))
	must(consume(adk.NewTypedRunner(adk.TypedRunnerConfig[*schema.AgenticMessage]{Agent: agent}).Query(r.ctx, "hello")))
	r.settle().AssertTree(`
		openarmature.invocation [ok]
		  helper [ok]
		    openarmature.llm.complete [ok]
	`)
}
