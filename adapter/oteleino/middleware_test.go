package oteleino_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/adk/middlewares/summarization"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/prompt"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

var callFacts = fixtures.WithAttributes("gen_ai.system", "*request.model", "*llm.attempt_index", "*tool.name")

func modelNamed(t *testing.T, name string, script fakellm.Script) *openai.ChatModel {
	t.Helper()
	return newModel(t, script, func(c *openai.ChatModelConfig) { c.Model = name })
}

// custom is a model from outside eino-ext that fires its own callbacks.
type custom struct {
	chatModel
	typ, name string
	err       error
}

func (m custom) GetType() string        { return m.typ }
func (custom) IsCallbacksEnabled() bool { return true }

func (m custom) Generate(ctx context.Context, in messages, _ ...model.Option) (*schema.Message, error) {
	ctx = callbacks.EnsureRunInfo(ctx, m.typ, components.ComponentOfChatModel)
	ctx = callbacks.OnStart(ctx, &model.CallbackInput{Messages: in, Config: &model.Config{Model: m.name}})
	if m.err != nil {
		callbacks.OnError(ctx, m.err)
		return nil, m.err
	}
	answer := schema.AssistantMessage("fine", nil)
	callbacks.OnEnd(ctx, &model.CallbackOutput{Message: answer})
	return answer, nil
}

// shelf is a retriever that fires its own callbacks.
type shelf struct{}

func (shelf) GetType() string          { return "Shelf" }
func (shelf) IsCallbacksEnabled() bool { return true }

func (shelf) Retrieve(ctx context.Context, query string, _ ...retriever.Option) ([]*schema.Document, error) {
	ctx = callbacks.EnsureRunInfo(ctx, "Shelf", components.ComponentOfRetriever)
	ctx = callbacks.OnStart(ctx, &retriever.CallbackInput{Query: query})
	found := []*schema.Document{{ID: "d1", MetaData: map[string]any{"parent": "p1"}}}
	callbacks.OnEnd(ctx, &retriever.CallbackOutput{Docs: found})
	return found, nil
}

// beforeTools returns a middleware that runs before each tool, and can refuse it.
func beforeTools(before func(context.Context) error) []compose.ToolMiddleware {
	return []compose.ToolMiddleware{{Invokable: func(next compose.InvokableToolEndpoint) compose.InvokableToolEndpoint {
		return func(ctx context.Context, in *compose.ToolInput) (*compose.ToolOutput, error) {
			if err := before(ctx); err != nil {
				return nil, err
			}
			return next(ctx, in)
		}
	}}}
}

func TestAGuardInAToolMiddlewareIsACallOfItsOwn(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		guard, config := modelNamed(t, "guard", says("safe")), agentConfig(t, "clerk", asksFor("pay"), returns("pay", "paid"))
		config.ToolsConfig.ToolCallMiddlewares = beforeTools(func(ctx context.Context) error {
			must(shelf{}.Retrieve(ctx, "rules"))
			return generate(ctx, guard)
		})
		check(query(must(adk.NewChatModelAgent(t.Context(), config))))
		r.AssertTree(`
			openarmature.invocation [ok]
			  clerk [ok]
			    openarmature.llm.complete [ok] gen_ai.system=openai request.model=gpt-test llm.attempt_index=0
			    otelgraph.retrieval [ok]
			    openarmature.llm.complete [ok] gen_ai.system=openai request.model=guard llm.attempt_index=0
			    openarmature.tool.call [ok] tool.name=pay
			    openarmature.llm.complete [ok] gen_ai.system=openai request.model=gpt-test llm.attempt_index=0
		`, fixtures.WithOrder(), callFacts)
	})
}

func TestASummaryIsNoRetryAndBorrowsNoProvider(t *testing.T) {
	for want, summariser := range map[string]chatModel{
		"gen_ai.system=openai request.model=gpt-test": newModel(t, says("in short")),
		"request.model=small":                         custom{typ: "Claude", name: "small"},
	} {
		bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
			config := agentConfig(t, "clerk", fakellm.Sequence(asksFor("look")(fakellm.Request{}), fakellm.Reply{Text: "done"}), returns("look", ""))
			config.Handlers = append(config.Handlers, must(summarization.New(t.Context(), &summarization.Config{
				Model: summariser, Trigger: &summarization.TriggerCondition{ContextMessages: 2, ContextTokens: 1e6},
			})))
			check(query(must(adk.NewChatModelAgent(t.Context(), config))))
			r.AssertTree(`
				openarmature.invocation [ok]
				  clerk [ok]
				    openarmature.llm.complete [ok] gen_ai.system=openai request.model=gpt-test llm.attempt_index=0
				    openarmature.tool.call [ok] tool.name=look
				    openarmature.llm.complete [ok] `+want+` llm.attempt_index=0
				    openarmature.llm.complete [ok] gen_ai.system=openai request.model=gpt-test llm.attempt_index=0
			`, fixtures.WithOrder(), callFacts)
		})
	}
}

