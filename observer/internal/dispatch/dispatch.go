// Package dispatch hands events to listeners, so that a listener can harm only itself.
//
// A worker's [Dispatcher] calls the listeners one after another, in the order they
// were registered, as OpenArmature requires. A timer watches those calls. When one
// blocks, the listener gets a lane: a bounded queue of its own, served by the
// goroutine that is stuck in it. Another goroutine takes over the worker and goes on
// with the spans and the other listeners. When the lane is empty it closes, and the
// listener is called in its turn again.
package dispatch

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

const (
	// patience is how often the timer looks at the call in progress. A call that it
	// finds twice is blocked.
	patience = 250 * time.Millisecond
	// A listener whose calls take slowCall or more is treated as blocked after
	// slowChecks looks in a row.
	slowCall   = time.Millisecond
	slowChecks = 20
)

// Subscription is a listener and the phases that it receives.
type Subscription struct {
	Listener event.Listener
	Phases   event.Phase
}

// Delivery is an event on its way to listeners.
type Delivery struct {
	Context context.Context
	Event   event.Event
	// Missed lists the subscriptions whose lane had no room for the start of the
	// event's unit or of an ancestor. They hear nothing of the unit. It is nil for an
	// event without a unit.
	Missed *[]*Subscription
}

// Dispatcher calls listeners for one worker.
type Dispatcher struct {
	lanes    *Lanes
	takeOver func()

	// The worker's goroutine owns these two. They are fields and not arguments, so
	// that another goroutine can carry on where it stopped.
	waiting  []*Subscription
	delivery Delivery

	// mu guards the rest. It may be held while taking the lock of lanes.
	mu sync.Mutex
	// current is the subscription being called, or nil. calls counts the calls begun.
	current *Subscription
	calls   uint64
	// callsSeen is calls at the timer's last look.
	callsSeen uint64
	slowLooks int
	watching  bool
	timer     *time.Timer
	// blocked holds, by the number of the call that blocked, the lane that the
	// goroutine in that call must serve.
	blocked map[uint64]*lane
}

// NewDispatcher returns a Dispatcher. takeOver has another goroutine resume the
// worker, which must begin by calling Notify.
func NewDispatcher(lanes *Lanes, takeOver func()) *Dispatcher {
	d := &Dispatcher{lanes: lanes, takeOver: takeOver, blocked: map[uint64]*lane{}}
	d.timer = time.AfterFunc(time.Hour, d.look)
	d.timer.Stop()
	return d
}

// Publish lines the subscriptions up for an event. Notify then calls them.
func (d *Dispatcher) Publish(to []*Subscription, delivery Delivery) {
	d.waiting, d.delivery = to, delivery
}

// Notify offers the published event to the subscriptions that have not had it. If a
// listener blocks, Notify never returns: it serves the lane, and ends the goroutine.
func (d *Dispatcher) Notify() {
	if d.delivery.Context == nil {
		return
	}
	for len(d.waiting) > 0 && !d.lanes.stopped.Load() {
		next := d.waiting[0]
		d.waiting = d.waiting[1:]
		if next.Phases&d.delivery.Event.Phase != 0 && !d.lanes.divert(laneKey{d, next}, d.delivery) {
			d.call(next, d.delivery)
		}
	}
	d.waiting, d.delivery = nil, Delivery{}
}

func (d *Dispatcher) call(s *Subscription, delivery Delivery) {
	number := d.beginCall(s)
	returned := false
	defer func() {
		l := d.endCall(number)
		switch {
		case l == nil:
		case returned:
			l.serve()
			runtime.Goexit()
		default: // The listener called runtime.Goexit.
			go d.lanes.reporter.RunAsObserver(l.serve)
		}
	}()
	d.lanes.call(s, delivery)
	returned = true
}

func (d *Dispatcher) beginCall(s *Subscription) (number uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.current = s
	d.calls++
	if !d.watching {
		d.watching, d.callsSeen = true, d.calls
		d.timer.Reset(d.intervalLocked())
	}
	return d.calls
}

// endCall returns the lane that was opened while the call was in progress, or nil.
func (d *Dispatcher) endCall(number uint64) *lane {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.blocked) > 0 {
		if l := d.blocked[number]; l != nil {
			delete(d.blocked, number)
			return l
		}
	}
	d.current = nil
	return nil
}

// intervalLocked halves the patience for each call that is blocked now. Listeners of
// single invocations may block by the thousand, and each holds the worker up once.
func (d *Dispatcher) intervalLocked() time.Duration {
	return max(patience>>min(len(d.blocked), 16), slowCall)
}

// look runs on the timer, for as long as listeners are being called.
func (d *Dispatcher) look() {
	d.mu.Lock()
	defer d.mu.Unlock()
	begun := d.calls - d.callsSeen
	d.callsSeen = d.calls
	if d.slowLooks++; d.current == nil || time.Duration(begun)*slowCall > d.intervalLocked() {
		d.slowLooks = 0
	}
	switch {
	case d.current == nil && begun == 0:
		d.watching = false
	case d.current != nil && (begun == 0 || d.slowLooks >= slowChecks):
		d.blocked[d.calls] = d.lanes.open(laneKey{d, d.current})
		d.current, d.watching, d.slowLooks = nil, false, 0
		d.takeOver()
	default:
		d.timer.Reset(d.intervalLocked())
	}
}
