package openunits

import (
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

const (
	// sweepDelay is the time from a unit's start to the sweep that looks at it.
	sweepDelay = 200 * time.Millisecond
	// minAge spares the many short units a record: their spans are about to follow.
	minAge = 100 * time.Millisecond
)

// Reporter reports the units that stay open. It reports each unit once, and the
// outermost open unit of an invocation again at every [RepeatInterval]. While no unit
// is open it has no timer and no goroutine. It is safe for concurrent use.
type Reporter struct {
	tracker Tracker
	write   func(u *Unit, at time.Time)

	// timerMu guards the timer, and due, which is when it fires or else zero.
	timerMu sync.Mutex
	timer   *time.Timer
	due     time.Time

	// sweepMu makes sweeps serial, and guards the fields below. Started and Ended never
	// take it, and so never wait for a write.
	sweepMu  sync.Mutex
	reported map[*Unit]time.Time // when each open unit was last reported
	stopped  bool
}

// NewReporter returns a Reporter that passes open units to write, each after its
// parent, with a time at which it was open. write has one caller at a time.
func NewReporter(write func(u *Unit, at time.Time)) *Reporter {
	r := &Reporter{write: write}
	r.timer = time.AfterFunc(time.Hour, r.onTimer)
	r.timer.Stop()
	return r
}

// Started tracks a unit, and makes sure that a sweep will follow.
func (r *Reporter) Started(u *event.Unit) {
	r.tracker.Add(u)
	r.sweepBy(time.Now().Add(sweepDelay))
}

// Ended forgets a unit, and stops the timer if it was the last.
func (r *Reporter) Ended(u *event.Unit) {
	r.tracker.Remove(u)
	r.timerMu.Lock()
	defer r.timerMu.Unlock()
	// A unit that is added after this check sets the timer again, once we unlock.
	if r.tracker.Len() == 0 {
		r.timer.Stop()
		r.due = time.Time{}
	}
}

// Flush reports every open unit that has not been reported, however young.
func (r *Reporter) Flush() { r.sweep(0) }

// Stop ends the reports. When it returns, write is not running and will not be called again.
func (r *Reporter) Stop() {
	r.sweepMu.Lock()
	defer r.sweepMu.Unlock()
	r.stopped, r.reported = true, nil
}

// sweepBy makes the timer fire no later than the given time, if any unit is open.
func (r *Reporter) sweepBy(latest time.Time) {
	r.timerMu.Lock()
	defer r.timerMu.Unlock()
	if (r.due.IsZero() || latest.Before(r.due)) && r.tracker.Len() > 0 {
		r.due = latest
		r.timer.Reset(time.Until(latest))
	}
}

// onTimer clears due before the sweep lists the units. A unit that starts later sets
// the timer itself, and one that started earlier is in the list.
func (r *Reporter) onTimer() {
	r.timerMu.Lock()
	r.due = time.Time{}
	r.timerMu.Unlock()
	if wait, running := r.sweep(minAge); running {
		r.sweepBy(time.Now().Add(max(wait, sweepDelay)))
	}
}

// sweep reports the units that are due, and returns the time until the next is.
func (r *Reporter) sweep(minAge time.Duration) (wait time.Duration, running bool) {
	r.sweepMu.Lock()
	defer r.sweepMu.Unlock()
	if r.stopped {
		return 0, false
	}
	units, now := r.tracker.Units(), time.Now()
	// Building the map anew forgets the units that have ended.
	reported := make(map[*Unit]time.Time, len(r.reported))
	wait = maxRepeatInterval
	for _, u := range units {
		last, wasReported := r.reported[u]
		if !wasReported && now.Sub(u.Start) < minAge {
			wait = 0
			continue
		}
		_, hasOpenParent := reported[u.Parent]
		if !wasReported || !hasOpenParent && !now.Before(u.repeatAfter(last)) {
			r.write(u, now)
			last = now
		}
		if !hasOpenParent {
			wait = min(wait, u.repeatAfter(last).Sub(now))
		}
		reported[u] = last
	}
	r.reported = reported
	return wait, true
}

func (u *Unit) repeatAfter(report time.Time) time.Time {
	return report.Add(RepeatInterval(report.Sub(u.Start)))
}
