// Package resume holds what a resumed invocation needs to know about the
// suspended one, and the token format in which users store that.
package resume

import (
	"cmp"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/ids"
)

// Point is where an invocation was suspended. When graphs are nested, one
// suspension stops them all: the outermost Point comes first, and Inner leads
// to the others. A Point does not change once it is built.
type Point struct {
	event.Pause
	InvocationID, Graph string
	IDs                 ids.Set
	// Step is the step that the resumed invocation counts on from.
	Step int32
	// Inner is the nested invocation that the suspension came from, if any.
	Inner *Point
}

// Restore returns set with the ids that the suspended invocation had.
func (r *Point) Restore(set ids.Set) ids.Set {
	set.Correlation = cmp.Or(r.IDs.Correlation, set.Correlation)
	set.Session = cmp.Or(r.IDs.Session, set.Session)
	set.User = cmp.Or(r.IDs.User, set.User)
	set.Tenant = cmp.Or(r.IDs.Tenant, set.Tenant)
	return set
}

// OfGraph returns the outermost Point of the named graph, or nil. r may be nil.
func (r *Point) OfGraph(name string) *Point {
	for r != nil && r.Graph != name {
		r = r.Inner
	}
	return r
}

// OfInvocation returns the Point of the invocation with the given id, or r if
// the suspension came from none with that id.
func (r *Point) OfInvocation(id string) *Point {
	for at := r; at != nil; at = at.Inner {
		if at.InvocationID == id {
			return at
		}
	}
	return r
}
