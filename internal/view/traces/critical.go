package traces

import (
	"slices"
	"time"
)

// markSubtreeEnds finds when the work below each node ended, leaving out what went on
// past limit. A span that publishes a message ends long before its consumer does.
func markSubtreeEnds(n *Node, limit time.Time) {
	n.subtreeEnd = n.To
	for _, child := range n.Children {
		if markSubtreeEnds(child, limit); !child.subtreeEnd.After(limit) {
			n.subtreeEnd = later(n.subtreeEnd, child.subtreeEnd)
		}
	}
}

// ending is a moment that a parent may have waited for: the end of a child, or of
// the work that the child set off.
type ending struct {
	child *Node
	at    time.Time
}

func endings(n *Node) []ending {
	all := make([]ending, 0, len(n.Children))
	for _, child := range n.Children {
		all = append(all, ending{child, child.To})
		if child.subtreeEnd.After(child.To) {
			all = append(all, ending{child, child.subtreeEnd})
		}
	}
	slices.SortStableFunc(all, func(a, b ending) int { return a.at.Compare(b.at) })
	return all
}

// markCritical marks the chain of work that decided how long n took between from
// and to. Going back from the end, that is the child that finished last, then
// the one that finished last before it began, and so on.
func markCritical(n *Node, from, to time.Time) {
	n.OnPath = true
	cursor := to
	ownWorkSince := func(t time.Time) {
		if end := earlier(cursor, n.To); t.Before(end) {
			n.Critical = append(n.Critical, Interval{t, end})
		}
	}
	var awaited *Node // a retry waited for its own last attempt, whatever else ended since
	for _, e := range slices.Backward(endings(n)) {
		if awaited != nil && e != (ending{awaited, awaited.To}) {
			continue
		}
		awaited = nil
		// A child may stray outside its parent by clock skew, so it is clipped. One
		// that ran on for longer than it overlapped was not waited for.
		start, end := later(e.child.From, from), earlier(e.at, to)
		if end.After(cursor) || !start.Before(end) || e.at.Sub(end) > end.Sub(start) {
			continue
		}
		ownWorkSince(end)
		markCritical(e.child, start, end)
		cursor = start
		if previous := e.child.Previous; previous != nil && previous.To.Before(e.at) {
			awaited = previous
		}
	}
	ownWorkSince(from)
}
