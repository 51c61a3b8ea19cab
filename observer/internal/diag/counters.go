package diag

import (
	"fmt"
	"sync/atomic"
)

// Counters count what has gone wrong since the observer was made. They are the
// source of observer.Stats.
type Counters struct {
	// These grow through [Reporter.CountLoss], and are reported together.
	ShedUnits, DroppedNotes, DroppedPayloads, EvictedInvocations atomic.Int64
	// These only count. Whoever adds to them reports the cause, if there is one.
	UnfinishedUnits, ListenerErrors, UnbuiltSpans atomic.Int64

	// unreported is set while the error handler has yet to be told of a loss.
	unreported atomic.Bool
}

// losses is a reading of the counters that the error handler is told about.
type losses struct{ units, notes, payloads, invocations int64 }

func (c *Counters) losses() losses {
	return losses{c.ShedUnits.Load(), c.DroppedNotes.Load(), c.DroppedPayloads.Load(), c.EvictedInvocations.Load()}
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
