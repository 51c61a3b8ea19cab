package observer

import (
	"context"
	"fmt"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// Start starts a unit below the scope in ctx, and returns a context that
// carries it and its span. The caller must End the scope.
//
// A unit of kind Invocation starts a new tree, even inside another. Any other
// unit joins the invocation in ctx, whichever observer that has. Outside an invocation it is
// traced alone, or continues the invocation that [ContextWithPosition] named.
//
// The unit's span is a child of the span in ctx, which other instrumentation may have
// started. A convention can fix the parent to be the enclosing unit's span, as
// OpenArmature does; the unit then follows only a span that is in another trace.
//
// Start may be called on a nil observer, which stands for the one in ctx. If
// there is none it returns ctx and a nil scope.
func (o *Observer) Start(ctx context.Context, spec Spec) (context.Context, *Scope) {
	parent := Current(ctx)
	if o == nil {
		o = observerIn(ctx, parent)
	}
	if o == nil || ctx == nil {
		return ctx, nil
	}
	if !spec.Kind.IsValid() {
		o.reporter.Report(fmt.Errorf("otelgraph: a unit of unknown %s was not started", spec.Kind))
		return ctx, nil
	}

	var s *Scope
	switch {
	case spec.Kind == event.KindInvocation:
		s = o.invoke(ctx, parent, &spec, false)
	case parent == nil:
		s = o.startAlone(ctx, nil, &spec)
	case parent.inv.unheard && parent.isOtherTrace(ctx):
		// The other trace may be sampled, and this invocation does not use the queue.
		s = parent.inv.observer.startAlone(ctx, parent, &spec)
	default:
		s = parent.startChild(ctx, &spec, attemptIn(ctx), event.Optional[int]{})
	}
	return (*scopeContext)(s), s
}

// Start is [Observer.Start] on the observer in ctx.
func Start(ctx context.Context, spec Spec) (context.Context, *Scope) {
	return (*Observer)(nil).Start(ctx, spec)
}

// startAlone starts a unit in an implicit invocation of its own.
func (o *Observer) startAlone(ctx context.Context, caller *Scope, spec *Spec) *Scope {
	root := o.invoke(ctx, caller, &Spec{Kind: event.KindInvocation, Name: spec.Name}, true)
	s := root.startChild(ctx, spec, attemptIn(ctx), event.Optional[int]{})
	if s.shed {
		root.End(nil)
	}
	return s
}

func (s *Scope) startChild(ctx context.Context, spec *Spec, attempt int32, step event.Optional[int]) *Scope {
	child := s.newChild(ctx, spec, attempt)
	if !s.inv.unheard {
		child.start = time.Since(s.inv.start)
	}
	child.useReservation()
	child.admit(step, spec.EndsWithParent)
	return child
}

// newChild returns a scope that is described, and not yet in the queue.
func (s *Scope) newChild(ctx context.Context, spec *Spec, attempt int32) *Scope {
	child := &Scope{
		ctx: ctx, inv: s.inv, parent: s, inherited: s.inherited, name: spec.Name, id: ids.NewSpanID(),
		attempt: attempt, kind: spec.Kind, depth: s.depth + 1, hasSpan: s.inv.observer.mapping.HasSpan(spec.Kind),
	}
	if s.depth == diag.MaxDepth {
		child.depth, child.shed = s.depth, true
		if s.shed {
			child.parent = s.parent // Or a walk up the chain would have no bound.
		}
	}
	if ctx != (*scopeContext)(s) {
		child.readContext()
	}
	if spec.Kind != event.KindNode || spec.Type != "" || spec.Input != nil || len(spec.Name) > content.MaxLabel {
		child.describe(spec)
	}
	return child
}

// readContext takes what was put in the context since the parent's start.
func (s *Scope) readContext() {
	if choice := choiceIn(s.ctx, s); choice != s.inherited.choice {
		own := s.change()
		own.choice, own.capture = choice, s.inv.capture(choice)
	}
	if !s.shed && !s.parent.shed && !s.inv.unheard {
		s.followExternalSpan()
	}
}

// describe takes the snapshot of everything in spec beyond a name.
func (s *Scope) describe(spec *Spec) {
	d, o, capture := s.ensureStartData(), s.inv.observer, s.inherited.capture
	d.typ, d.index, d.group = spec.Type, spec.Index, spec.Group
	if s.kind == event.KindInstance && s.name == "" {
		s.name = s.parent.fanOutName()
	}
	if len(s.name) > content.MaxLabel {
		s.name = content.Label(s.name)
	}
	if s.shed || s.parent != nil && s.parent.shed || s.inv.unheard {
		return
	}
	if s.kind.IsCall() {
		d.request = content.CopyRequest(spec.Request, capture.Payloads)
	}
	if capture.State && spec.Input != nil {
		d.input, d.sensitive = o.cfg.policy.Snapshot(spec.Input)
	}
	d.bytes = content.RequestSize(d.request) + len(d.input)
	d.overhead += content.RequestOverhead(d.request) + len(s.name) + len(d.typ)
	if !s.hasSpan {
		return
	}
	if d.detached = o.detachment(s); d.detached != nil {
		s.change().trace = &d.detached.Trace
	}
}

// admit enqueues a unit's start, or sheds the unit. step is the engine's count, if it
// has one. With endsWithParent the unit is bound to its parent.
func (s *Scope) admit(step event.Optional[int], endsWithParent bool) {
	inv, parent := s.inv, s.parent
	inv.Lock()
	admitted := s.reserveLocked()
	if parent != nil {
		if m := parent.metadataLocked(); m != s.inherited.metadata {
			s.change().metadata = m
		}
		if admitted {
			s.step = int32(step.Or(int(parent.stepForLocked(s))))
		}
	}
	if admitted && inv.observer.opensSpans && !inv.unheard {
		inv.Unlock()
		s.openSpansAndPush(endsWithParent)
		return
	}
	if admitted {
		s.pushStartLocked(endsWithParent)
	}
	inv.Unlock()
}

// reserveLocked takes room in the queue for the unit's start and its end, so that half a
// pair is never lost. If there is none, it sheds the unit and returns false.
func (s *Scope) reserveLocked() bool {
	inv, o, d := s.inv, s.inv.observer, s.startData
	bytes := 0
	if d != nil && o.cfg.blocking {
		bytes = d.bytes
	}
	counter := &o.reporter.ShedUnits
	switch {
	case s.shed: // newChild found it too deep.
		counter = &o.reporter.DeepUnits
	case inv.unheard:
		return true
	case (s.parent == nil || !s.parent.shed) && inv.OpenUnitLocked(s.ctx, bytes):
		if d != nil {
			d.reserveBytes(o)
		}
		if s.parent == nil {
			o.queue.AddOverhead(invocationBytes)
		}
		return true
	}
	// With no span of its own, a shed unit leaves its parent's current.
	s.shed, s.hasSpan, s.startData = true, false, nil
	s.ended.Store(true)
	inv.shed++
	if s.kind.IsModelCall() {
		inv.shedCalls++
	}
	if !inv.unheard {
		o.queue.CountLoss(counter)
	}
	return false
}

func (s *Scope) pushStartLocked(endsWithParent bool) {
	if !s.inv.unheard {
		s.inv.PushLocked(entry{scope: s})
	}
	if endsWithParent && !s.parent.ended.Load() {
		s.parent.ensureChildState().bind(s)
	}
}

// openSpansAndPush shows the unit's spans to the host's provider and to processors, and
// then enqueues its start. Their code runs with no lock held.
func (s *Scope) openSpansAndPush(endsWithParent bool) {
	u := s.ensureUnit()
	defer func() { // Even if that code ends the goroutine, the room in the queue is used.
		s.inv.Lock()
		defer s.inv.Unlock()
		if live := u.Live(); live != nil {
			s.endDataLocked().recording = live.Recording
		}
		s.pushStartLocked(endsWithParent)
	}()
	if !s.hasSpan {
		return
	}
	o := s.inv.observer
	var request *event.Request
	if s.kind.IsCall() {
		cleaner := o.cleaner()
		request = content.CopyRequest(s.startData.request, false)
		cleaner.Request(request)
	}
	if s.hasSpan = o.spans.Open(&u.Node, request); !s.hasSpan {
		u.SpanContext = s.spanContext()
	}
	if s.id = u.ID; u.Trace != s.inherited.trace {
		s.change().trace = u.Trace
	}
}

// stepForLocked returns the step of a new child. The invocation's lock is held.
func (s *Scope) stepForLocked(child *Scope) int32 {
	switch child.kind {
	case event.KindNode, event.KindFanOut, event.KindParallel:
		if child.attempt > 0 && s.children != nil {
			if step, retried := s.children.failedSteps[child.name]; retried {
				return step
			}
		}
		s.inv.nextStep++
		return s.inv.nextStep - 1
	case event.KindSubgraph, event.KindAgent, event.KindRetry:
		return s.inv.nextStep
	default:
		return s.step
	}
}
