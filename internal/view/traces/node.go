package traces

import (
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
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
	Scores   []Score

	// Open is set when the unit was reported open and its span has not been read.
	// Its outcome is then unfinished, and To is when it was last known to be open.
	// Running is also set if its process still reports.
	Open, Running bool

	// AttemptNumber is the node's position among the attempts of one unit, from 1,
	// and AttemptCount how many there were. Both are 0 without a retry, and
	// AttemptCount is 0 when the other attempts are elsewhere.
	AttemptNumber, AttemptCount int64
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
	// subtreeEnd is when the work below the node ended: see markSubtreeEnds.
	subtreeEnd time.Time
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
	for _, e := range s.Events {
		if e.Name == attrkey.Evaluation {
			n.addScore(e.Attributes)
		}
	}
	return n
}

// State is [StatusRunning], or the name of the node's outcome.
func (n *Node) State() string {
	if n.Running {
		return StatusRunning
	}
	return n.Outcome.String()
}

// EntersService reports whether the node is in another service than its parent.
func (n *Node) EntersService() bool {
	return n.Service != "" && (n.Parent == nil || n.Parent.Service != n.Service)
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
func (n *Node) WasRetried() bool { return n.AttemptNumber < n.AttemptCount }

// Title is the label, with the index for an instance.
func (n *Node) Title() string {
	if index, ok := n.Index.Get(); ok {
		return n.Label + " #" + strconv.FormatInt(index, 10)
	}
	return n.Label
}

// IsStructure reports whether the role is that of a part of a graph, as opposed to a
// call, a wait or another library's span.
func (r Role) IsStructure() bool {
	return !r.IsCall() && r != RoleOther && r != RoleWait && r != RoleMissing
}

// IsWrapper reports whether the node only stands for another: it encloses the
// attempts of a retry, or repeats at the top of a detached trace the span that
// started that trace.
func (n *Node) IsWrapper() bool {
	switch n.Role {
	case RoleRetry:
		return true
	case RoleRun:
		return n.Detached
	}
	top := n
	if n.Parent != nil && n.Parent.Role == RoleRun {
		top = n.Parent
	}
	return top.Detached && n.Role != RoleInstance && n.Role == top.Parent.Role
}

// maxPathTitles bounds a path, whose end says the most.
const maxPathTitles = 8

// Path joins the titles from below the root down to the node, as in
// "summarise #7 › read". An instance stands for its fan-out too.
func (n *Node) Path() string {
	titles := []string{n.Title()}
	for child, at := n, n.Parent; at != nil && at.Parent != nil; at = at.Parent {
		if at.IsWrapper() {
			continue
		}
		if len(titles) == maxPathTitles {
			titles = append(titles, "…")
			break
		}
		if child.Role != RoleInstance {
			titles = append(titles, at.Title())
		}
		child = at
	}
	slices.Reverse(titles)
	return strings.Join(titles, " › ")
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
	if n.AttemptNumber == 0 {
		return ""
	}
	note := "attempt " + strconv.FormatInt(n.AttemptNumber, 10)
	if n.AttemptCount > 0 {
		note += " of " + strconv.FormatInt(n.AttemptCount, 10)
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
