package termview

import (
	"cmp"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

const (
	// foldAbove is the most siblings of one name that are shown in full.
	foldAbove = 10
	// maxTroubledShown is how many troubled members a fold keeps in view.
	maxTroubledShown = 3
)

// entry is one branch of the tree: a node, or a summary of many.
type entry struct {
	node *traces.Node
	// why says what kept a node out of a fold.
	why     string
	summary string
}

// entries lists a node's children, with each long stretch of like siblings
// folded into a summary and the few members worth reading.
func entries(children []*traces.Node, unfold bool) []entry {
	var out []entry
	for len(children) > 0 {
		n := 1
		for n < len(children) && children[n].Label == children[0].Label && children[n].Role == children[0].Role {
			n++
		}
		if n > foldAbove && !unfold {
			out = append(out, fold(children[:n])...)
		} else {
			for _, child := range children[:n] {
				out = append(out, entry{node: child})
			}
		}
		children = children[n:]
	}
	return out
}

// fold counts a retried member once: by its last attempt, and the time of them all.
func fold(members []*traces.Node) []entry {
	items := slices.DeleteFunc(slices.Clone(members), (*traces.Node).WasRetried)
	if len(items) == 0 { // the last attempts come after some other sibling
		items = slices.Clone(members)
	}
	slices.SortStableFunc(items, func(a, b *traces.Node) int { return cmp.Compare(a.Elapsed(), b.Elapsed()) })
	why := map[*traces.Node]string{outlierInCost(members): "most expensive"}
	why[items[len(items)-1]] = "slowest"

	var shown []entry
	troubled := 0
	for _, m := range members {
		keep := troubled < maxTroubledShown && isTroubled(m)
		if keep {
			troubled++
		}
		if keep || why[m] != "" {
			shown = append(shown, entry{node: m, why: why[m]})
		}
	}
	return append([]entry{{summary: summarise(items, len(members)-len(shown))}}, shown...)
}

// isTroubled reports whether a member's subtree holds a failure, an open unit or an
// incomplete response.
func isTroubled(member *traces.Node) bool {
	for n := range member.All() {
		if n.Failures > 0 || n.Open || n.Finish != "" {
			return true
		}
	}
	return false
}

// outlierInCost returns the costliest member if it cost over twice the median.
func outlierInCost(members []*traces.Node) *traces.Node {
	cost := func(n *traces.Node) float64 { return n.Total.USD.Or(0) }
	byCost := slices.SortedStableFunc(slices.Values(members), func(a, b *traces.Node) int { return cmp.Compare(cost(a), cost(b)) })
	if costliest := byCost[len(byCost)-1]; cost(costliest) > 2*cost(byCost[len(byCost)/2]) {
		return costliest
	}
	return nil
}

func summarise(byTime []*traces.Node, hidden int) string {
	n := len(byTime)
	low, high, slowest := byTime[(n-1)/2].Elapsed(), byTime[n/2].Elapsed(), byTime[n-1]
	parts := []string{
		formatCount(n) + " × " + Clean(slowest.Label),
		"median " + formatDuration(low+(high-low)/2),
		"slowest " + formatDuration(slowest.Elapsed()),
	}
	outcomes := map[string]int{}
	recovered := 0
	for _, m := range byTime {
		outcomes[m.State()]++
		if m.Outcome == event.OK && (m.Failures > 0 || m.Previous != nil) {
			recovered++
		}
	}
	parts = append(parts, formatCount(outcomes[event.Failed.String()])+" failed")
	others := []string{traces.StatusRunning, event.Cancelled.String(), event.Suspended.String(), event.Unfinished.String()}
	for _, outcome := range others {
		if count := outcomes[outcome]; count > 0 {
			parts = append(parts, formatCount(count)+" "+outcome)
		}
	}
	if recovered > 0 {
		parts = append(parts, formatCount(recovered)+" recovered")
	}
	return strings.Join(append(parts, formatCount(hidden)+" not shown"), " · ")
}