func TestAFailoverIsCreditedToTheModelThatAnswered(t *testing.T) {
	for want, spare := range map[string]chatModel{
		"gen_ai.system=openai request.model=spare": modelNamed(t, "spare", says("hi")),
		"request.model=spare":                      custom{typ: "Gemini", name: "spare"},
	} {
		r := newRig(t)
		agent := must(adk.NewChatModelAgent(t.Context(), &adk.ChatModelAgentConfig{
			Name: "clerk", Description: "A clerk", Model: custom{typ: "Claude", name: "main", err: errBoom},
			ModelFailoverConfig: &adk.ModelFailoverConfig[*schema.Message]{
				MaxRetries:     1,
				ShouldFailover: func(_ context.Context, _ *schema.Message, err error) bool { return err != nil },
				GetFailoverModel: func(context.Context, *adk.FailoverContext[*schema.Message]) (chatModel, messages, error) {
					return spare, nil, nil
				},
			},
		}))
		must(consume(adk.NewRunner(r.ctx, adk.RunnerConfig{Agent: agent}).Query(r.ctx, "hello")))
		r.settle().AssertTree(`
			openarmature.invocation [ok]
			  clerk [ok]
			    openarmature.llm.complete [error: call_exception] gen_ai.system=anthropic request.model=main llm.attempt_index=0
			    openarmature.llm.complete [ok] `+want+` llm.attempt_index=0
		`, fixtures.WithOrder(), callFacts)
	}
}

// Ollama is a decorator with no GetType method, so Eino gives its Go name as its type.
type Ollama struct{ chatModel }

func (Ollama) IsCallbacksEnabled() bool { return true }

// Throttled is such a decorator too.
type Throttled struct{ chatModel }

func (Throttled) IsCallbacksEnabled() bool { return true }

func TestAProviderComesFromWhatAModelDeclares(t *testing.T) {
	for name, tt := range map[string]struct {
		model chatModel
		want  any
	}{
		"a decorated eino-ext model": {Ollama{newModel(t, says("hi"))}, "openai"},
		"a Go type's name":           {Throttled{custom{typ: "Claude"}}, nil},
		"an agentic type":            {custom{typ: "AgenticOpenAI/Responses"}, "openai"},
		"a type with an option":      {custom{typ: "Acme"}, "acme.cloud"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t).with(oteleino.WithProvider("Acme", "acme.cloud"))
			must(chat(tt.model).Invoke(r.ctx, ask("hi")))
			r.wantAttrs(llmSpan, map[string]any{"gen_ai.system": tt.want})
		})
	}
}

// guarded is a decorator that leaves the callbacks to the components that it calls.
type guarded struct {
	main   chatModel
	before func(context.Context) error
}

func (guarded) IsCallbacksEnabled() bool { return true }

func (g guarded) Generate(ctx context.Context, in messages, _ ...model.Option) (*schema.Message, error) {
	if err := g.before(ctx); err != nil {
		return nil, err
	}
	return g.main.Generate(ctx, in)
}

func (g guarded) Stream(ctx context.Context, in messages, _ ...model.Option) (*schema.StreamReader[*schema.Message], error) {
	if err := g.before(ctx); err != nil {
		return nil, err
	}
	return g.main.Stream(ctx, in)
}

func TestADecoratedNodeHasOneSpanAroundItsCalls(t *testing.T) {
	guard := modelNamed(t, "guard", says("safe"))
	decorate := func(main fakellm.Script, verdict error) compose.Runnable[messages, *schema.Message] {
		m := guarded{newModel(t, main), func(ctx context.Context) error {
			must(shelf{}.Retrieve(ctx, "rules"))
			return errors.Join(generate(ctx, guard), verdict)
		}}
		return chat(m)
	}
	tree := func(run, node, main string) string {
		return "openarmature.invocation " + run + "\n  answer " + node + `
    otelgraph.retrieval [ok]
    openarmature.llm.complete [ok] request.model=guard llm.attempt_index=0` + main
	}
	const mainCall = "\n    openarmature.llm.complete %s request.model=gpt-test llm.attempt_index=0"
	const ok, failed, limited = "[ok]", "[error: node_exception]", "[error: provider_rate_limit]"
	facts := fixtures.WithAttributes("*request.model", "*llm.attempt_index")

	t.Run("streamed", func(t *testing.T) {
		r := newRig(t)
		must(readAll(must(decorate(says("one two"), nil).Stream(r.ctx, ask("hi")))))
		r.settle().AssertTree(tree(ok, ok, fmt.Sprintf(mainCall, ok)), facts)
		if r.Span("answer").EndTime().Before(r.named(llmSpan)[1].EndTime()) {
			t.Error("the node ends before its last call")
		}
	})
	t.Run("the main model fails", func(t *testing.T) {
		r := newRig(t)
		_, _ = decorate(fakellm.Sequence(rateLimited), nil).Invoke(r.ctx, ask("hi"))
		r.AssertTree(tree(failed, failed, fmt.Sprintf(mainCall, limited)), facts)
	})
	t.Run("the decorator refuses", func(t *testing.T) {
		r := newRig(t)
		_, _ = decorate(says("hi"), errBoom).Invoke(r.ctx, ask("hi"))
		r.AssertTree(tree(failed, failed, ""), facts)
	})
}

