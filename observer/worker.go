package observer

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
	"github.com/otelgraph/otelgraph/observer/internal/queue"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
)

// giveWayEvents is how often a worker lets other goroutines run. The scheduler
// would leave it a processor for 10 ms, while a graph may be waiting for one.
const giveWayEvents = 64

// worker turns a shard's entries into spans and events. Its place in the work
// is in its fields, not on its stack, so that another goroutine can resume it.
type worker struct {
	observer *Observer
	queue    *eventQueue
	spans    spanbuild.Builder

	inv       *invocation
	entries   []entry
	abandoned bool
	// events and bytes are room used up and not yet given back.
	events, bytes int

	// waiting are the listeners that have yet to be offered event.
	waiting []subscription
	event   event.Event
	ctx     context.Context

	delivered uint

	// announced is the loss that listeners have been told of.
	announced event.Loss

	// result is scratch space for a result that no listener will keep.
	result event.Result
}

// Deliver delivers all that an invocation has pending.
func (w *worker) Deliver(m *mailbox) {
	w.inv = m.Owner
	w.entries, w.events, w.abandoned = m.Take()
	w.Resume()
}

// Resume carries on from where the fields say the worker stands.
func (w *worker) Resume() {
	w.notify()
	if w.inv == nil {
		return
	}
	for len(w.entries) > 0 {
		e := w.entries[0]
		w.entries[0] = entry{}
		w.entries = w.entries[1:]
		switch {
		case e.scope.unit == nil:
			w.started(e.scope)
		case e.data != nil && e.data.note != nil:
			w.noted(e.scope, e.data)
		default:
			w.completed(e.scope, e.data)
		}
		w.notify()
		if w.events >= queue.ReleaseEvents || w.bytes > 0 {
			w.release()
		}
		if w.delivered++; w.delivered%giveWayEvents == 0 {
			runtime.Gosched()
		}
	}
	w.release()
	w.trackOpenInvocation(w.inv)
	w.inv, w.entries, w.result = nil, nil, event.Result{}
	w.spans.Reset()
}

func (w *worker) release() {
	w.queue.Release(w.events, w.bytes)
	w.events, w.bytes = 0, 0
}

// trackOpenInvocation ends the open units of an invocation that was abandoned, and
// otherwise tells the queue whether there are any.
func (w *worker) trackOpenInvocation(inv *invocation) {
	if inv.newest == nil || !w.abandoned && !w.queue.Closed() {
		inv.TrackOpen(inv.newest != nil)
		return
	}
	at := time.Since(inv.start)
	for u := inv.newest; u != nil; u = u.older {
		u.scope.finish(ending{outcome: event.Unfinished}, at)
	}
}

// publish lines the listeners up for an event about s.
func (w *worker) publish(s *Scope, e event.Event) {
	if l := &s.inv.listeners; l.phases&e.Phase != 0 {
		w.waiting, w.event, w.ctx = l.all, e, context.WithoutCancel((*scopeContext)(s))
	}
}

// AnnounceLoss tells the observer's listeners what the queue has refused.
func (w *worker) AnnounceLoss() {
	c := &w.observer.reporter.Counters
	total := event.Loss{Units: c.ShedUnits.Load(), Notes: c.DroppedNotes.Load()}
	if total == w.announced {
		return
	}
	loss := event.Loss{Units: total.Units - w.announced.Units, Notes: total.Notes - w.announced.Notes}
	w.announced = total
	w.waiting, w.ctx = w.observer.listeners.all, context.Background()
	w.event = event.Event{Phase: event.Lost, Time: time.Now(), Loss: loss}
	w.notify()
}

func (w *worker) notify() {
	if w.ctx == nil {
		return
	}
	for len(w.waiting) > 0 && !w.queue.Stopped() {
		next := w.waiting[0]
		w.waiting = w.waiting[1:]
		if next.phases&w.event.Phase == 0 {
			continue
		}
		if err := w.call(next.listener); err != nil {
			w.observer.reporter.ListenerErrors.Add(1)
			w.observer.reporter.Report(err)
		}
	}
	w.waiting, w.event, w.ctx = nil, event.Event{}, nil
}

func (w *worker) call(l event.Listener) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = diag.Panicked(fmt.Sprintf("listener %T", l), r)
		}
	}()
	if err := l.OnEvent(w.ctx, w.event); err != nil {
		return fmt.Errorf("otelgraph: listener %T: %w", l, err)
	}
	return nil
}
