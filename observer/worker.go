package observer

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// giveWayEvents is how often a worker lets other goroutines run. The scheduler
// would leave it a processor for 10 ms, while a graph may be waiting for one.
const giveWayEvents = 64

// worker turns a shard's entries into spans and events. Its place in the work
// is in its fields, not on its stack, so that another goroutine can resume it.
type worker struct {
	observer *Observer
	queue    *queue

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

	// Scratch space for one span.
	data   convention.Data
	result event.Result
	attrs  []attribute.KeyValue
}

// deliver delivers all that an invocation has pending.
func (w *worker) deliver(inv *invocation) {
	w.inv = inv
	w.entries, w.events, w.abandoned = inv.take()
	w.resume()
}

func (w *worker) resume() {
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
		case e.report != nil && e.report.note != nil:
			w.noted(e.scope, e.report)
		default:
			w.completed(e.scope, e.report)
		}
		w.notify()
		if w.events >= 4*leaseEvents || w.bytes > 0 {
			w.release()
		}
		if w.delivered++; w.delivered%giveWayEvents == 0 {
			runtime.Gosched()
		}
	}
	w.release()
	w.settle(w.inv)
	w.inv, w.entries, w.data, w.result = nil, nil, convention.Data{}, event.Result{}
	clear(w.attrs[:cap(w.attrs)])
}

func (w *worker) release() {
	w.queue.release(w.events, w.bytes)
	w.events, w.bytes = 0, 0
}

// settle looks after an invocation whose units are still open.
func (w *worker) settle(inv *invocation) {
	switch {
	case inv.newest != nil && (w.abandoned || w.queue.closed.Load()):
		at := time.Since(inv.start)
		for u := inv.newest; u != nil; u = u.older {
			u.scope.finish(ending{outcome: event.Unfinished}, at)
		}
	case inv.newest != nil:
		inv.listed = true
		if evicted := w.queue.open.touch(inv); evicted != nil {
			evicted.abandon()
			w.queue.evict()
		}
	case inv.listed:
		inv.listed = false
		w.queue.open.remove(inv)
	}
}

// publish lines the listeners up for an event about s.
func (w *worker) publish(s *Scope, e event.Event) {
	if l := &s.inv.listeners; l.phases&e.Phase != 0 {
		w.waiting, w.event, w.ctx = l.all, e, context.WithoutCancel((*scopeContext)(s))
	}
}

// announceLoss tells the observer's listeners what the queue has refused.
func (w *worker) announceLoss() {
	c := &w.observer.counters
	if !c.unannounced.Swap(false) {
		return
	}
	total := event.Loss{Units: c.shedUnits.Load(), Notes: c.droppedNotes.Load()}
	if total == w.announced {
		return
	}
	loss := event.Loss{Units: total.Units - w.announced.Units, Notes: total.Notes - w.announced.Notes}
	w.announced = total
	w.waiting, w.event, w.ctx = w.observer.listeners.all, event.Event{Phase: event.Lost, Time: time.Now(), Loss: loss}, context.Background()
	w.notify()
}

func (w *worker) notify() {
	if w.ctx == nil {
		return
	}
	for len(w.waiting) > 0 && !w.queue.stopped.Load() {
		next := w.waiting[0]
		w.waiting = w.waiting[1:]
		if next.phases&w.event.Phase == 0 {
			continue
		}
		if err := w.call(next.listener); err != nil {
			w.observer.counters.listenerErrors.Add(1)
			w.queue.report(err)
		}
	}
	w.waiting, w.event, w.ctx = nil, event.Event{}, nil
}

func (w *worker) call(l event.Listener) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = panicked(fmt.Sprintf("listener %T", l), r)
		}
	}()
	if err := l.OnEvent(w.ctx, w.event); err != nil {
		return fmt.Errorf("otelgraph: listener %T: %w", l, err)
	}
	return nil
}
