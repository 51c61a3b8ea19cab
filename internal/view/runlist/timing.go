package runlist

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// Timing measures the executions of one node, or the calls to one model. The
// percentiles are by nearest rank, so each is a duration that occurred.
type Timing struct {
	Name   string        `json:"name"`
	Count  int           `json:"count"`
	Failed int           `json:"failed"`
	P50    time.Duration `json:"p50_ns"`
	P95    time.Duration `json:"p95_ns"`
	Max    time.Duration `json:"max_ns"`
	Usage
}

// NodeName returns the name under which n is measured as a node, such as
// "summarise › read", or "" if it is not. The items of a fan-out share a name.
func NodeName(n *traces.Node) string {
	isMeasured := func(n *traces.Node) bool {
		return n.Parent != nil && n.Role.IsStructure() && n.Role != traces.RoleInstance && !n.IsWrapper()
	}
	if !isMeasured(n) || n.Open {
		return ""
	}
	const maxLabels = 4
	var labels []string
	for at := n; at != nil && len(labels) < maxLabels; at = at.Parent {
		if isMeasured(at) {
			labels = append(labels, at.Label)
		}
	}
	slices.Reverse(labels)
	return strings.Join(labels, " › ")
}

// ModelName is [NodeName] for model calls. A second span for one call is not measured.
func ModelName(n *traces.Node) string {
	if !n.Role.IsModelCall() || n.Open || n.Parent != nil && n.Parent.Role == n.Role {
		return ""
	}
	return n.Label
}

// timings groups the nodes of runs by name, and puts the highest p95 first.
func timings(runs []*traces.Run, nameOf func(*traces.Node) string) []Timing {
	groups := map[string][]*traces.Node{}
	for _, run := range runs {
		for n := range run.Root.All() {
			if name := nameOf(n); name != "" {
				groups[name] = append(groups[name], n)
			}
		}
	}
	all := make([]Timing, 0, len(groups))
	for name, nodes := range groups {
		all = append(all, measure(name, nodes))
	}
	slices.SortFunc(all, func(a, b Timing) int { return cmp.Or(cmp.Compare(b.P95, a.P95), cmp.Compare(a.Name, b.Name)) })
	return all
}

func measure(name string, nodes []*traces.Node) Timing {
	t := Timing{Name: name, Count: len(nodes)}
	var total traces.Usage
	durations := make([]time.Duration, len(nodes))
	for i, n := range nodes {
		durations[i], total = n.Duration(), total.Add(n.Total)
		if n.Outcome == event.Failed {
			t.Failed++
		}
	}
	slices.Sort(durations)
	percentile := func(p int) time.Duration { return durations[(len(durations)*p+99)/100-1] }
	t.P50, t.P95, t.Max, t.Usage = percentile(50), percentile(95), percentile(100), NewUsage(total)
	return t
}
