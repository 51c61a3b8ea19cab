package privacytest

import (
	"context"
	"errors"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components/prompt"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/components/tool/utils"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/flow/agent/react"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

var transferToNobody = map[string]fakellm.Reply{
	"unknown agent": asking(adk.TransferToAgentToolName, `{"agent_name":"`+marker+`"}`),
}

var einoPrograms = []program{
	{name: "Eino graph", steps: []string{"pre-handler", "node", "post-handler", "tool", "retriever"}, run: runEinoGraph},
	{name: "Eino agent", steps: []string{"middleware", "tool", "retriever"}, failures: transferToNobody, run: einoAgent(false)},
	{name: "Eino agent, streamed", steps: []string{"middleware", "tool", "retriever"}, failures: transferToNobody, run: einoAgent(true)},
}

func (s *scenario) einoContext(ctx context.Context) context.Context {
	return callbacks.InitCallbacks(ctx, nil, oteleino.NewHandler(s.observer))
}

func (s *scenario) einoModel() *openai.ChatModel {
	m, err := openai.NewChatModel(s.t.Context(), &openai.ChatModelConfig{BaseURL: s.modelURL, Model: "gpt-test", HTTPClient: s.client})
	must(s.t, err)
	return m
}

type einoIndex struct{ *scenario }

func (x einoIndex) Retrieve(_ context.Context, query string, _ ...retriever.Option) ([]*schema.Document, error) {
	return []*schema.Document{{ID: marker + ".pdf", Content: marker}}, x.step("retriever", query)
}

func (s *scenario) einoTools() compose.ToolsNodeConfig {
	index, err := compose.NewChain[string, []*schema.Document]().AppendRetriever(einoIndex{s}).Compile(s.t.Context())
	must(s.t, err)
	type arguments struct {
		Query string `json:"__arg1"`
	}
	search, err := utils.InferTool("search", "Finds "+marker, func(ctx context.Context, in arguments) (string, error) {
		if _, err := index.Invoke(ctx, in.Query); err != nil {
			return "", err
		}
		return marker, s.step("tool", in.Query)
	})
	must(s.t, err)
	return compose.ToolsNodeConfig{Tools: []tool.BaseTool{search}}
}

// runEinoGraph runs a node with state handlers, a template and a ReAct agent.
func runEinoGraph(ctx context.Context, s *scenario, question string) error {
	type variables = map[string]any
	agent, err := react.NewAgent(ctx, &react.AgentConfig{ToolCallingModel: s.einoModel(), ToolsConfig: s.einoTools()})
	must(s.t, err)
	agentGraph, agentOptions := agent.ExportGraph()
	handler := func(step string) func(context.Context, variables, *int) (variables, error) {
		return func(_ context.Context, in variables, _ *int) (variables, error) { return in, s.step(step, question) }
	}
	node := compose.InvokableLambda(func(_ context.Context, in variables) (variables, error) { return in, s.step("node", question) })
	graph, err := compose.NewChain[variables, *schema.Message](compose.WithGenLocalState(func(context.Context) *int { return new(int) })).
		AppendLambda(node, compose.WithStatePreHandler(handler("pre-handler")), compose.WithStatePostHandler(handler("post-handler"))).
		AppendChatTemplate(prompt.FromMessages(schema.FString, schema.SystemMessage(marker), schema.UserMessage("{q}"))).
		AppendGraph(agentGraph, agentOptions...).
		Compile(ctx)
	must(s.t, err)
	_, err = graph.Invoke(s.einoContext(ctx), variables{"q": question})
	return err
}

// einoAgent runs an ADK agent that has a tool middleware and can transfer.
func einoAgent(streamed bool) func(context.Context, *scenario, string) error {
	return func(ctx context.Context, s *scenario, question string) (err error) {
		tools := s.einoTools()
		tools.ToolCallMiddlewares = []compose.ToolMiddleware{{Invokable: func(next compose.InvokableToolEndpoint) compose.InvokableToolEndpoint {
			return func(ctx context.Context, in *compose.ToolInput) (*compose.ToolOutput, error) {
				if err := s.step("middleware", question); err != nil {
					return nil, err
				}
				return next(ctx, in)
			}
		}}}
		newAgent := func(name string) adk.Agent {
			agent, err := adk.NewChatModelAgent(ctx, &adk.ChatModelAgentConfig{
				Name: name, Description: name, Instruction: marker, Model: s.einoModel(), ToolsConfig: adk.ToolsConfig{ToolsNodeConfig: tools},
			})
			must(s.t, err)
			return agent
		}
		team, err := adk.SetSubAgents(ctx, newAgent("desk"), []adk.Agent{newAgent("billing")})
		must(s.t, err)
		events := adk.NewRunner(ctx, adk.RunnerConfig{Agent: team, EnableStreaming: streamed}).Query(s.einoContext(ctx), question)
		for e, ok := events.Next(); ok; e, ok = events.Next() {
			if e.Output != nil && e.Output.MessageOutput != nil {
				_, _ = e.Output.MessageOutput.GetMessage()
			}
			err = errors.Join(err, e.Err)
		}
		return err
	}
}
