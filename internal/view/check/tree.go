package check

import (
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// lineage is what lies above a span.
type lineage struct {
	// nearest is the closest ancestor that has a type. Other instrumentation's
	// spans may stand between.
	nearest *span
	// broken is set when the way up ends at a missing span, or in a circle.
	broken bool
	// circular is set for a span that is its own ancestor.
	circular bool

	visited, resolved bool
}

// link finds each span's owner and lineage, in linear time at any depth.
func link(spans []*span) {
	byRef := make(map[traces.Ref]*span, len(spans))
	for _, s := range spans {
		if s.repeated = byRef[s.Ref] != nil; !s.repeated {
			byRef[s.Ref] = s
		}
	}
	for _, s := range spans {
		if ref, ok := s.Owner(); ok {
			s.owner = byRef[ref]
			s.lineage.broken = s.owner == nil
		}
	}
	var path []*span
	for _, s := range spans {
		path = path[:0]
		for ; s != nil && !s.lineage.visited; s = s.owner {
			s.lineage.visited, path = true, append(path, s)
		}
		if s != nil && !s.lineage.resolved {
			for _, member := range path[slices.Index(path, s):] {
				member.lineage.circular, member.lineage.broken = true, true
			}
		}
		for _, s := range slices.Backward(path) {
			s.inherit()
		}
	}
}

// inherit takes a span's lineage from its owner's, which is resolved.
func (s *span) inherit() {
	s.lineage.resolved = true
	switch {
	case s.owner == nil || s.lineage.circular:
	case s.owner.typ != nil:
		s.lineage.nearest = s.owner
	default:
		s.lineage.nearest, s.lineage.broken = s.owner.lineage.nearest, s.owner.lineage.broken
	}
}

func checkIDs(c *checker, s *span) {
	switch {
	case !s.TraceID.IsValid() || !s.SpanID.IsValid():
		c.add(Error, "its trace id or span id is missing or zero")
	case s.repeated:
		c.add(Warning, "an earlier span has the same ids, as when an export is sent twice")
	case s.lineage.circular:
		c.add(Error, "it is its own ancestor")
	}
}

func checkTimes(c *checker, s *span) {
	switch {
	case s.Start.IsZero() || s.End.IsZero():
		c.add(Error, "it has no start time or no end time")
	case s.End.Before(s.Start):
		c.add(Error, "it ends before it starts")
	}
}

func checkOrphan(c *checker, s *span) {
	switch {
	case s.owner != nil || !s.lineage.broken:
	case !s.ParentID.IsValid():
		c.add(Warning, "the span that started its detached trace is not in the input")
	case s.RemoteParent || s.Attributes.Has("otelgraph.local_root") || s.typ != nil && slices.Contains(s.typ.Units, event.KindInvocation):
		c.add(Warning, "its parent is not in the input; if that is a caller's span, add the caller's file")
	default:
		c.add(Error, "its parent is not in the input")
	}
}

func checkHierarchy(c *checker, s *span) {
	allowed, above := s.typ.Parents, s.lineage.nearest
	switch {
	case len(allowed) == 0:
	case above != nil && !slices.Contains(allowed, above.typ.ID):
		c.add(Error, "its parent is of type %s; want %s", above.typ.ID, strings.Join(allowed, " or "))
	case above == nil && !s.lineage.broken:
		c.add(Warning, "it has no parent of the convention, as when it runs alone or trace context is lost")
	}
}
