package diag

import (
	"errors"
	"fmt"
	"sync/atomic"
)

// Counters count what has gone wrong since the observer was made. They are the
// source of observer.Stats.
type Counters struct {
	// These grow through [Reporter.CountLoss], and are reported together. Units that
	// were nested too deeply are in DeepUnits, and not in ShedUnits.
	ShedUnits, DeepUnits, DroppedNotes, DroppedScores, DroppedPayloads atomic.Int64
	EvictedInvocations, ListenerDrops                                  atomic.Int64
	// These only count. Whoever adds to them reports the cause, if there is one.
	UnfinishedUnits, ListenerErrors, UnbuiltSpans atomic.Int64

	// unreported is set while the error handler has yet to be told of a loss.
	unreported atomic.Bool
}

// The signals that can be lost, as observer.Signal has them.
const (
	Spans          = "spans"
	Logs           = "log records"
	Units          = "units"
	Notes          = "notes"
	Scores         = "scores"
	Payloads       = "payloads"
	ListenerEvents = "listener events"
)

// MaxDepth is how many units may enclose another within one invocation. Each span
// names all that enclose it, so the cost of a deeper chain would grow with its square.
const MaxDepth = 255

// LossFunc makes the error for n lost items. Package observer declares its type.
type LossFunc func(signal string, n int64, cause error) error

var (
	errFull   = errors.New("the queue is full; look for a slow span processor, or see Limits and WithBlocking")
	errNoRoom = errors.New("the queue is full, or an invocation is past Limits.OpenUnits; look for a slow span processor, " +
		"or see Limits and WithBlocking")
	errClosed  = errors.New("the queue was full or the observer shut down")
	errTooDeep = fmt.Errorf("they were nested more than %d deep; run the steps of a long chain one after another, "+
		"or start a new invocation", MaxDepth)
	errListener = errors.New("a listener is blocked or too slow; other listeners and spans are not affected")
)

// losses is a reading of the counters that the error handler is told about.
type losses struct{ units, deep, notes, scores, payloads, listenerEvents, invocations int64 }

func (c *Counters) losses() losses {
	return losses{
		c.ShedUnits.Load(), c.DeepUnits.Load(), c.DroppedNotes.Load(), c.DroppedScores.Load(),
		c.DroppedPayloads.Load(), c.ListenerDrops.Load(), c.EvictedInvocations.Load(),
	}
}

// since returns an error for each kind of loss that has grown.
func (l losses) since(before losses, closed bool, lost LossFunc) (errs []error) {
	full, noRoom := errFull, errNoRoom
	if closed {
		full, noRoom = errClosed, errClosed
	}
	add := func(signal string, n int64, cause error) {
		if n > 0 {
			errs = append(errs, lost(signal, n, cause))
		}
	}
	add(Units, l.units-before.units, noRoom)
	add(Units, l.deep-before.deep, errTooDeep)
	add(Notes, l.notes-before.notes, full)
	add(Scores, l.scores-before.scores, full)
	add(Payloads, l.payloads-before.payloads, full)
	add(ListenerEvents, l.listenerEvents-before.listenerEvents, errListener)
	if n := l.invocations - before.invocations; n > 0 {
		errs = append(errs, fmt.Errorf("otelgraph: ended %d invocations as unfinished: more were open than "+
			"Limits.OpenInvocations allows; look for a scope or run that is never ended", n))
	}
	return errs
}
