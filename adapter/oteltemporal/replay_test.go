package oteltemporal_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/otelgraph/otelgraph/adapter/oteltemporal"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

const oneAsk = `
	openarmature.invocation [ok]
	  Ask [ok]
	    openarmature.llm.complete [ok]
`

func TestEvictionQueriesAndReplayersRecordNothingTwice(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	c, ctx := serve(t, rec.Observer()), t.Context()
	run := start(ctx, t, c, "Ask", "signal")
	eventually(t, "the activity", func() bool { return len(rec.Spans()) == 2 })
	_, err := c.QueryWorkflow(ctx, run.GetID(), "", "steps")
	must(t, err)
	worker.PurgeStickyWorkflowCache()
	must(t, c.SignalWorkflow(ctx, run.GetID(), "", "go", nil))
	must(t, run.Get(ctx, nil))
	_, err = c.QueryWorkflow(ctx, run.GetID(), "", "steps")
	must(t, err)

	// A new interceptor has not seen the run end. The history also replays without one.
	for _, obs := range []*observer.Observer{rec.Observer(), nil} {
		replayer, err := worker.NewWorkflowReplayerWithOptions(worker.WorkflowReplayerOptions{
			Interceptors: []interceptor.WorkerInterceptor{oteltemporal.NewInterceptor(obs)},
		})
		must(t, err)
		replayer.RegisterWorkflow(Agent)
		execution := workflow.Execution{ID: run.GetID(), RunID: run.GetRunID()}
		must(t, replayer.ReplayWorkflowExecution(ctx, c.WorkflowService(), quiet, "default", execution))
	}
	rec.AssertTree(oneAsk)
}

func TestTheInterceptorCanJoinARunningWorkflow(t *testing.T) {
	c, ctx := connect(t, nil), t.Context()
	plain := newWorker(c, t.Name())
	must(t, plain.Start())
	run := start(ctx, t, c, "local Ask", "signal", "Ask")
	_, err := c.QueryWorkflow(ctx, run.GetID(), "", "steps")
	must(t, err)
	plain.Stop()
	worker.PurgeStickyWorkflowCache()

	rec := fixtures.NewRecorder(t)
	must(t, serve(t, rec.Observer()).SignalWorkflow(ctx, run.GetID(), "", "go", nil))
	must(t, run.Get(ctx, nil))
	rec.AssertTree(oneAsk)
}

func TestAnEndThatTheServerRefusesIsRecordedOnce(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	c, options := serve(t, rec.Observer()), startOptions(t)
	var ends atomic.Int32
	hook.Store(new(func() {
		if ends.Add(1) == 1 {
			if err := c.SignalWorkflow(t.Context(), options.ID, "", "go", nil); err != nil {
				t.Error(err)
			}
		}
	}))
	run, err := c.ExecuteWorkflow(t.Context(), options, Agent, []string{"Ask", "hook"})
	must(t, err)
	must(t, run.Get(t.Context(), nil))
	if ends.Load() < 2 {
		t.Fatal("the server accepted the first end")
	}
	rec.AssertTree(oneAsk)
}

func TestABlockedObserverDoesNotFailTheWorkflowTask(t *testing.T) {
	release := make(chan struct{})
	rec := fixtures.NewRecorder(t, observer.WithSpanProcessor(blockedProcessor{tracetest.NewSpanRecorder(), release}))
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	err := start(ctx, t, serve(t, rec.Observer())).Get(ctx, nil)
	close(release)
	must(t, err)
	eventually(t, "the run's span", func() bool { return len(rec.Spans()) == 1 })
}

// blockedProcessor holds up the start of a span, as a full queue does under WithBlocking.
type blockedProcessor struct {
	sdktrace.SpanProcessor
	release chan struct{}
}

func (p blockedProcessor) OnStart(context.Context, sdktrace.ReadWriteSpan) { <-p.release }
