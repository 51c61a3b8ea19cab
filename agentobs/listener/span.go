package listener

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/event"
)

// idsOf places u in the log's tree. That has every unit, even one to which the
// observer's convention gives no span.
func idsOf(u *event.Unit) (traceID, spanID, parentID string) {
	id, parent := traceOf(u), u.Parent
	switch {
	case parent == nil || traceOf(parent) != id:
	case parent.Kind != event.KindInvocation || !parent.Invocation.Implicit:
		parentID = parent.ID.String()
	case parent.SpanContext.IsValid():
		parentID = parent.SpanContext.SpanID().String()
	}
	return id.String(), u.ID.String(), parentID
}

// traceOf makes up a trace for a lone unit that has no span in or around it.
func traceOf(u *event.Unit) trace.TraceID {
	if u.SpanContext.HasTraceID() {
		return u.SpanContext.TraceID()
	}
	sum := sha256.Sum256([]byte(u.Invocation.ID))
	return trace.TraceID(sum[:16])
}

// startOf describes a unit as it starts.
func startOf(u *event.Unit) payload.Span {
	s := payload.Span{
		AgentRunID: u.Invocation.ID, Name: cmp.Or(u.Name, u.Kind.String()),
		Operation: payload.OpInvokeAgent, Kind: payload.KindInternal, Status: payload.StatusOK,
		Timing: payload.Between(u.Start, u.Start), Attributes: attributesOf(u),
	}
	s.TraceID, s.SpanID, s.ParentSpanID = idsOf(u)
	if u.Kind.IsCall() {
		describeRequest(&s, u, u.Request)
	}
	return s
}

// attributesOf repeats who an invocation was for at its top, where that is signed.
func attributesOf(u *event.Unit) map[string]any {
	attrs := map[string]any{"otelgraph.kind": u.Kind.String()}
	if index, ok := u.Index.Get(); ok {
		attrs["otelgraph.fan_out_index"] = index
	}
	setIfAny(attrs, "otelgraph.attempt", u.Attempt)
	setIfAny(attrs, "otelgraph.branch", u.Branch)
	if inv := u.Invocation; u.Parent == nil || inv.Implicit && u.Parent.Parent == nil {
		setIfAny(attrs, "otelgraph.correlation_id", inv.CorrelationID)
		setIfAny(attrs, "otelgraph.tenant_id", inv.TenantID)
		setIfAny(attrs, "user.id", inv.UserID)
		setIfAny(attrs, "session.id", inv.SessionID)
		setIfAny(attrs, "otelgraph.resumed", inv.Resumes != nil)
	}
	return attrs
}

func setIfAny[T bool | int | string](attrs map[string]any, key string, value T) {
	var zero T
	if value != zero {
		attrs[key] = value
	}
}

// endOf describes a unit that has ended.
func endOf(e event.Event) payload.Span {
	s, r := startOf(e.Unit), e.Result
	s.Timing = payload.Between(e.Unit.Start, e.Time)
	s.Attributes["otelgraph.outcome"] = r.Outcome.String()
	switch f := r.Failure; {
	case f != nil:
		s.Status, s.Error, s.ErrorType = failureStatus(f.Err), f.Message, cmp.Or(string(f.Category), f.Type)
	case r.Outcome == event.Unfinished, r.Outcome == event.Failed:
		s.Status, s.ErrorType = payload.StatusError, r.Outcome.String()
	}
	if r.Pause != nil {
		setIfAny(s.Attributes, "otelgraph.awaits", r.Pause.Kind)
	}
	if r.Totals != nil {
		setIfAny(s.Attributes, "otelgraph.unpriced_calls", r.Totals.Unpriced)
	}
	setIfAny(s.Attributes, "otelgraph.shed_units", r.Shed)
	if e.Unit.Kind.IsCall() {
		describeRequest(&s, e.Unit, r.Request)
		describeResult(&s, e.Unit, r)
	}
	return s
}

// failureStatus tells a timeout from other errors. The error's methods are the
// user's code, and a panic in them must not cost the log its event.
func failureStatus(err error) (status payload.Status) {
	status = payload.StatusError
	defer func() { _ = recover() }()
	timer, ok := errors.AsType[interface {
		error
		Timeout() bool
	}](err)
	if ok && timer.Timeout() || errors.Is(err, context.DeadlineExceeded) {
		status = payload.StatusTimeout
	}
	return status
}
