package observer

import (
	"context"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/observer/internal/queue"
	"github.com/otelgraph/otelgraph/observer/internal/resume"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
)

type (
	eventQueue = queue.Queue[*invocation, entry]
	mailbox    = queue.Mailbox[*invocation, entry]
)

// invocation is one execution of a graph, and the mailbox of its events. The
// mailbox's mutex is "the invocation's lock": it guards all that the scopes of
// the invocation share, and methods whose names end in Locked need it held.
type invocation struct {
	// Fixed at the start.
	event.Invocation
	observer  *Observer
	ids       ids.Set
	listeners listeners
	capture   Capture
	start     time.Time
	trace     spanbuild.Trace
	// base is the position, in another process, that a remote invocation continues.
	base *event.Position
	// caller is the scope, of another invocation, that this one was started in.
	caller *Scope

	mailbox
	// The invocation's lock guards this group. suspendedInner lists the nested
	// invocations that were suspended with this one, until one of them resumes.
	suspendedInner  *resume.Point
	nextStep        int32
	shed, shedCalls int

	// newest heads the list of open units. Only the worker touches it.
	newest *unit

	root Scope
	// buffer holds the events of a short invocation without a further allocation.
	buffer [24]entry
}

// entry is an event in the queue. A scope's first entry is its start, and its
// next without a note is its end.
type entry struct {
	scope *Scope
	data  *endData
}

// invoke starts an invocation. caller is the scope in ctx, if any.
func (o *Observer) invoke(ctx context.Context, caller *Scope, spec *Spec, implicit bool) *Scope {
	next := optionsIn(ctx)
	inv := &invocation{observer: o, caller: caller, listeners: o.listeners.with(next.listeners...)}
	inv.capture = o.capture(inv.listeners)
	inv.Name, inv.Implicit = content.Label(spec.Name), implicit
	inv.identify(ctx, caller, &next)
	inv.Init(o.queue, inv, inv.buffer[:], o.suspendedMailbox(inv))

	outer := trace.SpanFromContext(ctx)
	inv.Outer = outer.SpanContext()
	inv.trace = o.sample(ctx, inv.Outer, inv.Name)
	if inv.Outer.IsValid() && !inv.Outer.IsRemote() {
		inv.trace.ParentNotExported = outer.TracerProvider() != o.TracerProvider()
	}

	s := &inv.root
	s.ctx, s.inv, s.name, s.id, s.kind = ctx, inv, spec.Name, ids.NewSpanID(), event.KindInvocation
	s.hasSpan = !implicit && o.mapping.HasSpan(event.KindInvocation)
	s.step = inv.nextStep
	s.metadata = caller.currentMetadata().with(next.metadata, o, caller != nil && caller.inv.observer != o)
	// A run is not the attempt of the node that started it.
	attempt, _ := ctx.Value(attemptKey{}).(givenAttempt)
	s.attempt = int32(attempt)
	if spec.Type != "" || spec.Input != nil {
		s.describe(spec)
	}
	inv.start = time.Now()

	inv.Lock()
	s.admitLocked()
	inv.Unlock()
	return s
}

// suspendedMailbox returns the mailbox of the invocation that inv resumes, if its
// events are still in the queue.
func (o *Observer) suspendedMailbox(inv *invocation) *mailbox {
	if inv.Resumes == nil {
		return nil
	}
	value, _ := o.suspended.Load(inv.ID)
	if earlier, ok := value.(*invocation); ok {
		return &earlier.mailbox
	}
	return nil
}

// identify settles the run's ids, and its relation to other runs.
func (inv *invocation) identify(ctx context.Context, caller *Scope, next *invocationOptions) {
	set := ids.From(ctx)
	if set.Refused != nil {
		inv.observer.reporter.Report(fmt.Errorf("otelgraph: %w", set.Refused))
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
		inv.ID, inv.Resumes, inv.nextStep, inv.suspendedInner = r.InvocationID, &r.Pause, r.Step, r.Inner
		if r != next.resume {
			set = r.Restore(set) // Resume put the outermost run's in the context.
		}
	}
	if inv.ID == "" || set.Correlation == "" {
		first, second := ids.NewUUIDs()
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

// admitLocked enqueues a unit's start, or sheds the unit. Room for its end is taken
// now, so that half a pair is never lost. The invocation's lock is held.
func (s *Scope) admitLocked() bool {
	inv, o := s.inv, s.inv.observer
	bytes := 0
	if s.startData != nil && o.cfg.blocking {
		bytes = s.startData.bytes
	}
	if (s.parent == nil || !s.parent.shed) && inv.OpenUnitLocked(s.ctx, bytes) {
		if s.startData != nil && !o.cfg.blocking {
			s.startData.reserveBytes(o)
		}
		inv.PushLocked(entry{scope: s})
		return true
	}
	// With no span of its own, a shed unit leaves its parent's current.
	s.shed, s.hasSpan, s.startData = true, false, nil
	s.ended.Store(true)
	inv.shed++
	if s.kind.IsModelCall() {
		inv.shedCalls++
	}
	o.queue.CountLoss(&o.reporter.ShedUnits)
	return false
}
