package agentspec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/observer"
)

// AddEvent adds a copy of e to the span that is current in ctx, and does nothing
// outside an invocation. What is wrong with an event goes to the observer's error handler.
//
// The trace sets ID and Time, and fills in what is left empty:
//
//   - Component, from the span, when that is of the sort the event is about.
//   - RequestID. A response gets that of the span's latest request or, failing
//     that, of the pause which the invocation resumes.
//   - ToolExecutionRequestID, from the tool's span.
//   - ConversationID, from the session id or else the invocation id.
//
// Sensitive is kept only if the observer captures such content, and passes its
// redaction policy.
func AddEvent(ctx context.Context, e Event) {
	capture := captured(ctx)
	if !capture.Notes {
		return
	}
	e.Metadata, e.Params.StopSequences = slices.Clone(e.Metadata), nil
	e.Component, e.Tools = copyComponent(e.Component), text.Map(e.Tools, copyComponent)
	given := e.Sensitive
	e.Sensitive = nil
	if given != nil && keeps(capture, e.Type) {
		s := *given
		s.Prompt, s.ToolCalls = slices.Clone(s.Prompt), slices.Clone(s.ToolCalls)
		e.Sensitive = &s
	}
	observer.Current(ctx).Note(eventNote{e})
}

// SelectBranch sets the branch_selected of the node or flow that is current in
// ctx. The default is "next".
func SelectBranch(ctx context.Context, branch string) {
	observer.Current(ctx).Note(branchNote(content.Label(branch)))
}

type (
	eventNote  struct{ Event }
	branchNote string
)

func (eventNote) NoteName() string  { return "agentspec.event" }
func (branchNote) NoteName() string { return "agentspec.branch" }

// keeps reports whether the observer captures the content of a type of event.
func keeps(capture observer.Capture, typ EventType) bool {
	if c := eventShapes[typ].component; typ == StateSnapshotEmitted || c != nil && c != tool && c != llmConfig {
		return capture.State
	}
	return capture.Payloads
}

func copyComponent(c Component) Component {
	c.Inputs = slices.Clone(c.Inputs)
	return c
}

func (t *Trace) addByHand(ctx context.Context, s *openSpan, at time.Time, e Event) error {
	shape, ok := eventShapes[e.Type]
	switch {
	case !ok:
		return errors.New("agentspec: AddEvent: the event's Type is not one of the EventType constants")
	case s == nil:
		return fmt.Errorf("agentspec: AddEvent: no span was open for a %s", e.Type)
	}
	e = t.clean(ctx, e)
	switch want := shape.component; {
	case want == nil:
		e.Component = Component{}
	case e.Component.Name != "":
		e.Component.ID, e.Component.Type = cmp.Or(e.Component.ID, want.key+":"+e.Component.Name), cmp.Or(e.Component.Type, want.typ)
	case want == spanShapes[s.Type].component:
		e.Component = s.Component
	default:
		return fmt.Errorf("agentspec: AddEvent: a %s in a %s needs the Name of its %s in Component", e.Type, s.Type, want.key)
	}
	s.relate(&e)
	return t.add(ctx, s, at, e)
}

// requests gives the type of request that each type of event follows.
var requests = map[EventType]EventType{
	LlmGenerationChunkReceived:          LlmGenerationRequest,
	LlmGenerationResponse:               LlmGenerationRequest,
	ToolExecutionStreamingChunkReceived: ToolExecutionRequest,
	ToolExecutionResponse:               ToolExecutionRequest,
	ToolConfirmationResponse:            ToolConfirmationRequest,
	HumanInTheLoopResponse:              HumanInTheLoopRequest,
}

// relate fills in the ids that tie e to other events.
func (s *openSpan) relate(e *Event) {
	run := s.unit.Invocation
	execution := s.asked[ToolExecutionRequest]
	switch e.Type {
	case LlmGenerationRequest, ToolExecutionRequest, ToolConfirmationRequest, HumanInTheLoopRequest:
		e.RequestID = cmp.Or(e.RequestID, s.nextID())
		s.ask(e.Type, e.RequestID)
	case StateSnapshotEmitted:
		e.ConversationID = cmp.Or(e.ConversationID, run.SessionID, run.ID)
	case FlowExecutionEnd, NodeExecutionEnd:
		e.BranchSelected = cmp.Or(e.BranchSelected, s.branch)
	}
	if request, follows := requests[e.Type]; follows {
		e.RequestID = cmp.Or(e.RequestID, s.asked[request])
		if pause := run.Resumes; pause != nil && (request == ToolConfirmationRequest || request == HumanInTheLoopRequest) {
			e.RequestID = cmp.Or(e.RequestID, pauseID(pause))
			// With no id from a model, the paused execution went by its span's.
			if e.RequestID == pauseID(pause) && s.requestID == s.ID.String() {
				execution = pause.Span.SpanID().String()
			}
		}
		e.RequestID = cmp.Or(e.RequestID, s.nextID())
	}
	if e.Type == ToolConfirmationRequest || e.Type == ToolConfirmationResponse {
		e.ToolExecutionRequestID = cmp.Or(e.ToolExecutionRequestID, execution)
	}
}
