package traces

import (
	"cmp"
	"slices"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// Forest is a set of spans and logs, joined into runs.
type Forest struct {
	Runs []*Run // by start time
	// Duplicates is the number of spans left out because an earlier one has the
	// same ids.
	Duplicates int
	// StrayLogs belong to no span that was read.
	StrayLogs []*Log

	byRef map[Ref]*Node
	// tops holds each trace's spans that have no parent here.
	tops map[trace.TraceID][]*Node
}

// Build joins spans and logs into runs.
func Build(set Set) *Forest {
	nodes := make([]*Node, len(set.Spans))
	for i, s := range set.Spans {
		nodes[i] = NewNode(s)
	}
	f := Assemble(nodes)
	f.attachLogs(set.Logs)
	return f
}

// Assemble joins nodes into runs. Every node but a duplicate ends up in exactly
// one, whatever is missing and even if parents form a cycle.
func Assemble(nodes []*Node) *Forest {
	f := &Forest{byRef: make(map[Ref]*Node, len(nodes)), tops: map[trace.TraceID][]*Node{}}
	nodes = f.index(nodes)
	slices.SortStableFunc(nodes, byStart)
	f.joinParents(nodes)
	f.joinDetached(nodes)
	breakCycles(nodes)

	var roots []*Node
	for _, n := range nodes {
		if n.Parent == nil {
			roots = append(roots, n)
		} else {
			n.Parent.Children = append(n.Parent.Children, n)
		}
	}
	for _, root := range gatherOrphans(roots) {
		f.Runs = append(f.Runs, newRun(root))
	}
	return f
}

// Find returns the span that ref names. When only its trace was read it returns
// that trace's root, since some tracers link to a trace and make up a span id.
func (f *Forest) Find(ref Ref) *Node {
	if n := f.byRef[ref]; n != nil {
		return n
	}
	if tops := f.tops[ref.TraceID]; len(tops) > 0 {
		return tops[0]
	}
	return nil
}

// byStart breaks ties, which a coarse clock makes common, by index and attempt.
func byStart(a, b *Node) int {
	if c := a.From.Compare(b.From); c != 0 {
		return c
	}
	return cmp.Or(cmp.Compare(a.Index.Or(0), b.Index.Or(0)), cmp.Compare(a.Attempt, b.Attempt), a.To.Compare(b.To))
}

func (f *Forest) index(nodes []*Node) []*Node {
	unique := make([]*Node, 0, len(nodes))
	for _, n := range nodes {
		if f.byRef[n.Ref] != nil {
			f.Duplicates++
			continue
		}
		if n.SpanID.IsValid() {
			f.byRef[n.Ref] = n
		}
		unique = append(unique, n)
	}
	return unique
}

func (f *Forest) joinParents(nodes []*Node) {
	for _, n := range nodes {
		if n.Parent = f.byRef[Ref{n.TraceID, n.ParentID}]; n.Parent == nil && n.TraceID.IsValid() {
			f.tops[n.TraceID] = append(f.tops[n.TraceID], n)
		}
	}
}

// joinDetached puts each detached trace under its dispatcher, by whichever of
// the two links between them was recorded.
func (f *Forest) joinDetached(nodes []*Node) {
	adopt := func(dispatcher, root *Node) {
		if dispatcher != nil && root.Parent == nil && root.TraceID != dispatcher.TraceID {
			root.Parent, root.Detached = dispatcher, true
		}
	}
	for _, n := range nodes {
		if owner, ok := n.Owner(); ok {
			adopt(f.byRef[owner], n)
		}
	}
	for _, n := range nodes {
		for _, link := range n.Links {
			if startsTrace(n, link) {
				for _, top := range f.tops[link.TraceID] {
					if !top.From.Before(n.From) || link.Relation() == LinkDetached {
						adopt(n, top)
					}
				}
			}
		}
	}
}

// startsTrace also knows the plain links of other OpenArmature implementations.
func startsTrace(n *Node, link Link) bool {
	relation := link.Relation()
	return relation == LinkDetached || relation == "" && (n.Role == RoleFanOut || n.Role == RoleSubgraph)
}

// breakCycles makes a root of one node of each cycle of parents.
func breakCycles(nodes []*Node) {
	reachedFrom := make(map[*Node]*Node, len(nodes))
	for _, start := range nodes {
		n := start
		for ; n != nil && reachedFrom[n] == nil; n = n.Parent {
			reachedFrom[n] = start
		}
		if n != nil && reachedFrom[n] == start {
			n.Parent, n.Detached = nil, false
		}
	}
}

// gatherOrphans puts the pieces of a trace whose upper spans were not recorded,
// as after a crash, under one stand-in root. A whole run is no such piece: its
// parent is merely someone else's.
func gatherOrphans(roots []*Node) []*Node {
	homeOf := func(n *Node) (trace.TraceID, bool) {
		owner, ok := n.Owner()
		return owner.TraceID, ok && (n.Role != RoleRun || owner.TraceID != n.TraceID)
	}
	pieces := map[trace.TraceID][]*Node{}
	for _, n := range roots {
		if home, ok := homeOf(n); ok {
			pieces[home] = append(pieces[home], n)
		}
	}
	var gathered []*Node
	for _, n := range roots {
		switch home, ok := homeOf(n); {
		case !ok || len(pieces[home]) == 1:
			gathered = append(gathered, n)
		case pieces[home][0] == n:
			gathered = append(gathered, standIn(home, pieces[home]))
		}
	}
	return gathered
}

func standIn(id trace.TraceID, children []*Node) *Node {
	root := &Node{
		Span:     &Span{Ref: Ref{TraceID: id}, Origin: &Origin{}},
		Facts:    Facts{Role: RoleMissing, Label: "(root not recorded)", Outcome: event.Unfinished},
		From:     children[0].From,
		Children: children,
	}
	for _, child := range children {
		child.Parent, child.Detached = root, child.TraceID != id
		root.To = later(root.To, child.To)
	}
	return root
}

func (f *Forest) attachLogs(logs []*Log) {
	logs = slices.Clone(logs)
	slices.SortStableFunc(logs, func(a, b *Log) int { return a.Time.Compare(b.Time) })
	for _, l := range logs {
		if n := f.Find(l.Ref); n != nil {
			n.Logs = append(n.Logs, l)
		} else {
			f.StrayLogs = append(f.StrayLogs, l)
		}
	}
}
