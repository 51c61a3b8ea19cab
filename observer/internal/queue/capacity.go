package queue

import (
	"sync/atomic"
)

const (
	// UnitEvents is the capacity that a unit takes: its start and its end. Both
	// are reserved at the start, so that half a pair is never lost.
	UnitEvents = 2
	// leaseEvents is the capacity that a mailbox reserves at once, so that most
	// of its units touch nothing that other invocations share.
	leaseEvents = 64
	// ReleaseEvents is how much capacity a worker may use up before it calls
	// [Capacity.Release]. Releasing after each event would contend with callers.
	ReleaseEvents = 4 * leaseEvents

	// eventBytes is the memory of an event of a plain node: its entry and half a scope.
	eventBytes = 96
	// leastHeap is the memory that the queue may use however low MaxBytes is, so that
	// a low limit drops content and does not shed units.
	leastHeap = 1 << 20
)

// Config bounds a [Queue]. The limits are those of observer.Limits.
type Config struct {
	MaxEvents, MaxBytes, MaxOpenInvocations, MaxOpenUnits int
	// Blocking makes callers wait for capacity instead of being shed.
	Blocking bool
}

// Capacity counts the events and bytes that wait for delivery. It has no lock,
// and any goroutine may call its methods.
type Capacity struct {
	cfg Config

	// closed is set when Close begins. New units are shed from then on.
	closed atomic.Bool
	// skipExportWait is set when Close has run out of patience.
	skipExportWait atomic.Bool
	// freed is closed and replaced whenever capacity is released. Only a blocking
	// queue has one.
	freed atomic.Pointer[chan struct{}]

	// Callers and workers both write these, so they keep off the cache line of
	// the fields above, which every unit reads.
	_      [64]byte
	events atomic.Int64
	// bytes counts content, and overhead the memory of entries beyond that and eventBytes.
	bytes, overhead atomic.Int64
	_               [64]byte
}

// Closed reports whether the queue has begun to close.
func (c *Capacity) Closed() bool { return c.closed.Load() }

// Used returns the events and bytes that are reserved.
func (c *Capacity) Used() (events, bytes int64) { return c.events.Load(), c.bytes.Load() }

// lease reserves at least need events and returns how many, or 0 if they do not
// fit. Once the queue is half full it reserves no more than is needed.
func (c *Capacity) lease(need int, force bool) int {
	limit, n := int64(c.cfg.MaxEvents), int64(need)
	if !force && c.heap() > int64(max(c.cfg.MaxBytes, leastHeap)) {
		return 0
	}
	if c.events.Load()+leaseEvents <= limit/2 && reserve(&c.events, leaseEvents, limit, false) {
		n = leaseEvents
	} else if !reserve(&c.events, n, limit, force) {
		return 0
	}
	// Check closed only after adding to events. Close sets closed and then waits
	// for events to reach zero, so either it sees this reservation and waits, or
	// we see closed and undo it.
	if c.closed.Load() {
		c.events.Add(-n)
		return 0
	}
	return int(n)
}

// ReserveBytes reserves n bytes, and reports whether they fit. With force they
// always do.
func (c *Capacity) ReserveBytes(n int, force bool) bool {
	return n == 0 || reserve(&c.bytes, int64(n), c.maxContent(), force)
}

// maxContent leaves a quarter of MaxBytes, so that units are still recorded when there
// is no room for their content.
func (c *Capacity) maxContent() int64 { return int64(c.cfg.MaxBytes - c.cfg.MaxBytes/4) }

// AddOverhead counts memory that entries hold and that cannot be dropped. A negative
// n gives it back.
func (c *Capacity) AddOverhead(n int) {
	if n != 0 {
		c.overhead.Add(int64(n))
	}
}

// heap returns about how much memory the waiting entries hold.
func (c *Capacity) heap() int64 {
	content := c.bytes.Load()
	if !c.cfg.Blocking {
		content = min(content, c.maxContent()) // One outsize payload must not shed other units.
	}
	return content + c.overhead.Load() + c.events.Load()*eventBytes
}

// isBacklogged reports whether so much waits that a round should not linger.
func (c *Capacity) isBacklogged() bool {
	const manyEvents = 1 << 13
	return c.events.Load() > int64(min(c.cfg.MaxEvents/8, manyEvents)) || c.heap() > int64(c.cfg.MaxBytes/8)
}

// reserve adds n to used if that stays within limit. An empty queue has room for
// anything, or a blocking caller could wait for ever.
func reserve(used *atomic.Int64, n, limit int64, force bool) bool {
	for {
		now := used.Load()
		if now+n > limit && now > 0 && !force {
			return false
		}
		if used.CompareAndSwap(now, now+n) {
			return true
		}
	}
}

// Release gives capacity back, and wakes the callers that wait for some.
func (c *Capacity) Release(events, bytes int) {
	c.events.Add(int64(-events))
	if bytes > 0 {
		c.bytes.Add(int64(-bytes))
	}
	if c.cfg.Blocking {
		close(*c.freed.Swap(new(make(chan struct{}))))
	}
}

// nextRelease returns a channel that the next Release closes, or nil if the
// queue does not block.
func (c *Capacity) nextRelease() <-chan struct{} {
	if !c.cfg.Blocking {
		return nil
	}
	return *c.freed.Load()
}

// CanWaitForExporter reports whether a worker may wait for a slow exporter. It
// may not once the queue is three quarters full, since callers would be shed.
func (c *Capacity) CanWaitForExporter() bool {
	if c.skipExportWait.Load() {
		return false
	}
	events, bytes := c.Used()
	return c.cfg.Blocking || events < int64(c.cfg.MaxEvents)/4*3 && c.heap() < int64(max(c.cfg.MaxBytes, leastHeap))/4*3 &&
		bytes < c.maxContent()/4*3
}
