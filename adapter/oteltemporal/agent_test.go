package oteltemporal_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

const secret = "the patient's diagnosis"

func newWorker(c client.Client, queue string) worker.Worker {
	w := worker.New(c, queue, worker.Options{StickyScheduleToStartTimeout: time.Second})
	register(w)
	return w
}

func register(w worker.Registry) {
	w.RegisterWorkflow(Agent)
	w.RegisterWorkflow(Helper)
	for _, a := range []any{Ask, Flaky, Refused, Panics, Late, Pending, Hang} {
		w.RegisterActivity(a)
	}
}

// Agent takes the given steps in turn. A step is an activity's name, or one of the cases
// below. "child" and "continue" take the remaining steps with them.
func Agent(ctx workflow.Context, steps []string) error {
	retry := &temporal.RetryPolicy{InitialInterval: time.Millisecond, MaximumAttempts: 3}
	ctx = workflow.WithActivityOptions(ctx, workflow.ActivityOptions{StartToCloseTimeout: 5 * time.Second, RetryPolicy: retry})
	ctx = workflow.WithLocalActivityOptions(ctx, workflow.LocalActivityOptions{StartToCloseTimeout: time.Minute, RetryPolicy: retry})
	once := workflow.WithRetryPolicy(ctx, temporal.RetryPolicy{MaximumAttempts: 1})
	if err := workflow.SetQueryHandler(ctx, "steps", func() (int, error) { return len(steps), nil }); err != nil {
		return err
	}
	if err := workflow.SetUpdateHandler(ctx, "ask", func(ctx workflow.Context) error {
		return workflow.ExecuteActivity(workflow.WithStartToCloseTimeout(ctx, time.Minute), Ask).Get(ctx, nil)
	}); err != nil {
		return err
	}
	for i, step := range steps {
		var err error
		switch name, local := strings.CutPrefix(step, "local "); {
		case local:
			err = workflow.ExecuteLocalActivity(ctx, name).Get(ctx, nil)
		case step == "child":
			return workflow.ExecuteChildWorkflow(ctx, Helper, steps[i+1:]).Get(ctx, nil)
		case step == "continue":
			return workflow.NewContinueAsNewError(ctx, Agent, steps[i+1:])
		case step == "signal":
			workflow.GetSignalChannel(ctx, "go").Receive(ctx, nil)
		case step == "sleep":
			err = workflow.Sleep(ctx, time.Hour)
		case step == "fail once" && workflow.GetInfo(ctx).Attempt == 1:
			err = errors.New("not yet")
		case step == "fail once":
		case step == "hook":
			(*hook.Load())()
		case step == "Late" || step == "Pending":
			err = workflow.ExecuteActivity(workflow.WithStartToCloseTimeout(once, time.Second), step).Get(ctx, nil)
		case step == "Refused" || step == "Panics":
			err = workflow.ExecuteActivity(once, step).Get(ctx, nil)
		default:
			err = workflow.ExecuteActivity(ctx, step).Get(ctx, nil)
		}
		if err != nil && !temporal.IsCanceledError(err) {
			return fmt.Errorf("step %d: %v", i, err) //nolint:errorlint // The error's type is lost on purpose.
		} else if err != nil {
			return err
		}
	}
	return nil
}

// hook lets a test act in the middle of a workflow task.
var hook atomic.Pointer[func()]

func Helper(ctx workflow.Context, steps []string) error { return Agent(ctx, steps) }

// Ask calls a model.
func Ask(ctx context.Context) error {
	_, call := llmspan.StartModel(ctx, event.Request{
		Provider: "openai", Model: "m", Messages: []event.Message{event.TextMessage(event.RoleUser, secret)},
	})
	call.End(event.Response{Usage: event.Usage{Input: event.Some[int64](10), Output: event.Some[int64](2)}}, nil)
	return nil
}

func Flaky(ctx context.Context) error {
	if activity.GetInfo(ctx).Attempt < 3 {
		return errors.New("busy")
	}
	return nil
}

// Refused fails with an error whose type says that it holds content.
func Refused(context.Context) error {
	return &url.Error{Op: "Lookup", URL: "kb://index/" + secret, Err: io.EOF}
}

func Panics(context.Context) error  { panic(secret) }
func Pending(context.Context) error { return activity.ErrResultPending }

func Late(ctx context.Context) error {
	<-ctx.Done()
	return nil
}
