package oteltemporal

import (
	"cmp"
	"context"
	"crypto/sha256"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/trace"
	"go.temporal.io/sdk/workflow"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// run is one run of a workflow. All of it follows from the workflow's history, so a
// replay on another worker builds the same one.
type run struct {
	// This group is fixed by newRun, and is all that record reads.
	observer  *observer.Observer
	spec      observer.Spec
	execution workflow.Execution
	start     time.Time
	headerErr error
	// outer is the context that the workflow's own unit starts in.
	outer  context.Context
	spanID trace.SpanID
	// span is invalid if the observer cannot choose span ids.
	span trace.SpanContext

	// position is where the next activity or child workflow stands.
	position  event.Position
	entryNode string
	failures  childFailures
}

func newRun(obs *observer.Observer, info *workflow.Info, h header) *run {
	name := info.WorkflowType.Name
	r := &run{
		observer:  obs,
		spec:      observer.Spec{Kind: event.KindInvocation, Name: name},
		execution: info.WorkflowExecution,
		start:     info.WorkflowStartTime,
		position:  event.Position{InvocationID: info.WorkflowExecution.RunID, Graph: name},
	}
	ctx, err := readHeader(context.Background(), h)
	ctx, r.headerErr = withDerivedIDs(ctx, info), err
	if parent, ok := observer.Position(ctx); ok && info.ParentWorkflowExecution != nil {
		r.spec.Kind, r.spec.Type = event.KindSubgraph, name
		r.position = parent
		r.position.Namespace = append(slices.Clip(parent.Namespace), name)
	}
	r.outer = observer.ContextWithAttempt(ctx, int(info.Attempt)-1)
	// The start time tells apart the runs of Temporal's test environment, which share an id.
	r.spanID = trace.SpanID(derive("span", r.execution.RunID, r.start.UTC().Format(time.RFC3339Nano))[:8])
	r.span = obs.ReserveSpan(r.outer, r.spec, r.spanID)
	return r
}

// withDerivedIDs gives ctx a trace id and a correlation id, where the header had none.
// Left to the observer, each activity would generate its own.
func withDerivedIDs(ctx context.Context, info *workflow.Info) context.Context {
	// Retries and continue-as-new keep FirstRunID, and so stay in one trace.
	seed := cmp.Or(info.FirstRunID, info.WorkflowExecution.RunID)
	hasTrace := trace.SpanContextFromContext(ctx).HasTraceID()
	if info.CronSchedule != "" {
		// Every run has the first one's header, and they must not form one endless trace.
		seed, hasTrace = info.WorkflowExecution.RunID, false
	}
	if !hasTrace {
		id := trace.TraceID(derive("trace", seed)[:16])
		ctx = trace.ContextWithSpanContext(ctx, trace.SpanContext{}.WithTraceID(id))
	}
	if correlation.ID(ctx) == "" {
		ctx = correlation.WithID(ctx, uuid.NewSHA1(uuid.Nil, derive("correlation", seed)).String())
	}
	return ctx
}

// derive returns 32 evenly spread bytes, as a sampler expects of a trace id. Changing it
// would split the traces of the workflows that are running during an upgrade.
func derive(parts ...string) []byte {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return sum[:]
}

// nextStep returns the context for the header of the next activity or child workflow.
func (r *run) nextStep(name string) context.Context {
	r.entryNode = cmp.Or(r.entryNode, name)
	// A position that is refused leaves the activity in the trace, outside the invocation.
	ctx, _ := observer.ContextWithPosition(r.outer, r.position)
	r.position.Step++
	if r.span.IsValid() {
		return trace.ContextWithSpanContext(ctx, r.span)
	}
	return ctx
}

// ending is how a run ended.
type ending struct {
	input, output any
	entryNode     string
	continued     bool
	err           error
}

// record records the whole run, from its start until now.
func (r *run) record(end ending) {
	ctx := observer.ContextWithReservation(r.outer, observer.Reservation{
		Span: r.span, Start: r.start, EntryNode: end.entryNode,
	})
	spec := r.spec
	spec.Input = end.input
	if spec.Kind == event.KindInvocation {
		ctx = correlation.WithInvocationID(ctx, r.execution.RunID)
	}
	ctx, scope := r.observer.Start(ctx, spec)
	observer.Report(ctx, r.headerErr)
	span := trace.SpanFromContext(ctx)
	span.SetAttributes(keyWorkflowID.String(r.execution.ID), keyRunID.String(r.execution.RunID))
	if end.continued {
		span.SetAttributes(keyContinued.Bool(true))
	}
	if end.err == nil {
		scope.SetOutput(end.output)
	}
	scope.End(end.err)
}
