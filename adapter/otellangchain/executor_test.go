package otellangchain_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/callbacks"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/tools"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/observer"
)

var toolNames = fixtures.WithAttributes("*tool.name", "*call.id")

// asksFor has a model ask for the named tools with the input "2 + 3", and
// finish once it has their results.
func asksFor(names ...string) fakellm.Script {
	return func(r fakellm.Request) fakellm.Reply {
		if r.Last().Role == "tool" {
			return fakellm.Reply{Text: "Done"}
		}
		var reply fakellm.Reply
		for _, name := range names {
			reply.ToolCalls = append(reply.ToolCalls, fakellm.ToolCall{ID: "id_" + name, Name: name, Arguments: `{"__arg1":"2 + 3"}`})
		}
		return reply
	}
}

func functionsExecutor(llm llms.Model, kit []tools.Tool, opts ...agents.Option) *agents.Executor {
	return agents.NewExecutor(agents.NewOpenAIFunctionsAgent(llm, kit), opts...)
}

// runAlone runs an executor as the agent "helper", outside any graph.
func runAlone(t *testing.T, rec *fixtures.Recorder, e *agents.Executor) (string, error) {
	return chains.Run(t.Context(), otellangchain.Executor("helper", e, otellangchain.WithObserver(rec.Observer())), "Hello")
}

func TestAnExecutorShowsEachStepWithItsModelCallAndTools(t *testing.T) {
	each(t, append([]layers{0}, everyMix...), func(t *testing.T, l layers) {
		rec := fixtures.NewRecorder(t, withPayloads)
		llm := l.openAI(t, scripted(t, asksFor("Calculator", "search")))
		e := functionsExecutor(llm, []tools.Tool{l.calculator(), echoTool("search")}, agents.WithCallbacksHandler(l.handler()))
		must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
			answer, err := chains.Run(ctx, otellangchain.Executor("helper", e), "Hello")
			if answer != "Done" {
				t.Errorf("the answer is %q", answer)
			}
			return err
		}))
		rec.AssertTree(`
			openarmature.invocation [ok]
			  ask [ok] step=0
			    helper [ok] step=1
			      step [ok] step=1
			        openarmature.llm.complete [ok] request.model=gpt-test
			        openarmature.tool.call [ok] tool.name=calculator call.id=id_Calculator call.result=5
			        openarmature.tool.call [ok] tool.name=search call.id=id_search call.result=echo 2 + 3
			      step [ok] step=2
			        openarmature.llm.complete [ok] request.model=gpt-test
		`, fixtures.WithOrder(), fixtures.WithAttributes("*step", "*request.model", "*tool.name", "*call.id", "*call.result"))
		if e.Agent.(*agents.OpenAIFunctionsAgent).LLM != llm {
			t.Error("the caller's agent was changed")
		}
	})
}

func TestAgentsThatParseProseAreTracedToo(t *testing.T) {
	for name, newAgent := range map[string]func(llms.Model, []tools.Tool) agents.Agent{
		"one shot":       func(m llms.Model, kit []tools.Tool) agents.Agent { return agents.NewOneShotAgent(m, kit) },
		"conversational": func(m llms.Model, kit []tools.Tool) agents.Agent { return agents.NewConversationalAgent(m, kit) },
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			llm := layers(0).openAI(t, replying(t,
				fakellm.Reply{Text: "I am lost."},
				fakellm.Reply{Text: "Action: ask a friend\nAction Input: 1"},
				fakellm.Reply{Text: "Action: calculator\nAction Input: 2 + 3"},
				fakellm.Reply{Text: "Final Answer: 5\nAI: 5"}))
			e := agents.NewExecutor(newAgent(llm, []tools.Tool{tools.Calculator{}}), agents.WithParserErrorHandler(agents.NewParserErrorHandler(nil)))
			_, err := chains.Call(t.Context(), otellangchain.Executor("helper", e, otellangchain.WithObserver(rec.Observer())),
				map[string]any{"input": "Hello", "history": ""})
			must(t, err)
			rec.AssertTree(`
				helper [ok]
				  step [error: node_exception]
				    openarmature.llm.complete [ok]
				  step [ok]
				    openarmature.llm.complete [ok]
				    openarmature.tool.call [error: call_exception] tool.name=tool
				  step [ok]
				    openarmature.llm.complete [ok]
				    openarmature.tool.call [ok] tool.name=calculator
				  step [ok]
				    openarmature.llm.complete [ok]
			`, fixtures.WithOrder(), toolNames)
		})
	}
}

