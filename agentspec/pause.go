package agentspec

import (
	"context"
	"errors"
	"strconv"

	"github.com/otelgraph/otelgraph/event"
)

// pauseID is the request id on both sides of a pause, which share only its token.
func pauseID(p *event.Pause) string {
	if p.SignalID != "" {
		return p.SignalID
	}
	return p.Span.SpanID().String() + "-pause-" + strconv.Itoa(p.Count)
}

// awaitsHuman is false for the pause of a child run, which reports it itself.
func awaitsHuman(p *event.Pause) bool {
	return p != nil && !p.Inherited && p.Kind != event.AwaitExternalEvent
}

// paused adds the requests for a pause, in the span where it began. One that the
// user has added there by hand is not repeated.
func (t *Trace) paused(ctx context.Context, s *openSpan, e event.Event) error {
	pause := e.Result.Pause
	id := pauseID(pause)
	if above := t.nearest(e.Unit); above != nil {
		if above.pausesBelow == nil {
			above.pausesBelow = map[string]bool{}
		}
		above.pausesBelow[id] = true
	}
	if s.pausesBelow[id] || !awaitsHuman(pause) {
		return nil
	}
	var errs []error
	if s.Type == ToolExecutionSpan && pause.Kind == event.AwaitApproval && s.asked[ToolConfirmationRequest] != id {
		errs = append(errs, t.add(ctx, s, e.Time,
			Event{Type: ToolConfirmationRequest, Component: s.Component, RequestID: id, ToolExecutionRequestID: s.requestID}))
	}
	if s.asked[HumanInTheLoopRequest] != id {
		errs = append(errs, t.add(ctx, s, e.Time, Event{Type: HumanInTheLoopRequest, RequestID: id}))
	}
	return errors.Join(errs...)
}

// resumed adds the response to the pause that an invocation continues.
func (t *Trace) resumed(ctx context.Context, s *openSpan) error {
	pause := s.unit.Invocation.Resumes
	if s.unit.Kind != event.KindInvocation || !awaitsHuman(pause) {
		return nil
	}
	return t.add(ctx, s, s.Start, Event{Type: HumanInTheLoopResponse, RequestID: pauseID(pause)})
}
