package observer

import (
	"context"
	"runtime"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer/internal/dispatch"
	"github.com/otelgraph/otelgraph/observer/internal/queue"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
)

// giveWayEvents is how often a worker lets other goroutines run. The scheduler
// would leave it a processor for 10 ms, while a graph may be waiting for one.
const giveWayEvents = 256

// worker turns a shard's entries into spans and events. Its place in the work
// is in its fields, not on its stack, so that another goroutine can resume it.
type worker struct {
	observer  *Observer
	queue     *eventQueue
	spans     spanbuild.Builder
	listeners *dispatch.Dispatcher

	inv       *invocation
	entries   []entry
	abandoned bool
	// events, bytes and overhead are room used up and not yet given back.
	events, bytes, overhead int

	delivered uint

	// announced is the loss that listeners have been told of.
	announced event.Loss

	// result is scratch space for a result that no listener will keep.
	result event.Result
	// spare is nil, or a zero unit for the next start.
	spare *unit
}

// Deliver delivers all that an invocation has pending.
func (w *worker) Deliver(m *mailbox) {
	w.inv = m.Owner
	w.entries, w.events, w.abandoned = m.Take()
	w.Resume()
}

// Resume carries on from where the fields say the worker stands.
func (w *worker) Resume() {
	w.listeners.Notify()
	if w.inv == nil {
		return
	}
	for len(w.entries) > 0 {
		e := w.entries[0]
		w.entries[0] = entry{}
		w.entries = w.entries[1:]
		switch {
		case e.data != nil && (e.data.note != nil || e.data.score != nil):
			w.noted(e.scope, e.data)
		case e.scope.unit == nil || !e.scope.unit.started:
			w.started(e.scope)
		default:
			w.completed(e.scope, e.data)
			w.recycle(e.scope)
		}
		w.listeners.Notify()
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
	w.queue.AddOverhead(-w.overhead)
	w.queue.Release(w.events, w.bytes)
	w.events, w.bytes, w.overhead = 0, 0, 0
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
		d := dispatch.Delivery{Context: context.WithoutCancel((*scopeContext)(s)), Event: e}
		if e.Unit != nil {
			d.Missed = s.unit.missed
		}
		w.listeners.Publish(l.all, d)
	}
}

// AnnounceLoss tells the observer's listeners what the queue has refused.
func (w *worker) AnnounceLoss() {
	c := &w.observer.reporter.Counters
	total := event.Loss{Units: c.ShedUnits.Load() + c.DeepUnits.Load(), Notes: c.DroppedNotes.Load() + c.DroppedScores.Load()}
	if total == w.announced {
		return
	}
	loss := event.Loss{Units: total.Units - w.announced.Units, Notes: total.Notes - w.announced.Notes}
	w.announced = total
	w.listeners.Publish(w.observer.listeners.all, dispatch.Lost(loss))
	w.listeners.Notify()
}
