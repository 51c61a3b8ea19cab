package openunits

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// Unit describes an open unit. It holds no content, and never changes.
type Unit struct {
	Kind event.Kind
	// Name is the unit's name, or the requested model's for a model call.
	Name       string
	Start      time.Time
	Attempt    int
	Invocation *event.Invocation
	// Index is set on an instance of a fan-out.
	Index event.Optional[int]

	// Parent is the nearest ancestor that was being tracked when this unit started.
	Parent *Unit
	// Span is the unit's span or, if it has none, the nearest ancestor's.
	Span trace.SpanContext
	// ParentSpan is the span that encloses Span. For a detached unit it is in
	// another trace.
	ParentSpan trace.SpanContext
	Detached   bool
	// Outermost is set when ParentSpan, if there is one, is outside the invocation.
	Outermost bool

	// order breaks ties between units that started on the same tick of the clock.
	order uint64
}

// Tracker holds the open units. It is safe for concurrent use,
// and its zero value is ready to use. Its memory follows the observer's own limit
// on open units, because the observer ends every unit that it forgets.
type Tracker struct {
	mu      sync.Mutex // guards the fields below
	open    map[*event.Unit]*Unit
	started uint64
}

// Add begins to track a unit that has started.
func (t *Tracker) Add(started *event.Unit) {
	u := describe(started)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open == nil {
		t.open = map[*event.Unit]*Unit{}
	}
	t.started++
	u.order = t.started
	for ancestor := started.Parent; ancestor != nil && u.Parent == nil; ancestor = ancestor.Parent {
		u.Parent = t.open[ancestor]
	}
	t.open[started] = u
}

// Remove forgets a unit that has ended.
func (t *Tracker) Remove(ended *event.Unit) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.open, ended)
}

// Len returns the number of open units.
func (t *Tracker) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.open)
}

// Units returns the open units in the order they started, so each follows its parent.
func (t *Tracker) Units() []*Unit {
	t.mu.Lock()
	units := make([]*Unit, 0, len(t.open))
	for _, u := range t.open {
		units = append(units, u)
	}
	t.mu.Unlock()
	slices.SortFunc(units, func(a, b *Unit) int { return cmp.Compare(a.order, b.order) })
	return units
}

func describe(from *event.Unit) *Unit {
	u := &Unit{
		Kind:       from.Kind,
		Name:       from.Name,
		Start:      from.Start,
		Attempt:    from.Attempt,
		Invocation: from.Invocation,
		Span:       from.SpanContext,
		ParentSpan: from.Invocation.Outer,
		Detached:   from.Detached,
	}
	if from.Kind.IsModelCall() && from.Request != nil {
		u.Name = cmp.Or(from.Request.Model, u.Name)
	}
	if from.Kind == event.KindInstance {
		u.Index = from.Index
	}
	if from.Parent != nil {
		u.ParentSpan = from.Parent.SpanContext
	}
	u.Outermost = !u.ParentSpan.IsValid() || u.ParentSpan.SpanID() == from.Invocation.Outer.SpanID()
	return u
}
