package traces

import (
	"cmp"
	"slices"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

// newRun works out all that depends on a whole tree.
func newRun(root *Node) *Run {
	run := &Run{Root: root, Traces: 1}
	for n := range root.All() {
		run.count(n)
		if !n.From.IsZero() {
			if run.From.IsZero() || n.From.Before(run.From) {
				run.From = n.From
			}
			if n.Role == RoleWait && n.Parent != nil { // a day's wait would squeeze the work into one pixel
				run.To = later(run.To, n.From)
			} else {
				run.To = later(run.To, n.To)
			}
		}
		numberAttempts(n)
		orderInstances(n)
	}
	for n := range root.All() {
		if n.From.IsZero() { // a span with no times must not stretch the run back to year 1
			n.From, n.To = run.From, run.From
		}
	}
	sumUp(root, false)
	markSubtreeEnds(root, root.To)
	markCritical(root, root.From, root.To)
	return run
}

// maxServices bounds the list of a run's services, and so the search in it.
const maxServices = 64

// count adds a node to the run's counts and lists.
func (r *Run) count(n *Node) {
	if n.Role != RoleMissing {
		r.Spans++
	}
	if n.Detached {
		r.Traces++
	}
	if n.Open {
		r.Open++
	}
	if n.Running {
		r.Running++
	}
	switch n.Finish {
	case FinishTruncated:
		r.Truncated++
	case FinishFiltered:
		r.Filtered++
	}
	r.CorrelationID = cmp.Or(r.CorrelationID, n.CorrelationID)
	if n.EntersService() && len(r.Services) < maxServices && !slices.Contains(r.Services, n.Service) {
		r.Services = append(r.Services, n.Service)
	}
}

// orderInstances puts a fan-out's instances in the order of their items, since
// the order in which they started differs from run to run.
func orderInstances(n *Node) {
	if n.Role == RoleFanOut {
		slices.SortStableFunc(n.Children, func(a, b *Node) int { return cmp.Compare(a.Index.Or(-1), b.Index.Or(-1)) })
	}
}

// numberAttempts finds the retries among a node's children: spans for the same
// work whose attempt counters follow one another.
func numberAttempts(parent *Node) {
	if !slices.ContainsFunc(parent.Children, func(n *Node) bool { return n.Attempt > 0 }) {
		return
	}
	type retriedUnit struct {
		role  Role
		label string
		index event.Optional[int64]
	}
	chains := map[retriedUnit][]*Node{}
	for _, n := range parent.Children {
		key := retriedUnit{n.Role, n.Label, n.Index}
		chain := chains[key]
		if len(chain) > 0 && n.Attempt != chain[len(chain)-1].Attempt+1 {
			numberChain(chain, parent)
			chain = nil
		}
		chains[key] = append(chain, n)
	}
	for _, chain := range chains {
		numberChain(chain, parent)
	}
}

func numberChain(chain []*Node, parent *Node) {
	if first := chain[0]; len(chain) == 1 {
		if first.Attempt > 0 && first.Attempt != parent.Attempt {
			first.AttemptNumber = first.Attempt + 1
		}
		return
	}
	var previous *Node
	for _, n := range chain {
		n.AttemptNumber, n.AttemptCount = n.Attempt+1, chain[len(chain)-1].Attempt+1
		n.Previous, previous = previous, n
	}
}

// sumUp sets usage and failure counts. Below a model call that has its own
// usage, counted is set: another tracer's span there describes the same call.
func sumUp(n *Node, counted bool) {
	measured := n.Role.IsModelCall() && n.Reported.IsReported()
	var below Usage
	for _, child := range n.Children {
		sumUp(child, counted || measured)
		below = below.Add(child.Total)
		n.Failures += child.Failures
	}
	if n.IsCause() {
		n.Failures++
	}
	// A parent's own sums matter only for calls that left no span here: those of
	// an unsampled detached trace, or all of them with LLM spans turned off.
	if !counted && (n.Reported.Calls > below.Calls || !below.IsReported()) {
		n.Own = n.Reported
		if below.Calls > 0 {
			n.Own = n.Reported.beyond(below)
		}
	}
	n.Total = below.Add(n.Own)
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
