package observer

import (
	"container/list"
	"context"
	"fmt"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/ids"
)

// invocation is one run, and the serial queue of its events.
type invocation struct {
	// Fixed at the start.
	event.Invocation
	observer  *Observer
	shard     *shard
	ids       ids.Set
	listeners listeners
	capture   Capture
	start     time.Time
	trace     sampledTrace
	// foreign is set when Outer is local and will reach none of this observer's
	// outputs.
	foreign bool
	// base is where in a run elsewhere a remote invocation continues.
	base *event.Position
	// caller is the scope, of another run, that this one was started in.
	caller *Scope

	mu      sync.Mutex
	pending []entry
	// pausedBelow are the runs within this one that paused with it, the outermost
	// first, until one of them resumes.
	pausedBelow *resumption
	// scheduled is set while the invocation is on its shard's ready list.
	scheduled bool
	// abandoned asks the queue to end every open unit as unfinished.
	abandoned bool
	// credit is the events leased from the queue and not yet used.
	credit          int
	open            int
	nextStep        int32
	shed, shedCalls int

	// Owned by the queue.
	newest  *unit // the head of the list of open units
	listed  bool  // whether it was ever in openInvocations, which guards element
	element *list.Element

	root Scope
	// buffer holds the events of a short run without a further allocation.
	buffer [24]entry
}

// entry is an event in the queue. A scope's first entry is its start, and its
// next without a note is its end.
type entry struct {
	scope  *Scope
	report *report
}

// invoke starts an invocation. caller is the scope in ctx, if any.
func (o *Observer) invoke(ctx context.Context, caller *Scope, spec *Spec, implicit bool) *Scope {
	next := launchIn(ctx)
	inv := &invocation{observer: o, caller: caller, listeners: o.listeners.with(next.listeners...)}
	inv.pending, inv.capture = inv.buffer[:0], o.capture(inv.listeners)
	inv.Name, inv.Implicit = content.Label(spec.Name), implicit
	inv.identify(ctx, caller, &next)
	inv.shard = o.queue.pick(inv)

	outer := trace.SpanFromContext(ctx)
	if inv.Outer = outer.SpanContext(); inv.Outer.IsValid() {
		inv.foreign = !inv.Outer.IsRemote() && outer.TracerProvider() != o.TracerProvider()
	}
	inv.trace = o.sample(ctx, inv.Outer, inv.Name)

	s := &inv.root
	s.ctx, s.inv, s.name, s.id, s.kind = ctx, inv, spec.Name, newSpanID(), event.KindInvocation
	s.hasSpan = !implicit && o.mapping.hasSpan[event.KindInvocation]
	s.step = inv.nextStep
	s.metadata = caller.currentMetadata().with(next.metadata, o, caller != nil && caller.inv.observer != o)
	// A run is not the attempt of the node that started it.
	attempt, _ := ctx.Value(attemptKey{}).(givenAttempt)
	s.attempt = int32(attempt)
	if spec.Type != "" || spec.Input != nil {
		s.describe(spec)
	}
	inv.start = time.Now()

	inv.mu.Lock()
	s.admit()
	inv.mu.Unlock()
	return s
}

// identify settles the run's ids, and its relation to other runs.
func (inv *invocation) identify(ctx context.Context, caller *Scope, next *launch) {
	set := ids.From(ctx)
	if set.Refused != nil {
		inv.observer.queue.report(fmt.Errorf("otelgraph: %w", set.Refused))
	}
	inv.ID = set.Invocation
	switch {
	case next.position != nil && inv.Implicit:
		inv.base, inv.Remote = next.position, true
		inv.ID, inv.Name, inv.nextStep = inv.base.InvocationID, inv.base.Graph, int32(inv.base.Step)
	case next.position != nil:
		inv.Caller = next.position
	case caller != nil:
		inv.Caller = new(caller.position())
	}
	if r := inv.claimResumption(next.resume); r != nil {
		inv.ID, inv.Resumes, inv.nextStep, inv.pausedBelow = r.invocationID, &r.Pause, r.step, r.inner
		if r != next.resume {
			set = r.restore(set) // Resume put the outermost run's in the context.
		}
	}
	if inv.ID == "" || set.Correlation == "" {
		first, second := newUUIDs()
		if inv.ID == "" {
			inv.ID = first
		}
		if set.Correlation == "" {
			set.Correlation = second
		}
	}
	inv.ids = ids.Set{Correlation: set.Correlation, Session: set.Session, User: set.User, Tenant: set.Tenant}
	inv.CorrelationID, inv.SessionID, inv.UserID, inv.TenantID = set.Correlation, set.Session, set.User, set.Tenant
}

// admit enqueues a unit's start, or sheds the unit. Room for its end is taken
// now, so that half a pair is never lost. inv.mu is held.
func (s *Scope) admit() bool {
	inv, q := s.inv, s.inv.observer.queue
	bytes := 0
	if s.detail != nil && q.blocking {
		bytes = s.detail.bytes
	}
	if (s.parent == nil || !s.parent.shed) && (inv.open < q.limits.OpenUnits || q.blocking) && inv.reserve(s.ctx, unitEvents, bytes) {
		if s.detail != nil && !q.blocking {
			s.detail.charge(q)
		}
		inv.open++
		inv.push(entry{scope: s})
		return true
	}
	// With no span of its own, a shed unit leaves its parent's current.
	s.shed, s.hasSpan, s.detail = true, false, nil
	s.ended.Store(true)
	inv.shed++
	if s.kind.IsModelCall() {
		inv.shedCalls++
	}
	q.shedUnit()
	return false
}

// reserve takes room in the queue. inv.mu is held, and released while a
// blocking observer waits.
func (inv *invocation) reserve(ctx context.Context, events, bytes int) bool {
	if inv.credit >= events && bytes == 0 {
		inv.credit -= events
		return true
	}
	q := inv.observer.queue
	for force := false; !q.closed.Load(); {
		room := q.room()
		if q.takeBytes(bytes, force) {
			if inv.credit < events {
				inv.credit += q.lease(events, force)
			}
			if inv.credit >= events {
				inv.credit -= events
				return true
			}
			q.bytes.Add(int64(-bytes))
		}
		if !q.blocking {
			break
		}
		inv.mu.Unlock()
		force = !q.wait(ctx, room)
		inv.mu.Lock()
	}
	return false
}

// push enqueues an event. inv.mu is held.
func (inv *invocation) push(e entry) {
	inv.pending = append(inv.pending, e)
	inv.schedule()
}

func (inv *invocation) schedule() {
	if !inv.scheduled {
		inv.scheduled = true
		inv.shard.add(inv)
	}
}

// unitEnded returns the unused lease once the run is over. inv.mu is held.
func (inv *invocation) unitEnded() {
	if inv.open--; inv.open == 0 && inv.credit > 0 {
		inv.observer.queue.events.Add(int64(-inv.credit))
		inv.credit = 0
	}
}

// take hands the queue the pending events, and takes back the lease.
func (inv *invocation) take() (entries []entry, credit int, abandoned bool) {
	inv.mu.Lock()
	defer inv.mu.Unlock()
	entries, credit, abandoned = inv.pending, inv.credit, inv.abandoned
	inv.pending, inv.credit, inv.abandoned, inv.scheduled = entries[len(entries):], 0, false, false
	return entries, credit, abandoned
}

// abandon asks the queue to end the open units as unfinished.
func (inv *invocation) abandon() {
	inv.mu.Lock()
	defer inv.mu.Unlock()
	inv.abandoned = true
	inv.schedule()
}
