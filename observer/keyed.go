package observer

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

// retrySuffix tells a retry's address from that of its attempts.
const retrySuffix = "~"

// keyedUnit is an open unit of a [Run]. The run's mutex guards it.
type keyedUnit struct {
	scope   *Scope
	parent  *keyedUnit
	address string
	// reported is set when the engine sent the unit's start, and will send its
	// end. Otherwise the unit is implied by the paths that pass through it.
	reported bool
	// closing is set on an implied unit that ends as soon as it is empty.
	closing bool
	// failing is set once p, or a unit around it, is known to end in an error.
	failing bool
	// open holds the units directly inside that are open, or have ended and
	// still hold open ones.
	open map[*keyedUnit]struct{}
	// impliedChildren holds those of them that the engine sent no start for. The
	// start of a sibling can end them.
	impliedChildren []*keyedUnit
	// lastErr and lastAt are the end of the last unit inside.
	lastErr error
	lastAt  time.Duration
	// failed holds the instances or branches whose latest attempt failed, by address.
	failed map[string]memberFailure
}

type memberFailure struct {
	err error
	at  time.Duration
}

// childEnded notes the end of a unit directly inside p.
func (p *keyedUnit) childEnded(child *keyedUnit, err error, at time.Duration, outcome event.Outcome) {
	if at >= p.lastAt {
		p.lastErr, p.lastAt = err, at
	}
	switch {
	case p.reported || !isMember(child.scope.kind):
	case outcome != event.Failed:
		delete(p.failed, child.address)
	case p.failed == nil:
		p.failed = map[string]memberFailure{child.address: {err, at}}
	default:
		p.failed[child.address] = memberFailure{err, at}
	}
}

// impliedErr is p's error when the engine gives none: that of the last unit
// inside or, unless the run got past it, that of the first member that failed.
func (p *keyedUnit) impliedErr() error {
	if !p.failing || len(p.failed) == 0 {
		return p.lastErr
	}
	return slices.MinFunc(slices.Collect(maps.Values(p.failed)), func(a, b memberFailure) int { return cmp.Compare(a.at, b.at) }).err
}

// enter returns the open unit at a level, starting it if the engine has not.
func (r *Run) enter(ctx context.Context, parent *keyedUnit, l level, step event.Optional[int]) *keyedUnit {
	if p := r.latest[l.address]; p != nil {
		return p
	}
	parent = r.retryAround(parent, l)
	member := isMember(l.spec.Kind)
	if member {
		step = event.Optional[int]{}
	}
	p := r.start(ctx, parent, l, int(parent.scope.attempt), step)
	if !member {
		parent.impliedChildren = append(parent.impliedChildren, p)
	}
	return p
}

// retryAround returns the retry that encloses the attempts at a level, or parent.
func (r *Run) retryAround(parent *keyedUnit, l level) *keyedUnit {
	return cmp.Or(r.latest[l.address+retrySuffix], parent)
}

func (r *Run) start(ctx context.Context, parent *keyedUnit, l level, attempt int, step event.Optional[int]) *keyedUnit {
	parent.impliedChildren = slices.DeleteFunc(parent.impliedChildren, func(sibling *keyedUnit) bool {
		return !sibling.busy() && r.close(sibling)
	})
	// A unit with no span leaves current whatever its context had.
	ctx = trace.ContextWithSpan(ctx, trace.SpanFromContext((*scopeContext)(parent.scope)))
	p := &keyedUnit{scope: parent.scope.startChild(ctx, &l.spec, int32(attempt), step), parent: parent, address: l.address}
	if parent.open == nil {
		parent.open = map[*keyedUnit]struct{}{}
	}
	parent.open[p], r.latest[l.address] = struct{}{}, p
	return p
}

// busy reports whether the engine owes an end for anything inside p.
func (p *keyedUnit) busy() bool {
	for child := range p.open {
		if child.reported || child.busy() {
			return true
		}
	}
	return false
}

// complete ends a unit now, after the implied units in it.
func (r *Run) complete(p *keyedUnit, err error) {
	p.failing = err != nil
	r.closeInside(p)
	p.reported = false
	r.end(p, err, time.Since(p.scope.inv.start))
}

func (r *Run) closeInside(p *keyedUnit) {
	for _, child := range p.inOrder() {
		if !child.reported {
			child.failing = p.failing
			r.close(child)
		}
	}
	p.impliedChildren = nil
}

// close ends an implied unit, now or when the last unit in it ends, and reports
// whether that was now.
func (r *Run) close(p *keyedUnit) bool {
	r.closeInside(p)
	if p.closing = true; len(p.open) > 0 {
		return false
	}
	r.end(p, p.impliedErr(), p.lastAt)
	return true
}

func (r *Run) end(p *keyedUnit, err error, at time.Duration) {
	outcome := p.scope.endAt(err, at)
	if r.latest[p.address] == p {
		delete(r.latest, p.address)
	}
	parent := p.parent
	if parent == nil {
		return
	}
	parent.childEnded(p, err, at, outcome)
	// A unit stays in its parent until all in it have ended, so that the end of
	// the run can find them.
	if p.closing = true; len(p.open) > 0 {
		return
	}
	delete(parent.open, p)
	if parent.closing && len(parent.open) == 0 {
		r.end(parent, parent.impliedErr(), parent.lastAt)
	}
}

// abandon ends the reported units inside p as unfinished.
func (r *Run) abandon(p *keyedUnit) {
	for _, child := range p.inOrder() {
		r.abandon(child)
		if child.reported {
			r.complete(child, ErrUnfinished)
		}
	}
}

// inOrder returns the units inside p by their start.
func (p *keyedUnit) inOrder() []*keyedUnit {
	return slices.SortedFunc(maps.Keys(p.open), func(a, b *keyedUnit) int {
		return cmp.Or(cmp.Compare(a.scope.start, b.scope.start), cmp.Compare(a.address, b.address))
	})
}
