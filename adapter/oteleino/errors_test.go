package oteleino_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/components/retriever"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/components/tool/utils"
	"github.com/cloudwego/eino/compose"
	retrieval "github.com/cloudwego/eino/flow/retriever/utils"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

type order struct{ Count int }

type faultyIndex struct{}

func (faultyIndex) Retrieve(context.Context, string, ...retriever.Option) ([]*schema.Document, error) {
	panic("kaboom")
}

// misquotes are the ways to make Eino put content in an error's text.
func misquotes() map[string]func(context.Context) error {
	buy := must(utils.InferTool("buy", "Buys", func(context.Context, order) (string, error) { return "", nil }))
	call := func(config compose.ToolsNodeConfig, arguments string) func(context.Context) error {
		return func(ctx context.Context) error {
			request := schema.AssistantMessage("", []schema.ToolCall{{ID: "1", Function: schema.FunctionCall{Name: "buy", Arguments: arguments}}})
			_, err := must(compose.NewToolNode(ctx, &config)).Invoke(ctx, request)
			return err
		}
	}
	refusing := toolbox(buy)
	refusing.ToolArgumentsHandler = func(context.Context, string, string) (string, error) { return canary, errBoom }
	return map[string]func(context.Context) error{
		"arguments that are cut off":  call(toolbox(buy), `{"note":"`+canary),
		"arguments of the wrong type": call(toolbox(buy), `{"Count":"`+canary+`"}`),
		"arguments that are refused":  call(refusing, canary),
		"an answer that is not JSON": func(ctx context.Context) error {
			_, err := schema.NewMessageJSONParser[order](nil).Parse(ctx, schema.AssistantMessage(canary, nil))
			return err
		},
		"a retriever that panics": func(ctx context.Context) error {
			task := &retrieval.RetrieveTask{Retriever: faultyIndex{}, Query: canary}
			retrieval.ConcurrentRetrieveWithCallback(ctx, []*retrieval.RetrieveTask{task})
			return task.Err
		},
	}
}

func TestContentThatEinoQuotesInAnErrorIsRecordedOnlyOnRequest(t *testing.T) {
	for name, fail := range misquotes() {
		t.Run(name, func(t *testing.T) {
			for _, wanted := range []bool{false, true} {
				r := newRig(t, observer.WithDisableLLMPayload(!wanted))
				if err := r.run(nest("inner", line(do("work", fail)))); err == nil || !strings.Contains(err.Error(), canary) {
					t.Fatalf("the caller's error quotes nothing: %v", err)
				}
				if text := exception(r.Span("work")); strings.Contains(text, canary) != wanted || strings.Contains(text, "[content]") == wanted {
					t.Errorf("with payloads %t the node's error is:\n%s", wanted, text)
				}
				if !wanted && strings.Contains(r.exported(), canary) {
					t.Error("content was exported")
				}
			}
		})
	}
}

func TestAReplyWithNoAnswerIsInvalid(t *testing.T) {
	for _, body := range []string{`{"choices":[]}`, `{"choices":[{"index":1,"message":{"content":"hi"}}]}`} {
		for name, client := range clients {
			t.Run(name, func(t *testing.T) {
				r := newRig(t)
				if _, err := chat(newModel(t, fakellm.Sequence(fakellm.Reply{Body: body}), client)).Invoke(r.ctx, ask("hi")); err == nil {
					t.Fatal("the model took the reply")
				}
				r.AssertTree(`
					openarmature.invocation [error: node_exception]
					  answer [error: provider_invalid_response]
					    openarmature.llm.complete [error: provider_invalid_response]
				`)
			})
		}
	}
}

func TestAStreamThatStopsShortFailsOnlyTheCall(t *testing.T) {
	cut := fakellm.Reply{
		Header: map[string][]string{"Content-Type": {"text/event-stream"}},
		Body:   `data: {"choices":[{"index":0,"delta":{"content":"one"}}]}` + "\n\n",
	}
	for name, client := range clients {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			must(readAll(must(chat(newModel(t, fakellm.Sequence(cut), client)).Stream(r.ctx, ask("hi")))))
			r.settle().AssertTree(`
				openarmature.invocation [ok]
				  answer [ok]
				    openarmature.llm.complete [error: provider_invalid_response]
			`)
		})
	}
}

// Eino adds each enclosing node's key to the same error value, while a stream may
// still hold the inner graph open.
func TestAGraphsErrorIsRecordedAsItWasWhenTheGraphFailed(t *testing.T) {
	r, more := newRig(t), make(chan struct{})
	m := newModel(t, fakellm.Sequence(fakellm.Reply{Text: "one two three", BeforeChunk: func(i int) {
		if i == 2 {
			<-more
		}
	}}))
	var stream *schema.StreamReader[*schema.Message]
	err := r.run(nest("inner", line(do("work", func(ctx context.Context) error {
		stream = must(m.Stream(ctx, ask("count")))
		return errBoom
	}))))
	close(more)
	must(readAll(stream))
	if text := exception(r.settle().Span("inner")); err == nil || !strings.Contains(text, "node path: [work]") {
		t.Errorf("the subgraph's error is:\n%s", text)
	}
}

// The same goes for an agent, whose events are read while its caller unwinds.
func TestAnAgentsErrorIsRecordedAsItWasWhenTheAgentFailed(t *testing.T) {
	for range 20 {
		r := newRig(t)
		broken := funcTool{"broken", func(context.Context) (string, error) { return "", errBoom }}
		expert := newAgent(t, "expert", asksFor("broken"), broken)
		if r.run(do("consult", func(ctx context.Context) error {
			_, err := adk.NewAgentTool(ctx, expert).(tool.InvokableTool).InvokableRun(ctx, `{"request":"help"}`)
			return err
		})) == nil {
			t.Fatal("the graph succeeded")
		}
		if text := exception(r.settle().Span("expert")); !strings.Contains(text, "boom") || strings.Contains(text, "consult") {
			t.Fatalf("the agent's error is:\n%s", text)
		}
	}
}

func TestAPanicEndsANodeWhoseKeyLooksLikeAPath(t *testing.T) {
	r := newRig(t)
	if r.run(do("read, write", explode)) == nil {
		t.Fatal("the graph succeeded")
	}
	r.AssertTree("openarmature.invocation [error: node_exception]\n  read, write [error: node_exception]")
}

func TestMiddlewareAroundAGraphRecordsNoQuoteAndNoInterruptsState(t *testing.T) {
	ways := misquotes()
	ways["an interrupt"] = func(ctx context.Context) error { return approval(ctx, canary) }
	for name, fail := range ways {
		t.Run(name, func(t *testing.T) {
			r, g := newRig(t), compile(line(do("work", fail)))
			_, err := middleware.Graph(r.Observer(), "outer", middleware.Node("around", func(ctx context.Context, in string) (string, error) {
				_, err := g.Invoke(ctx, in)
				return "", fmt.Errorf("invoking: %w", err)
			}))(r.ctx, "in")
			if strings.Contains(r.exported(), canary) {
				t.Errorf("content was exported: %s", exception(r.Span("around")))
			}
			_, paused := compose.ExtractInterruptInfo(err)
			if outcome := fixtures.Attributes(r.Span("openarmature.invocation"))["otelgraph.outcome"]; (outcome == "suspended") != paused || paused != (name == "an interrupt") {
				t.Errorf("the run's outcome is %v, and its error %v", outcome, err)
			}
		})
	}
}
