package traces

import (
	"cmp"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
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

// Build joins spans and logs into runs, none of which counts as running.
func Build(set Set) *Forest { return BuildAt(set, time.Time{}) }

// BuildAt joins spans and logs into runs as they stand at now. A unit that was
// reported open shortly before now is running, and lasts until now.
func BuildAt(set Set, now time.Time) *Forest {
	nodes := newNodes(set.Spans)
	f := assemble(append(nodes, openNodes(set.Logs, nodes)...), now)
	f.attachLogs(set.Logs)
	return f
}

// newNodes interprets spans, a large number of them on all processors.
func newNodes(spans []*Span) []*Node {
	const minShare = 4096
	nodes := make([]*Node, len(spans))
	interpret := func(from, to int) {
		for i := from; i < min(to, len(spans)); i++ {
			nodes[i] = NewNode(spans[i])
		}
	}
	share := max(minShare, len(spans)/runtime.GOMAXPROCS(0)+1)
	var others sync.WaitGroup
	for from := share; from < len(spans); from += share {
		others.Go(func() { interpret(from, from+share) })
	}
	interpret(0, share)
	others.Wait()
	return nodes
}

// Assemble joins nodes into runs. Every node but a duplicate ends up in exactly
// one, whatever is missing and even if parents form a cycle.
func Assemble(nodes []*Node) *Forest { return assemble(nodes, time.Time{}) }

func assemble(nodes []*Node, now time.Time) *Forest {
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
	anyOpen := slices.ContainsFunc(nodes, func(n *Node) bool { return n.Open })
	runsInTrace := map[trace.TraceID]int{}
	for _, root := range f.gatherOrphans(roots) {
		if anyOpen {
			timeOpenNodes(root, now)
		}
		run := newRun(root)
		run.ID = root.TraceID.String()
		if runsInTrace[root.TraceID]++; runsInTrace[root.TraceID] > 1 {
			run.ID += "-" + strconv.Itoa(runsInTrace[root.TraceID])
		}
		f.Runs = append(f.Runs, run)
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
			if startsTrace(n.Role, link) {
				for _, top := range f.tops[link.TraceID] {
					if !top.From.Before(n.From) || link.Relation() == LinkDetached {
						adopt(n, top)
					}
				}
			}
		}
	}
}

// startsTrace reports whether a link leads to a trace that a span of the given role
// dispatched. It also knows the plain links of other OpenArmature implementations.
func startsTrace(role Role, link Link) bool {
	relation := link.Relation()
	return relation == LinkDetached || relation == "" && (role == RoleFanOut || role == RoleSubgraph)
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

// gatherOrphans finds a root for each orphan: a span whose parent was not recorded,
// because it has not ended or because the process crashed. The orphans of a trace go
// under its open root if one was reported, and otherwise under a placeholder, so
// that the run never passes for a finished one.
func (f *Forest) gatherOrphans(roots []*Node) []*Node {
	// An invocation whose parent is missing from its own trace is whole: that parent
	// is the host's span.
	orphanedIn := func(n *Node) (trace.TraceID, bool) {
		owner, ok := n.Owner()
		inCycle := f.byRef[owner] != nil
		return owner.TraceID, ok && !inCycle && (n.Role != RoleRun || owner.TraceID != n.TraceID)
	}
	orphans := map[trace.TraceID][]*Node{}
	openRoots := map[trace.TraceID]*Node{}
	for _, n := range roots {
		if id, ok := orphanedIn(n); ok {
			orphans[id] = append(orphans[id], n)
		} else if n.Open && openRoots[n.TraceID] == nil {
			openRoots[n.TraceID] = n
		}
	}
	var gathered []*Node
	for _, n := range roots {
		switch id, ok := orphanedIn(n); {
		case !ok:
			gathered = append(gathered, n)
		case orphans[id][0] != n: // the first orphan of a trace takes the others along
		case openRoots[id] != nil:
			adoptAll(openRoots[id], orphans[id])
		case len(orphans[id]) == 1 && n.IsEntry:
			gathered = append(gathered, n)
		default:
			gathered = append(gathered, adoptAll(placeholderRoot(id, n.From), orphans[id]))
		}
	}
	return gathered
}

func placeholderRoot(id trace.TraceID, from time.Time) *Node {
	return &Node{
		Span:  &Span{Ref: Ref{TraceID: id}, Origin: &Origin{}},
		Facts: Facts{Role: RoleMissing, Label: "(root not recorded)", Outcome: event.Unfinished},
		From:  from,
	}
}

func adoptAll(root *Node, orphans []*Node) *Node {
	for _, child := range orphans {
		child.Parent, child.Detached = root, child.TraceID != root.TraceID
		root.To = later(root.To, child.To)
	}
	root.Children = append(root.Children, orphans...)
	slices.SortStableFunc(root.Children, byStart)
	return root
}

func (f *Forest) attachLogs(logs []*Log) {
	logs = slices.Clone(logs)
	slices.SortStableFunc(logs, func(a, b *Log) int { return a.Time.Compare(b.Time) })
	for _, l := range logs {
		switch n := f.Find(l.Ref); {
		case l.ReportsOpenUnit(): // shown as its node
		case n == nil:
			f.StrayLogs = append(f.StrayLogs, l)
		case l.isEvent(attrkey.Evaluation):
			n.addScore(l.Attributes)
		default:
			n.Logs = append(n.Logs, l)
		}
	}
}
