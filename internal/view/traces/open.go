package traces

import (
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/openunits"
)

// reportSlack is how late a report may arrive, after batching and transport, before
// its process is taken to have stopped.
const reportSlack = 10 * time.Second

// openNodes makes a node for each unit that was reported open and has no span among
// ended. Such a node's To is the time of its last report, until [timeOpenNodes].
func openNodes(logs []*Log, ended []*Node) []*Node {
	var nodes []*Node
	byRef := map[Ref]*Node{}
	for _, record := range logs {
		if !record.ReportsOpenUnit() {
			continue
		}
		n := byRef[record.Ref]
		if n == nil {
			n = NewNode(openSpan(record))
			n.Open = true
			byRef[record.Ref], nodes = n, append(nodes, n)
		}
		n.To = later(n.To, record.Time)
	}
	if len(nodes) == 0 {
		return nil
	}
	for _, n := range ended {
		delete(byRef, n.Ref)
	}
	stillOpen := nodes[:0]
	for _, n := range nodes {
		if byRef[n.Ref] != nil {
			stillOpen = append(stillOpen, n)
		}
	}
	return stillOpen
}

// ReportsOpenUnit reports whether the record says that the unit of its span is still open.
func (l *Log) ReportsOpenUnit() bool {
	return l.SpanID.IsValid() && l.isEvent(openunits.EventName)
}

// openSpan returns what a report says of its unit, as a span with no end.
func openSpan(record *Log) *Span {
	attrs := record.Attributes
	s := &Span{Ref: record.Ref, Name: attrs.Text("otelgraph.name", "otelgraph.kind"), Start: record.Time, Origin: record.Origin}
	if s.Origin == nil {
		s.Origin = &Origin{}
	}
	var parent Ref
	for _, kv := range attrs {
		switch kv.Key {
		case openunits.KeyStart:
			if kv.Value.Type() == attribute.INT64 && kv.Value.AsInt64() > 0 {
				s.Start = time.Unix(0, kv.Value.AsInt64())
			}
		case openunits.KeyParentSpan:
			parent.SpanID, _ = trace.SpanIDFromHex(kv.Value.AsString()) // a bad id is no parent
		case openunits.KeyParentTrace:
			parent.TraceID, _ = trace.TraceIDFromHex(kv.Value.AsString())
		default:
			s.Attributes = append(s.Attributes, kv)
		}
	}
	if parent.TraceID.IsValid() {
		s.Links = []Link{{Ref: parent, Attributes: Attributes{attribute.String(attrkey.Link, LinkDispatcher)}}}
	} else {
		s.ParentID = parent.SpanID
	}
	return s
}

// timeOpenNodes decides which open nodes of a tree are still running at now, and
// gives each the latest time at which it is known to have been open.
//
// A process repeats its report for the outermost open unit alone, so the open
// descendants of that unit share its state.
func timeOpenNodes(root *Node, now time.Time) {
	for n := range root.All() {
		switch {
		case !n.Open:
		case n.Parent != nil && n.Parent.Open && !n.IsEntry:
			n.Running, n.To = n.Parent.Running, later(n.To, n.Parent.To)
		default:
			n.To = lastActivity(n)
			overdue := n.To.Add(2*openunits.RepeatInterval(n.Duration()) + reportSlack)
			if n.Running = !now.IsZero() && now.Before(overdue); n.Running {
				n.To = later(n.To, now)
			}
		}
	}
}

// lastActivity returns the latest time that n's process recorded in n's subtree.
func lastActivity(n *Node) time.Time {
	last := n.To
	for _, child := range n.Children {
		if !child.IsEntry {
			last = later(last, lastActivity(child))
		}
	}
	return last
}

// Waiting returns the open nodes that have no open child: the places where the run
// is waiting, or where it was when its process stopped.
func (r *Run) Waiting() []*Node {
	if r.Open == 0 {
		return nil
	}
	var waiting []*Node
	for n := range r.Root.All() {
		if n.IsWaiting() {
			waiting = append(waiting, n)
		}
	}
	return waiting
}

// IsWaiting reports whether the node is open and none of its children is.
func (n *Node) IsWaiting() bool {
	if !n.Open {
		return false
	}
	for _, child := range n.Children {
		if child.Open {
			return false
		}
	}
	return true
}
