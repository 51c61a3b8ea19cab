package oteltemporal

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/workflow"

	"github.com/otelgraph/otelgraph/observer"
)

// Attributes that lead from a span to Temporal's own records.
const (
	keyWorkflowID = attribute.Key("temporal.workflow.id")
	keyRunID      = attribute.Key("temporal.run.id")
	keyActivityID = attribute.Key("temporal.activity.id")
	keyContinued  = attribute.Key("temporal.continued_as_new")
)

// NewInterceptor returns an interceptor that records workflows and activities with obs.
// If obs is nil, the interceptor does nothing.
//
// Put it in client.Options.Interceptors, and not also in worker.Options.Interceptors:
// a worker uses both lists.
func NewInterceptor(obs *observer.Observer) interceptor.Interceptor {
	if obs == nil {
		return &interceptor.InterceptorBase{}
	}
	return &tracer{observer: obs}
}

// tracer is shared by a client and all its workers.
type tracer struct {
	interceptor.InterceptorBase
	observer *observer.Observer
	recorded recentRuns
}

func (t *tracer) InterceptClient(next interceptor.ClientOutboundInterceptor) interceptor.ClientOutboundInterceptor {
	c := &clientOutbound{observer: t.observer}
	c.Next = next
	return c
}

func (t *tracer) InterceptWorkflow(
	_ workflow.Context, next interceptor.WorkflowInboundInterceptor,
) interceptor.WorkflowInboundInterceptor {
	w := &workflowInbound{tracer: t}
	w.Next = next
	return w
}

func (t *tracer) InterceptActivity(
	_ context.Context, next interceptor.ActivityInboundInterceptor,
) interceptor.ActivityInboundInterceptor {
	a := &activityInbound{observer: t.observer}
	a.Next = next
	return a
}

// inputOf returns a function's arguments as a unit's state.
func inputOf(args []any) any {
	switch len(args) {
	case 0:
		return nil
	case 1:
		return args[0]
	default:
		return args
	}
}
