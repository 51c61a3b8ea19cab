package oteltemporal

import (
	"context"
	"fmt"
	"strings"

	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/interceptor"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

const instrumentationScope = "github.com/otelgraph/otelgraph/adapter/oteltemporal"

// clientOutbound sends the caller's trace and ids with each call that starts work.
type clientOutbound struct {
	interceptor.ClientOutboundInterceptorBase
	observer *observer.Observer
}

func (c *clientOutbound) ExecuteWorkflow(
	ctx context.Context, in *interceptor.ClientExecuteWorkflowInput,
) (client.WorkflowRun, error) {
	return startWorkflow(ctx, c.observer, in.WorkflowType, in, c.Next.ExecuteWorkflow)
}

func (c *clientOutbound) SignalWithStartWorkflow(
	ctx context.Context, in *interceptor.ClientSignalWithStartWorkflowInput,
) (client.WorkflowRun, error) {
	return startWorkflow(ctx, c.observer, in.WorkflowType, in, c.Next.SignalWithStartWorkflow)
}

func (c *clientOutbound) UpdateWithStartWorkflow(
	ctx context.Context, in *interceptor.ClientUpdateWithStartWorkflowInput,
) (client.WorkflowUpdateHandle, error) {
	// The SDK does not show the workflow's type here.
	return startWorkflow(ctx, c.observer, "", in, c.Next.UpdateWithStartWorkflow)
}

// ExecuteActivity starts an activity that belongs to no workflow.
func (c *clientOutbound) ExecuteActivity(
	ctx context.Context, in *interceptor.ClientExecuteActivityInput,
) (client.ActivityHandle, error) {
	writeHeader(ctx, interceptor.Header(ctx))
	return c.Next.ExecuteActivity(ctx, in)
}

// startWorkflow writes the header and calls next. If workers cannot know the id of the
// workflow's span in advance, it records a span around the call, to be the activities' parent.
func startWorkflow[In, Out any](
	ctx context.Context, obs *observer.Observer, workflowType string,
	in In, next func(context.Context, In) (Out, error),
) (Out, error) {
	var span trace.Span = noop.Span{}
	if !obs.CanReserveSpan(event.KindInvocation) {
		name := strings.TrimSpace("start_workflow " + workflowType)
		tracer := obs.TracerProvider().Tracer(instrumentationScope)
		ctx, span = tracer.Start(ctx, name, trace.WithSpanKind(trace.SpanKindProducer))
	}
	defer span.End()
	writeHeader(ctx, interceptor.Header(ctx))
	out, err := next(ctx, in)
	if err != nil {
		// The text could quote an argument that failed to convert.
		span.SetStatus(codes.Error, fmt.Sprintf("%T", err))
	}
	return out, err
}
