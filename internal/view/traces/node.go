package traces

import (
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// Node is a span in its place in a run.
type Node struct {
	*Span
	Facts
	// From and To are the span's times, repaired where they are missing or out of
	// order.
	From, To time.Time

	Parent   *Node
	Children []*Node // by start time, or a fan-out's by index
	// Detached is set when the node is the root of a trace of its own, shown
	// under the span that started it.
	Detached bool
	Logs     []*Log

	// Try is the node's place among the attempts at one piece of work, from 1,
	// and Tries how many there were. Both are 0 without a retry, and Tries is 0
	// when the other attempts are elsewhere.
	Try, Tries int64
	// Previous is the attempt before this one.
	Previous *Node
	// Own is the usage that the node adds to a run, and Total that of its whole
	// subtree. The sum of Own over a run counts each call once.
	Own, Total Usage
	// Failures is the number of failures that began in the subtree: see
	// [Node.IsCause].
	Failures int
	// Critical holds the stretches of the run's critical path that the node spent
	// on its own work, latest first. OnPath is also set on the nodes above those.
	Critical []Interval
	OnPath   bool
	reach    time.Time // see markReach
}

// Interval is a stretch of time.
type Interval struct{ From, To time.Time }

// NewNode interprets a span. The node joins a run in [Assemble].
func NewNode(s *Span) *Node {
	n := &Node{Span: s, Facts: s.Facts(), From: s.Start, To: s.End}
	if n.From.IsZero() {
		n.From = n.To
	}
	if n.To.Before(n.From) {
		n.To = n.From
	}
	return n
}

// Duration is never negative.
func (n *Node) Duration() time.Duration { return n.To.Sub(n.From) }

// Elapsed is the duration with the earlier attempts and the waits between them.
func (n *Node) Elapsed() time.Duration {
	first := n
	for first.Previous != nil {
		first = first.Previous
	}
	return n.To.Sub(first.From)
}

// WasRetried reports whether a later attempt took the node's place.
func (n *Node) WasRetried() bool { return n.Try < n.Tries }

// Title is the label, with the index for an instance.
func (n *Node) Title() string {
	if index, ok := n.Index.Get(); ok {
		return n.Label + " #" + strconv.FormatInt(index, 10)
	}
	return n.Label
}

// Note is the metadata that an instance adds to its fan-out's, such as
// "doc=a.md". It is what tells a reader which item the instance worked on.
func (n *Node) Note() string {
	if n.Role != RoleInstance || n.Parent == nil {
		return ""
	}
	var pairs []string
	for _, kv := range n.Metadata {
		if value := kv.Value.String(); n.Parent.Metadata.Text(kv.Key) != value {
			pairs = append(pairs, string(kv.Key)+"="+value)
		}
	}
	return strings.Join(pairs, " ")
}

// AttemptNote describes a retried node, as in "attempt 1 of 3", and is "" for
// any other.
func (n *Node) AttemptNote() string {
	if n.Try == 0 {
		return ""
	}
	note := "attempt " + strconv.FormatInt(n.Try, 10)
	if n.Tries > 0 {
		note += " of " + strconv.FormatInt(n.Tries, 10)
	}
	return note
}

// IsCause reports whether the node failed although none of its children did. A
// failure that merely passes up through a node is not its own.
func (n *Node) IsCause() bool {
	if n.Outcome != event.Failed {
		return false
	}
	for _, child := range n.Children {
		if child.Outcome == event.Failed {
			return false
		}
	}
	return true
}

// All yields the node and its descendants, each before its children.
func (n *Node) All() iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		for stack := []*Node{n}; len(stack) > 0; {
			top := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			if !yield(top) {
				return
			}
			for _, child := range slices.Backward(top.Children) {
				stack = append(stack, child)
			}
		}
	}
}

// Run is a tree of spans: a trace, and the detached traces that it started.
type Run struct {
	Root *Node
	// Interval covers every span, those that outlast the root included, but
	// only the start of a wait.
	Interval
	Spans, Traces int
	// CorrelationID is that of the topmost span that has one.
	CorrelationID string
}

// HasCorrelationID reports whether any span of the run has the id.
func (r *Run) HasCorrelationID(id string) bool {
	return r.any(func(n *Node) bool { return n.CorrelationID == id })
}

// HasTrace reports whether the hex id of any trace of the run starts with prefix.
func (r *Run) HasTrace(prefix string) bool {
	var last trace.TraceID
	return r.any(func(n *Node) bool {
		fresh := n.TraceID != last
		last = n.TraceID
		return fresh && strings.HasPrefix(last.String(), prefix)
	})
}

func (r *Run) any(match func(*Node) bool) bool {
	for n := range r.Root.All() {
		if match(n) {
			return true
		}
	}
	return false
}
