package oteleino_test

import (
	"context"
	"errors"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/schema"
	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/observer"
)

func explode(context.Context) error { panic("kaboom") }

func TestAPanicEndsItsNodeAndAncestorsWithTheStack(t *testing.T) {
	r := newRig(t)
	if err := r.run(nest("inner", line(do("bomb", explode)))); err == nil || !strings.Contains(err.Error(), "kaboom") {
		t.Errorf("the graph returned %v", err)
	}
	r.AssertTree(`
		openarmature.invocation [error: node_exception]
		  inner [error: node_exception]
		    bomb [error: node_exception]
	`)
	for _, s := range r.Spans() {
		if text := exception(s); !strings.Contains(text, "a value of type string") || !strings.Contains(text, "oteleino_test.explode") {
			t.Errorf("%s does not show the panic and where it began:\n%s", s.Name(), text)
		}
	}
}

func TestGoexitEndsItsNodeAndGraphInError(t *testing.T) {
	r, done := newRig(t), make(chan struct{})
	go func() {
		defer close(done)
		_ = r.run(do("quit", func(context.Context) error { runtime.Goexit(); return nil }))
	}()
	<-done
	r.AssertTree(`
		openarmature.invocation [error: node_exception]
		  quit [error: node_exception]
	`)
}

func TestASiblingThatOutlivesItsFailedGraphHasItsTrueEnd(t *testing.T) {
	for name, fail := range map[string]func(context.Context) error{"error": func(context.Context) error { return errBoom }, "panic": explode} {
		t.Run(name, func(t *testing.T) {
			r, started, finish := newRig(t), make(chan struct{}), make(chan struct{})
			_, err := side(map[string]func(context.Context) error{
				"slow": func(context.Context) error { close(started); <-finish; return nil },
				"bad":  func(ctx context.Context) error { <-started; return fail(ctx) },
			}).Invoke(r.ctx, "in")
			if err == nil {
				t.Fatal("the graph succeeded")
			}
			r.AssertTree("openarmature.invocation [error: node_exception]\n  bad [error: node_exception]")

			close(finish)
			eventually(t, "the sibling's span", func() bool { return len(r.Spans()) == 3 })
			r.AssertTree("openarmature.invocation [error: node_exception]\n  bad [error: node_exception]\n  slow [ok]")
			if !r.Span("slow").EndTime().After(r.Span("openarmature.invocation").EndTime()) {
				t.Error("the sibling does not end after its graph")
			}
		})
	}
}

func TestAPanickingToolLeavesTheOthersToFinish(t *testing.T) {
	// Eino runs the first tool on the node's goroutine, and recovers the others' panics itself.
	for _, order := range [][]string{{"bomb", "slow"}, {"slow", "bomb"}} {
		t.Run(order[0]+" first", func(t *testing.T) {
			r, started, finish := newRig(t), make(chan struct{}), make(chan struct{})
			agent := newReAct(t, newModel(t, asksFor(order...)), toolbox(
				funcTool{"slow", func(context.Context) (string, error) { close(started); <-finish; return "", nil }},
				funcTool{"bomb", func(ctx context.Context) (string, error) { <-started; return "", explode(ctx) }},
			))
			if order[0] == "slow" {
				close(finish)
			}
			if _, err := agent.Generate(r.ctx, ask("go")); err == nil {
				t.Fatal("the agent succeeded")
			}
			if order[0] == "bomb" {
				close(finish)
			}
			r.settle().AssertTree(`
				openarmature.invocation [error: node_exception]
				  chat [ok]
				    openarmature.llm.complete [ok]
				  tools [error: node_exception]
				    openarmature.tool.call [error: call_exception] tool.name=bomb
				    openarmature.tool.call [ok] tool.name=slow
			`, fixtures.WithAttributes("*tool.name"))
		})
	}
}

func TestABranchThatPanicsStillEndsItsGraph(t *testing.T) {
	bad := func() *graph { return loop(func() (bool, error) { panic("kaboom") }) }
	t.Run("in a subgraph", func(t *testing.T) {
		r := newRig(t)
		if r.run(nest("inner", bad())) == nil {
			t.Fatal("the graph succeeded")
		}
		r.AssertTree("openarmature.invocation [error: node_exception]\n  inner [error: node_exception]\n    turn [ok]")
	})
	t.Run("in the outermost graph, once its context ends", func(t *testing.T) {
		r := newRig(t)
		func() {
			ctx, cancel := context.WithCancel(r.ctx)
			defer cancel()
			defer func() {
				if value := recover(); value != "kaboom" {
					t.Errorf("the caller saw the panic %v", value)
				}
			}()
			_, _ = compile(bad()).Invoke(ctx, "in")
		}()
		r.settle().AssertTree("openarmature.invocation [unfinished]\n  turn [ok]")
	})
}

