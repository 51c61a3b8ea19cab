package observer

import (
	"fmt"
	"sync/atomic"
)

// counters count what has gone wrong since the observer was made.
type counters struct {
	shedUnits, droppedNotes, droppedPayloads, evicted atomic.Int64
	unfinished, listenerErrors, unbuiltSpans          atomic.Int64
	// These are set while listeners, and the error handler, have yet to hear of
	// a loss.
	unannounced, unreported atomic.Bool
}

func (q *queue) shedUnit()    { q.lose(&q.observer.counters.shedUnits) }
func (q *queue) dropNote()    { q.lose(&q.observer.counters.droppedNotes) }
func (q *queue) dropPayload() { q.lose(&q.observer.counters.droppedPayloads) }
func (q *queue) evict()       { q.lose(&q.observer.counters.evicted) }

func (q *queue) lose(counter *atomic.Int64) {
	counter.Add(1)
	c := &q.observer.counters
	if !c.unannounced.Load() && !c.unannounced.Swap(true) {
		q.shards[0].wake()
	}
	if !c.unreported.Load() && !c.unreported.Swap(true) {
		q.reporter.lost()
	}
}

// losses is a reading of the counters that the error handler hears of.
type losses struct{ units, notes, payloads, invocations int64 }

func (c *counters) losses() losses {
	return losses{c.shedUnits.Load(), c.droppedNotes.Load(), c.droppedPayloads.Load(), c.evicted.Load()}
}

// since returns an error for each kind of loss that has grown.
func (l losses) since(before losses, closed bool) (errs []error) {
	full := "the queue is full; look for a slow listener, or see Limits and WithBlocking"
	if closed {
		full = "the queue was full or the observer shut down"
	}
	add := func(n int64, format, cause string) {
		if n > 0 {
			errs = append(errs, fmt.Errorf("otelgraph: "+format+": %s", n, cause))
		}
	}
	add(l.units-before.units, "shed %d units", full)
	add(l.notes-before.notes, "dropped %d notes", full)
	add(l.payloads-before.payloads, "dropped %d payloads", full)
	add(l.invocations-before.invocations, "ended %d invocations as unfinished",
		"more were open than Limits.OpenInvocations allows; look for a scope or run that is never ended")
	return errs
}
