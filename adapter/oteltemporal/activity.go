package oteltemporal

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/trace"
	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/temporal"

	"github.com/otelgraph/otelgraph/observer"
)

// activityInbound records one attempt of an activity as a node. Replay never runs a
// finished activity again, so neither the node nor its model calls can be counted twice.
type activityInbound struct {
	interceptor.ActivityInboundInterceptorBase
	observer *observer.Observer
}

func (a *activityInbound) ExecuteActivity(ctx context.Context, in *interceptor.ExecuteActivityInput) (any, error) {
	info := activity.GetInfo(ctx)
	ctx, headerErr := readHeader(ctx, interceptor.Header(ctx))
	ctx = observer.ContextWithAttempt(ctx, int(info.Attempt)-1) // Temporal counts from 1.
	ctx, scope := a.observer.Start(ctx, observer.Spec{Name: info.ActivityType.Name, Input: inputOf(in.Args)})
	defer scope.EndOnPanic()
	observer.Report(ctx, headerErr)
	span := trace.SpanFromContext(ctx)
	span.SetAttributes(keyActivityID.String(info.ActivityID))
	if run := info.WorkflowExecution; run.ID != "" {
		span.SetAttributes(keyWorkflowID.String(run.ID), keyRunID.String(run.RunID))
	}

	result, err := a.Next.ExecuteActivity(ctx, in)
	switch {
	case errors.Is(err, activity.ErrResultPending): // Someone else will complete the activity.
		scope.End(nil)
	case temporal.IsCanceledError(err):
		scope.End(context.Canceled)
	case err != nil:
		scope.End(err)
	case errors.Is(ctx.Err(), context.DeadlineExceeded): // Temporal discards a late result.
		scope.End(ctx.Err())
	default:
		scope.SetOutput(result)
		scope.End(nil)
	}
	return result, err
}
