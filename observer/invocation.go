package observer

import (
	"context"
	"fmt"
	"slices"
	"time"
	"unsafe"

	"go.opentelemetry.io/otel/attribute"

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
	inherited inherited
	// unheard is set when the trace is not sampled and no listener is told of units. The
	// invocation then keeps its ids and stays out of the queue.
	unheard bool
	// reservation is nil unless the first unit is recorded after the fact.
	reservation *Reservation
	start       time.Time
	trace       spanbuild.Trace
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

// invocationBytes is what an invocation counts against the queue until its start is delivered.
const invocationBytes = int(unsafe.Sizeof(invocation{}))

// entry is an event in the queue. A scope's first entry is its start, and its
// next without a note or a score is its end.
type entry struct {
	scope *Scope
	data  *endData
}

// invoke starts an invocation. caller is the scope in ctx, if any.
func (o *Observer) invoke(ctx context.Context, caller *Scope, spec *Spec, implicit bool) *Scope {
	next := optionsIn(ctx)
	inv := &invocation{observer: o, caller: caller, listeners: o.listeners.with(next.listeners...)}
	inv.Name, inv.Implicit = content.Label(spec.Name), implicit
	inv.identify(ctx, caller, &next)
	inv.reservation = next.reservation
	inv.joinTrace(ctx)
	inv.unheard = !inv.trace.Recording && !inv.listeners.wantUnits() && len(o.cfg.detach) == 0 && o.cfg.host == nil
	if !inv.unheard {
		inv.Init(o.queue, inv, inv.buffer[:], o.suspendedMailbox(inv), inv.listeners.prompt)
	}
	choice := choiceIn(ctx, caller)
	inv.inherited = inherited{
		trace: &inv.trace, metadata: o.startingMetadata(caller, next.metadata),
		choice: choice, capture: inv.capture(choice),
	}

	s := &inv.root
	s.ctx, s.inv, s.inherited, s.name, s.id, s.kind = ctx, inv, &inv.inherited, inv.Name, ids.NewSpanID(), event.KindInvocation
	s.hasSpan = !implicit && o.mapping.HasSpan(event.KindInvocation)
	s.step = inv.nextStep
	// An invocation is not the attempt of the node that started it.
	attempt, _ := ctx.Value(attemptKey{}).(givenAttempt)
	s.attempt = int32(attempt)
	if spec.Type != "" || spec.Input != nil {
		s.describe(spec)
	}
	if len(next.metadata) > 0 {
		s.ensureStartData().overhead += inv.inherited.metadata.size()
	}
	inv.start = time.Now()
	s.useReservation()
	s.admit(event.Optional[int]{}, false)
	return s
}

// startingMetadata returns the caller's metadata, with entries added.
func (o *Observer) startingMetadata(caller *Scope, entries []attribute.KeyValue) *metadata {
	m := caller.currentMetadata()
	if caller != nil && caller.inv.observer != o {
		m, entries = nil, slices.Concat(m.given(), entries) // The other observer has another policy.
	}
	return m.with(o.cleanMetadata(entries))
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

// identify settles the invocation's ids, and its relation to other runs.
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
			set = r.Restore(set) // Resume put the outermost invocation's in the context.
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
