package oteleino_test

import (
	"context"
	"strings"
	"testing"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/adk/filesystem"
	"github.com/cloudwego/eino/adk/middlewares/agentsmd"
	"github.com/cloudwego/eino/adk/middlewares/dynamictool/toolsearch"
	filetools "github.com/cloudwego/eino/adk/middlewares/filesystem"
	"github.com/cloudwego/eino/adk/middlewares/patchtoolcalls"
	"github.com/cloudwego/eino/adk/middlewares/plantask"
	"github.com/cloudwego/eino/adk/middlewares/reduction"
	"github.com/cloudwego/eino/adk/middlewares/skill"
	"github.com/cloudwego/eino/adk/prebuilt/deep"
	"github.com/cloudwego/eino/components/tool"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

var toolsAndCalls = fixtures.WithAttributes("*tool.name", "*total.calls")

// disk is the backend of ADK's file, task and skill middlewares, and their hub of agents.
type disk struct {
	*filesystem.InMemoryBackend
	agent adk.Agent
}

func newDisk(t *testing.T) disk {
	t.Helper()
	d := disk{filesystem.NewInMemoryBackend(), newAgent(t, "poet", says("a verse"))}
	for path, content := range map[string]string{
		"/AGENTS.md":             "Be brief.",
		"/apricots.md":           "jam and more jam",
		"/skills/rhyme/SKILL.md": "---\nname: rhyme\ndescription: Rhymes\ncontext: fork\n---\nRhyme it.",
	} {
		check(d.Write(t.Context(), &filesystem.WriteRequest{FilePath: path, Content: content}))
	}
	return d
}

func (disk) Delete(context.Context, *plantask.DeleteRequest) error { return nil }

func (d disk) Get(context.Context, string, *skill.AgentHubOptions) (adk.Agent, error) {
	return d.agent, nil
}

// agentWithMiddlewares returns an agent that has each of ADK's middlewares but summarization,
// makes the given tool calls in turn, and then answers.
func agentWithMiddlewares(t *testing.T, calls ...fakellm.Reply) adk.Agent {
	t.Helper()
	ctx, d := t.Context(), newDisk(t)
	skills := must(skill.NewBackendFromFilesystem(ctx, &skill.BackendFromFilesystemConfig{Backend: d, BaseDir: "/skills"}))
	config := agentConfig(t, "helper", fakellm.Sequence(append(calls, fakellm.Reply{Text: "done"})...))
	config.Handlers = []adk.ChatModelAgentMiddleware{
		must(patchtoolcalls.New(ctx, &patchtoolcalls.Config{})),
		must(agentsmd.New(ctx, &agentsmd.Config{Backend: d, AgentsMDFiles: []string{"/AGENTS.md"}})),
		must(filetools.New(ctx, &filetools.MiddlewareConfig{Backend: d})),
		must(plantask.New(ctx, &plantask.Config{Backend: d, BaseDir: "/tasks"})),
		must(skill.NewMiddleware(ctx, &skill.Config{Backend: skills, AgentHub: d})),
		must(toolsearch.New(ctx, &toolsearch.Config{DynamicTools: []tool.BaseTool{returns("almanac", strings.Repeat("tide ", 500))}})),
		must(reduction.New(ctx, &reduction.Config{Backend: d, MaxLengthForTrunc: 1000})),
	}
	return must(adk.NewChatModelAgent(ctx, config))
}

// A forked skill runs its agent with no runner. Eino then fires no callback for the agent, so
// only the agent's own graph shows.
func TestTheToolsOfADKsMiddlewaresAreToolCalls(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		check(query(agentWithMiddlewares(t,
			callsTool("TaskCreate", `{"subject":"tides","description":"look them up"}`),
			callsTool("read_file", `{"file_path":"/AGENTS.md"}`),
			callsTool("tool_search", `{"query":"select:almanac"}`),
			callsTool("almanac", `{}`),
			callsTool("skill", `{"skill":"rhyme"}`),
		)))
		r.AssertTree(`
			openarmature.invocation [ok] total.calls=7
			  helper [ok] total.calls=7
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok] tool.name=TaskCreate
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok] tool.name=read_file
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok] tool.name=tool_search
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok] tool.name=almanac
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok] tool.name=skill total.calls=1
			      poet [ok] total.calls=1
			        node_0 [ok]
			        node_1 [ok] total.calls=1
			          openarmature.llm.complete [ok]
			    openarmature.llm.complete [ok]
		`, fixtures.WithOrder(), toolsAndCalls)
	})
}

