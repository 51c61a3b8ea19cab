package traces

import (
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// StatusRunning is the status of a unit that is open in a process that still
// reports. Every other status is the name of an event.Outcome.
const StatusRunning = "running"

// Run is a tree of spans: a trace, and the detached traces that it started.
type Run struct {
	// ID is unique within a [Forest]. It is the id of the root's trace, and so stays
	// the same while a run's spans arrive. A second run in one trace has a suffix.
	ID   string
	Root *Node
	// Interval covers every span, those that outlast the root included, but
	// only the start of a wait.
	Interval
	Spans, Traces int
	// Open counts the units that were reported open and have no span, and Running
	// those of them whose process still reports.
	Open, Running int
	// Truncated and Filtered count the incomplete responses.
	Truncated, Filtered int
	// CorrelationID is that of the topmost span that has one.
	CorrelationID string
	// Services are the names of the services that recorded spans, from the root down.
	Services []string
}

// Status is [StatusRunning] while any unit is running, and otherwise the root's outcome.
// A run with an open unit has not ended, so it is never ok.
func (r *Run) Status() string {
	if r.Running > 0 {
		return StatusRunning
	}
	if r.Open > 0 && r.Root.Outcome == event.OK {
		return event.Unfinished.String()
	}
	return r.Root.Outcome.String()
}

// Session returns the session id of the topmost span that has one.
func (r *Run) Session() string {
	return r.topmost("openarmature.session_id", "session.id", "gen_ai.conversation.id")
}

// User returns the user id of the topmost span that has one.
func (r *Run) User() string { return r.topmost("user.id", "enduser.id") }

func (r *Run) topmost(keys ...attribute.Key) string {
	for n := range r.Root.All() {
		if value := n.Normalized.Text(keys...); value != "" {
			return value
		}
	}
	return ""
}

// Scores returns the scores of all the run's spans, from the root down.
func (r *Run) Scores() []Score {
	var scores []Score
	for n := range r.Root.All() {
		scores = append(scores, n.Scores...)
	}
	return scores
}

// HasCorrelationID reports whether any span of the run has the id.
func (r *Run) HasCorrelationID(id string) bool {
	return r.hasNode(func(n *Node) bool { return n.CorrelationID == id })
}

// HasTrace reports whether the hex id of any trace of the run starts with prefix.
func (r *Run) HasTrace(prefix string) bool {
	var last trace.TraceID
	return r.hasNode(func(n *Node) bool {
		isNewTrace := n.TraceID != last
		last = n.TraceID
		return isNewTrace && strings.HasPrefix(last.String(), prefix)
	})
}

func (r *Run) hasNode(match func(*Node) bool) bool {
	for n := range r.Root.All() {
		if match(n) {
			return true
		}
	}
	return false
}
