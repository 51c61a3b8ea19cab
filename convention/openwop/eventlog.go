package openwop

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// RunEvent is one entry of a run's event log. Its JSON is OpenWOP's RunEventDoc.
type RunEvent struct {
	EventID string `json:"eventId"`
	RunID   string `json:"runId"`
	NodeID  string `json:"nodeId,omitempty"`
	// Type is a name such as "node.completed".
	Type      string          `json:"type"`
	Payload   json.RawMessage `json:"payload"`
	Timestamp time.Time       `json:"timestamp"`
	// Sequence is for the log to assign.
	Sequence int64 `json:"sequence"`
	// CausationID is set on the events of a node that runs in a fan-out instance or
	// a parallel branch. It is the EventID of that node's node.started event.
	CausationID string `json:"causationId,omitempty"`
}

// IsTerminal reports whether e is the last event of its run.
func (e RunEvent) IsTerminal() bool {
	return e.Type == "run.completed" || e.Type == "run.failed" || e.Type == "run.cancelled"
}

// EventLog stores run events. [EventFile] is one. A host whose runs resume on
// other machines puts its database behind this interface.
type EventLog interface {
	// Append gives e the next sequence number of its run, from 0, stores it and
	// returns the number. The log numbers events because it alone outlives a
	// pause. Append is called off the graph's goroutines: in order for one run, and
	// concurrently for different runs.
	Append(ctx context.Context, e RunEvent) (sequence int64, err error)
}

// stream writes the events of one run to the log. Nil writes nothing.
type stream struct {
	log EventLog
	out *convention.Outputs
	// latest keeps timestamps in order, since an end may have been held back.
	latest time.Time
}

// entry is a run event before it has an id and a place.
type entry struct {
	typ     string
	nodeID  string
	payload any
}

// append stores an event that happened in p, under an openwop.event.append span.
func (s *stream) append(ctx context.Context, p *progress, at time.Time, e entry) error {
	if s == nil {
		return nil
	}
	payload, err := json.Marshal(e.payload)
	if err != nil {
		return fmt.Errorf("encoding %s: %w", e.typ, err)
	}
	if at = at.UTC(); at.After(s.latest) {
		s.latest = at
	}
	span := trace.SpanFromContext(context.Background())
	if p.unit.SpanContext.IsSampled() {
		ctx, span = s.out.Tracer.Start(ctx, appendSpan, trace.WithAttributes(present(keyEventType.String(e.typ), keyNodeID.String(e.nodeID))...))
	}
	defer span.End()

	id := uuid.NewString()
	sequence, err := s.store(ctx, RunEvent{
		EventID: id, RunID: runID(p.unit), NodeID: e.nodeID, CausationID: p.causationID(),
		Type: e.typ, Payload: payload, Timestamp: s.latest,
	})
	if err != nil {
		// An append span must have a sequence number, and this event has none.
		span.SetName(refusedSpan)
		span.SetStatus(codes.Error, "the event log refused the event")
		return fmt.Errorf("%s is not in the event log: %w", e.typ, err)
	}
	if e.typ == "node.started" {
		p.startEventID = id
	}
	span.SetAttributes(keyEventSeq.Int64(sequence))
	if e.nodeID == nodeID(p.unit) {
		p.learnAtNode(func(f *facts) { f.sequence = event.Some(sequence) })
	}
	return nil
}

// store turns a panic of the host's log into an error, so that the events which
// are waiting behind this one are still written.
func (s *stream) store(ctx context.Context, e RunEvent) (sequence int64, err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("%T.Append panicked with a value of type %T", s.log, r)
		}
	}()
	return s.log.Append(ctx, e)
}