// forgetful is a model that fires a start callback and no end.
type forgetful struct{ chatModel }

func (forgetful) IsCallbacksEnabled() bool { return true }

func (forgetful) Generate(ctx context.Context, in messages, _ ...model.Option) (*schema.Message, error) {
	callbacks.OnStart(callbacks.EnsureRunInfo(ctx, "Forgetful", components.ComponentOfChatModel), &model.CallbackInput{Messages: in})
	return schema.AssistantMessage("hi", nil), nil
}

func TestAStartWithNoEndIsUnfinishedWhenItsParentEnds(t *testing.T) {
	r := newRig(t)
	check(r.run(do("work", func(ctx context.Context) error { return generate(ctx, forgetful{}) })))
	must(chat(forgetful{}).Invoke(r.ctx, ask("hi")))
	r.AssertTree(`
		openarmature.invocation [ok]
		  work [ok]
		    openarmature.llm.complete [unfinished]
		openarmature.invocation [ok]
		  answer [unfinished]
		    openarmature.llm.complete [unfinished]
	`)
}

func TestARunWhoseContextIsAlreadyCancelledArrives(t *testing.T) {
	r := newRig(t)
	ctx, cancel := context.WithCancel(r.ctx)
	cancel()
	if _, err := compile(line(pass("a"))).Invoke(ctx, "in"); !errors.Is(err, context.Canceled) {
		t.Fatalf("the graph returned %v", err)
	}
	check(r.Observer().Shutdown(ctx))
	r.AssertTree("openarmature.invocation [error: node_exception] [cancelled]")
}

type hostileError struct{}

func (hostileError) Error() string { panic("no text") }

// reports returns what reaches otel.Handle during the test.
func reports(t *testing.T) <-chan error {
	t.Helper()
	reported, before := make(chan error, 16), otel.GetErrorHandler()
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) {
		select {
		case reported <- err:
		default:
		}
	}))
	t.Cleanup(func() { otel.SetErrorHandler(before) })
	return reported
}

func TestAnErrorThatPanicsDoesNotReachTheGraph(t *testing.T) {
	r, reported := newRig(t), reports(t)
	_, err := compile(line(do("a", func(context.Context) error { return hostileError{} }))).Invoke(r.ctx, "in")
	if !errors.Is(err, hostileError{}) {
		t.Errorf("the graph returned an error of type %T", err)
	}
	r.AssertTree("openarmature.invocation [error: node_exception]\n  a [error: node_exception]")
	if len(reported) == 0 {
		t.Error("the panic was not reported")
	}
}

func TestACallOnAnotherGoroutineMayOutliveItsNodeAndItsGraph(t *testing.T) {
	r, asked, answer := newRig(t), make(chan struct{}), make(chan struct{})
	m := newModel(t, func(fakellm.Request) fakellm.Reply {
		close(asked)
		<-answer
		return fakellm.Reply{Text: "a title"}
	})
	var background sync.WaitGroup
	check(r.run(do("work", func(ctx context.Context) error {
		background.Go(func() { check(generate(ctx, m)) })
		<-asked
		return nil
	})))
	close(answer)
	background.Wait()
	r.AssertTree("openarmature.invocation [ok]\n  work [ok]\n    openarmature.llm.complete [ok] completion_tokens=2",
		fixtures.WithAttributes("*completion_tokens"))
}

func TestAnotherGoroutinesStartWithNoEndIsUnfinishedAfterItsContext(t *testing.T) {
	r := newRig(t)
	ctx, cancel := context.WithCancel(r.ctx)
	must(compile(line(do("work", func(ctx context.Context) error {
		var background sync.WaitGroup
		background.Go(func() { check(generate(ctx, forgetful{})) })
		background.Wait()
		return nil
	}))).Invoke(ctx, "in"))
	cancel()
	r.settle().AssertTree("openarmature.invocation [ok]\n  work [ok]\n    openarmature.llm.complete [unfinished]")
}

var nilMap map[int]int

func TestAPanicsValueIsContentUnlessItIsARuntimeError(t *testing.T) {
	for want, tt := range map[string]struct {
		payloads bool
		node     func(context.Context) error
	}{
		"panic error: a value of type string,": {false, explode},
		"panic error: kaboom,":                 {true, explode},
		"assignment to entry in nil map":       {false, func(context.Context) error { nilMap[0] = 1; return nil }},
	} {
		r := newRig(t, observer.WithDisableLLMPayload(!tt.payloads))
		_ = r.run(do("bomb", tt.node))
		for _, s := range r.Spans() {
			if text := exception(s); !strings.Contains(text, want) {
				t.Errorf("%s lacks %q:\n%.200s", s.Name(), want, text)
			}
		}
	}
}