func TestArgumentsThatADKsOwnToolsQuoteInAnErrorAreContent(t *testing.T) {
	for _, call := range [][2]string{
		{"read_file", `{"file_path":"/apricots"}`},
		{"edit_file", `{"file_path":"/apricots","old_string":"a","new_string":"b"}`},
		{"edit_file", `{"file_path":"/apricots.md","old_string":"stone","new_string":"b"}`},
		{"edit_file", `{"file_path":"/apricots.md","old_string":"jam","new_string":"b"}`},
		{"grep", `{"pattern":"(apricots"}`},
		{"TaskGet", `{"taskId":"apricots"}`},
		{"TaskUpdate", `{"taskId":"apricots"}`},
		{"skill", `{"skill":"apricots"}`},
	} {
		t.Run(call[0], func(t *testing.T) {
			r := newRig(t)
			runner := adk.NewRunner(r.ctx, adk.RunnerConfig{Agent: agentWithMiddlewares(t, callsTool(call[0], call[1]))})
			if _, err := consume(runner.Query(r.ctx, "hello")); err == nil || !strings.Contains(err.Error(), "apricots") {
				t.Fatalf("the agent's error is %v", err)
			}
			if text := r.settle().exported(); strings.Contains(text, "apricots") || !strings.Contains(text, "[content]") {
				t.Errorf("the spans have\n%s", text)
			}
		})
	}
}

func TestADeepAgentsSubAgentIsAChildOfItsTask(t *testing.T) {
	bothWays(t, func(t *testing.T, r *rig, query func(adk.Agent) error) {
		script := fakellm.Sequence(
			callsTool("write_todos", `{"todos":[{"content":"rhyme","activeForm":"rhyming","status":"pending"}]}`),
			callsTool("task", `{"subagent_type":"poet","description":"rhyme it"}`),
			fakellm.Reply{Text: "done"},
		)
		check(query(must(deep.New(t.Context(), &deep.Config{
			Name: "lead", ChatModel: newModel(t, script), SubAgents: []adk.Agent{newAgent(t, "poet", says("a verse"))},
		}))))
		r.AssertTree(`
			openarmature.invocation [ok] total.calls=4
			  lead [ok] total.calls=4
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok] tool.name=write_todos
			    openarmature.llm.complete [ok]
			    openarmature.tool.call [ok] tool.name=task total.calls=1
			      poet [ok] total.calls=1
			        openarmature.llm.complete [ok]
			    openarmature.llm.complete [ok]
		`, fixtures.WithOrder(), toolsAndCalls)
	})
}

func TestEachTurnOfATurnLoopIsAnInvocation(t *testing.T) {
	r := newRig(t)
	agent := newAgent(t, "helper", func(fakellm.Request) fakellm.Reply { return fakellm.Reply{Text: "yes"} })
	type turnLoop = adk.TurnLoop[string, adk.Message]
	loop := adk.NewTurnLoop(adk.TurnLoopConfig[string, adk.Message]{
		GenInput: func(ctx context.Context, _ *turnLoop, items []string) (*adk.GenInputResult[string, adk.Message], error) {
			return &adk.GenInputResult[string, adk.Message]{
				RunCtx: oteleino.ContextForRunner(ctx),
				Input:  &adk.AgentInput{Messages: ask(items[0])}, Consumed: items[:1], Remaining: items[1:],
			}, nil
		},
		PrepareAgent: func(context.Context, *turnLoop, []string) (adk.Agent, error) { return agent, nil },
		OnAgentEvents: func(_ context.Context, turn *adk.TurnContext[string, adk.Message], events *adk.AsyncIterator[*adk.AgentEvent]) error {
			_, err := consume(events)
			if turn.Consumed[0] == "second" {
				turn.Loop.Stop()
			}
			return err
		},
	})
	loop.Push("first")
	loop.Push("second")
	loop.Run(r.ctx)
	check(loop.Wait().ExitReason)
	r.settle().AssertTree(strings.Repeat(`
		openarmature.invocation [ok]
		  helper [ok]
		    openarmature.llm.complete [ok]`, 2))
}