func TestADecoratedNodeEndsWithItsLastCallAndNotWithASlowSibling(t *testing.T) {
	r := newRig(t)
	var slowEnded time.Time
	slow := compose.InvokableLambda(func(context.Context, messages) (string, error) {
		eventually(t, "the model's span", func() bool { return len(r.named(llmSpan)) == 1 })
		slowEnded = time.Now()
		return "", nil
	})
	m := guarded{newModel(t, says("hi")), func(context.Context) error { return nil }}
	both := compose.NewParallel().AddChatModel("a", m, compose.WithNodeName("answer")).AddLambda("b", slow, compose.WithNodeName("slow"))
	must(must(compose.NewChain[messages, map[string]any]().AppendParallel(both).Compile(r.ctx)).Invoke(r.ctx, ask("hi")))
	r.AssertTree("openarmature.invocation [ok]\n  answer [ok]\n    openarmature.llm.complete [ok]\n  slow [ok]")
	if r.Span("answer").EndTime().After(slowEnded) {
		t.Error("the node lasted as long as its sibling")
	}
}

// withHandlers returns a graph whose one node, "work", has the given state handlers.
func withHandlers(pre, post func(context.Context) error) compose.Runnable[string, string] {
	handler := func(f func(context.Context) error) func(context.Context, string, *int) (string, error) {
		return func(ctx context.Context, in string, _ *int) (string, error) { return in, f(ctx) }
	}
	g := compose.NewGraph[string, string](compose.WithGenLocalState(func(context.Context) *int { return new(int) }))
	check(g.AddLambdaNode("work", lambda(succeed), compose.WithStatePreHandler(handler(pre)), compose.WithStatePostHandler(handler(post))),
		g.AddEdge(compose.START, "work"), g.AddEdge("work", compose.END))
	return compile(g)
}

func succeed(context.Context) error { return nil }

func TestComponentsInStateHandlersAreSiblingsOfTheNode(t *testing.T) {
	r := newRig(t)
	must(withHandlers(func(ctx context.Context) error {
		_, err := prompt.FromMessages(schema.FString, schema.UserMessage("hi")).Format(ctx, nil)
		return err
	}, func(ctx context.Context) error {
		return generate(ctx, custom{typ: "Claude", name: "judge"})
	}).Invoke(r.ctx, "in"))
	r.AssertTree(`
		openarmature.invocation [ok]
		  ChatTemplate [ok]
		  work [ok]
		  openarmature.llm.complete [ok] gen_ai.system=anthropic request.model=judge llm.attempt_index=0
	`, fixtures.WithOrder(), callFacts)
}

func TestANodeThatFailsBeforeItsCallbacksHasAFailedSpan(t *testing.T) {
	fail := func(context.Context) error { return errBoom }
	for want, run := range map[string]func(context.Context){
		"work [error: node_exception]": func(ctx context.Context) { _, _ = withHandlers(fail, succeed).Invoke(ctx, "in") },
		"work [ok]":                    func(ctx context.Context) { _, _ = withHandlers(succeed, fail).Invoke(ctx, "in") },
		"answer [error: node_exception]": func(ctx context.Context) {
			forced := compose.WithChatModelOption(model.WithToolChoice(schema.ToolChoiceForced))
			_, _ = chat(newModel(t, says("hi"))).Invoke(ctx, ask("hi"), forced)
		},
	} {
		r := newRig(t)
		run(r.ctx)
		r.AssertTree("openarmature.invocation [error: node_exception]\n  " + want)
	}
}

func TestAToolThatNeverStartsHasAFailedSpan(t *testing.T) {
	const failed = `
		openarmature.invocation [error: node_exception]
		  clerk [error: node_exception]
		    openarmature.llm.complete [ok]
		    openarmature.tool.call [error: call_exception] tool.name=`
	for name, tt := range map[string]struct {
		asked, want string
		edit        func(*adk.ToolsConfig)
	}{
		"refused": {"pay", failed + "pay", func(c *adk.ToolsConfig) {
			c.ToolCallMiddlewares = beforeTools(func(context.Context) error { return errBoom })
		}},
		"bad arguments": {"pay", failed + "pay", func(c *adk.ToolsConfig) {
			c.ToolArgumentsHandler = func(context.Context, string, string) (string, error) { return "", errBoom }
		}},
		"unknown": {"imagined", failed + "tool", func(*adk.ToolsConfig) {}},
		"unknown and handled": {"imagined", `
			openarmature.invocation [ok]
			  clerk [ok]
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [error: call_exception] tool.name=tool
			    openarmature.llm.complete [ok]`, func(c *adk.ToolsConfig) {
			c.UnknownToolsHandler = func(context.Context, string, string) (string, error) { return "no such tool", nil }
		}},
	} {
		t.Run(name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
				config := agentConfig(t, "clerk", asksFor(tt.asked), returns("pay", "paid"))
				tt.edit(&config.ToolsConfig)
				_ = query(must(adk.NewChatModelAgent(t.Context(), config)))
				r.AssertTree(tt.want, fixtures.WithAttributes("*tool.name"))
			})
		})
	}
}
