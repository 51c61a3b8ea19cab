package openwop

import (
	"slices"

	"github.com/otelgraph/otelgraph/event"
)

// instanceOf returns the payload members that say which fan-out instances and
// parallel branches enclose u, the outermost first. A node's id is its place in
// the graph, so every instance has the same one, and only these tell them apart.
func instanceOf(u *event.Unit) fields {
	var indexes []int
	var branches []string
	for ; u != nil; u = u.Parent {
		switch u.Kind {
		case event.KindInstance:
			indexes = append(indexes, u.Index.Or(0))
		case event.KindBranch:
			branches = append(branches, identifier(u.Branch))
		default:
		}
	}
	members := fields{}
	if slices.Reverse(indexes); len(indexes) > 0 {
		members["fanOutIndexes"] = indexes
	}
	if slices.Reverse(branches); len(branches) > 0 {
		members["branches"] = branches
	}
	return members
}

// causationID returns the id of the node.started event of the node that p is or
// lies in, if that node runs in an instance or a branch. It ties an event to its
// instance even where the payload's schema allows no further member.
func (p *progress) causationID() string {
	for ; p != nil; p = p.parent {
		if isNode(p.unit) && !isAttempt(p.unit) {
			if p.unit.Index.IsSet() || p.unit.Branch != "" {
				return p.startEventID
			}
			break
		}
	}
	return ""
}
