package oteltemporal

import (
	"context"
	"time"

	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"
)

// workflowInbound wraps one execution of a workflow function: the first, or a replay.
// Temporal runs one coroutine of a workflow at a time, so nothing here needs a lock.
type workflowInbound struct {
	interceptor.WorkflowInboundInterceptorBase
	tracer *tracer
	// run is nil until the workflow function starts.
	run *run
}

func (w *workflowInbound) Init(next interceptor.WorkflowOutboundInterceptor) error {
	out := &workflowOutbound{inbound: w}
	out.Next = next
	return w.Next.Init(out)
}

// ExecuteWorkflow must defer nothing. Eviction from the cache ends the coroutine with
// runtime.Goexit, and a panic fails only the workflow task. The run goes on after both.
func (w *workflowInbound) ExecuteWorkflow(ctx workflow.Context, in *interceptor.ExecuteWorkflowInput) (any, error) {
	w.run = newRun(w.tracer.observer, workflow.GetInfo(ctx), interceptor.WorkflowHeader(ctx))
	result, err := w.Next.ExecuteWorkflow(ctx, in)
	if !workflow.IsReplaying(ctx) && w.tracer.recorded.add(w.run.spanID) {
		end := ending{input: inputOf(in.Args), output: result, entryNode: w.run.entryNode}
		switch {
		case workflow.IsContinueAsNewError(err):
			end.output, end.continued = nil, true
		case temporal.IsCanceledError(err):
			end.err = context.Canceled
		case err != nil:
			end.err = w.run.failures.removeFrom(ctx, err)
		}
		waitBriefly(func() { w.run.record(end) })
	}
	return result, err
}

// maxWait is well below the second after which Temporal fails a blocked workflow task.
const maxWait = 250 * time.Millisecond

// waitBriefly runs f on a goroutine of its own, and waits at most maxWait for it. Under
// observer.WithBlocking, recording waits for room in the queue, which workflow code may
// not. The usual short wait ensures that the span is queued before the workflow completes.
func waitBriefly(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	select {
	case <-done:
	case <-time.After(maxWait):
	}
}

// workflowOutbound writes the header of all that a workflow starts. Temporal does not
// compare headers on replay.
type workflowOutbound struct {
	interceptor.WorkflowOutboundInterceptorBase
	inbound *workflowInbound
}

func (w *workflowOutbound) ExecuteActivity(ctx workflow.Context, name string, args ...any) workflow.Future {
	return schedule(ctx, w.inbound.run, name, args, w.Next.ExecuteActivity)
}

func (w *workflowOutbound) ExecuteLocalActivity(ctx workflow.Context, name string, args ...any) workflow.Future {
	return schedule(ctx, w.inbound.run, name, args, w.Next.ExecuteLocalActivity)
}

func (w *workflowOutbound) ExecuteChildWorkflow(
	ctx workflow.Context, name string, args ...any,
) workflow.ChildWorkflowFuture {
	return schedule(ctx, w.inbound.run, name, args, w.Next.ExecuteChildWorkflow)
}

// schedule starts an activity or a child workflow as the next step of r, which may be nil.
func schedule[F workflow.Future](
	ctx workflow.Context, r *run, name string, args []any, next func(workflow.Context, string, ...any) F,
) F {
	if r == nil {
		return next(ctx, name, args...)
	}
	writeHeader(r.nextStep(name), interceptor.WorkflowHeader(ctx))
	future := next(ctx, name, args...)
	r.failures.watch(ctx, future)
	return future
}

func (w *workflowOutbound) NewContinueAsNewError(ctx workflow.Context, fn any, args ...any) error {
	w.continueRun(ctx)
	return w.Next.NewContinueAsNewError(ctx, fn, args...)
}

func (w *workflowOutbound) NewContinueAsNewErrorWithOptions(
	ctx workflow.Context, options workflow.ContinueAsNewErrorOptions, fn any, args ...any,
) error {
	w.continueRun(ctx)
	return w.Next.NewContinueAsNewErrorWithOptions(ctx, options, fn, args...)
}

// continueRun gives the next run what this one was started with, which makes them
// siblings. Temporal does not pass headers on by itself.
func (w *workflowOutbound) continueRun(ctx workflow.Context) {
	if r := w.inbound.run; r != nil {
		writeHeader(r.outer, interceptor.WorkflowHeader(ctx))
	}
}