func TestAnUnknownToolFailsAndTheNextKeepsItsID(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	_, err := runAlone(t, rec, functionsExecutor(wrapper.openAI(t, scripted(t, asksFor("imagined", "search"))), []tools.Tool{echoTool("search")}))
	must(t, err)
	rec.AssertTree(`
		helper [ok]
		  step [ok]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [error: call_exception] tool.name=tool call.id=id_imagined
		    openarmature.tool.call [ok] tool.name=search call.id=id_search
		  step [ok]
		    openarmature.llm.complete [ok]
	`, toolNames)
}

func TestHowAToolEndsReachesItsStepAndItsAgent(t *testing.T) {
	errDown := errors.New("the index is down")
	executor := func(t *testing.T, run func(context.Context, string) (string, error)) *agents.Executor {
		return functionsExecutor(wrapper.openAI(t, scripted(t, asksFor("search"))), []tools.Tool{funcTool{"search", run}})
	}
	const failed = `
		helper [error: node_exception]
		  step [error: node_exception]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [error: call_exception]`

	t.Run("error", func(t *testing.T) {
		rec := fixtures.NewRecorder(t)
		if _, err := runAlone(t, rec, executor(t, func(context.Context, string) (string, error) { return "", errDown })); !errors.Is(err, errDown) {
			t.Errorf("the caller got %v", err)
		}
		rec.AssertTree(failed)
	})
	t.Run("panic", func(t *testing.T) {
		rec := fixtures.NewRecorder(t)
		assertPanics(t, "boom", func() {
			_, _ = runAlone(t, rec, executor(t, func(context.Context, string) (string, error) { panic("boom") }))
		})
		rec.AssertTree(failed)
	})
	t.Run("pause", func(t *testing.T) {
		rec := fixtures.NewRecorder(t)
		_, err := runAlone(t, rec, executor(t, func(ctx context.Context, _ string) (string, error) {
			return "", observer.Suspend(ctx, event.Suspension{SignalID: "approve"})
		}))
		if _, paused := observer.ResumeToken(err); !paused {
			t.Errorf("the caller got %v", err)
		}
		rec.AssertTree(`
			helper [ok] [suspended]
			  step [ok] [suspended]
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok] [suspended]`)
	})
}

func TestRunningOutOfTurnsFailsOnlyTheAgent(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	e := functionsExecutor(wrapper.openAI(t, scripted(t, asksFor("search"))), []tools.Tool{echoTool("search")}, agents.WithMaxIterations(1))
	if _, err := runAlone(t, rec, e); !errors.Is(err, agents.ErrNotFinished) {
		t.Errorf("the caller got %v", err)
	}
	rec.AssertTree(`
		helper [error: max_steps_exceeded]
		  step [ok]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok]`)
}

func TestOneExecutorServesManyRunsAtOnce(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	llm := allLayers.openAI(t, scripted(t, asksFor("expert")))
	expert := funcTool{"expert", func(ctx context.Context, input string) (string, error) { return "", generate(ctx, llm, input) }}
	agent := otellangchain.Executor("helper", functionsExecutor(llm, []tools.Tool{expert}), otellangchain.WithObserver(rec.Observer()))
	var runs sync.WaitGroup
	for range 20 {
		runs.Go(func() {
			if _, err := chains.Run(t.Context(), agent, "Hello"); err != nil {
				t.Error(err)
			}
		})
	}
	runs.Wait()
	rec.AssertTree(strings.Repeat(`
		helper [ok]
		  step [ok]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [ok]
		      openarmature.llm.complete [ok]
		  step [ok]
		    openarmature.llm.complete [ok]`, 20))
}

type chainCounter struct {
	callbacks.SimpleHandler
	starts, ends int
}

func (c *chainCounter) HandleChainStart(context.Context, map[string]any) { c.starts++ }
func (c *chainCounter) HandleChainEnd(context.Context, map[string]any)   { c.ends++ }

func TestAWrappedChainKeepsOtherHandlersAndHasOneSpan(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithStateCapture(true))
	counter := new(chainCounter)
	both := &callbacks.CombiningHandler{Callbacks: []callbacks.Handler{otellangchain.NewHandler(), counter}}
	summarise := otellangchain.Chain("summarise", echoChain(wrapper.openAI(t, scripted(t, countingScript)), both))
	must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
		_, err := chains.Run(ctx, summarise, "7")
		return err
	}))
	rec.AssertTree(`
		openarmature.invocation [ok]
		  ask [ok]
		    summarise [ok]
		      openarmature.llm.complete [ok]`)
	assertAttrs(t, rec.Span("summarise"), attrs{"otelgraph.state.input": `{"n":"7"}`, "otelgraph.state.output": `{"text":"7"}`})
	if counter.starts != 1 || counter.ends != 1 {
		t.Errorf("the other handler saw %d starts and %d ends", counter.starts, counter.ends)
	}
}
