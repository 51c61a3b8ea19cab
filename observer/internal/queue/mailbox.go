package queue

import (
	"container/list"
	"context"
	"sync"
)

// maxKeptEntries is the largest array that a mailbox keeps after a burst.
const maxKeptEntries = 256

// Mailbox holds the entries of one invocation until a worker takes them.
//
// Its mutex is also the only lock of the invocation that owns it. A second lock
// would stay held while ReserveLocked waits, and block the ends that release
// capacity.
type Mailbox[O, E any] struct {
	// Init fixes this group.
	Owner O
	shard *shard[O, E]
	// prompt is set when a listener waits for the entries, so that they linger less.
	prompt bool

	// The mutex guards the fields down to openUnits.
	sync.Mutex
	pending []E
	// scheduled is set while the mailbox is on its shard's ready list.
	scheduled bool
	// abandoned asks the worker to end every open unit as unfinished.
	abandoned bool
	// reservedEvents is the capacity leased from the queue and not yet used.
	reservedEvents int
	openUnits      int

	// tracked is set while the mailbox may be in openInvocations. Only the worker
	// touches it.
	tracked bool
	// element is guarded by the lock of openInvocations.
	element *list.Element
}

// Init gives m to a shard of q. The first entries go into buffer. If after is not
// nil m joins its shard, and so cannot overtake the entries that after holds.
func (m *Mailbox[O, E]) Init(q *Queue[O, E], owner O, buffer []E, after *Mailbox[O, E], prompt bool) {
	m.Owner, m.pending, m.prompt = owner, buffer[:0], prompt
	if after != nil {
		m.shard = after.shard
		return
	}
	m.shard, _ = q.affinity.Get().(*shard[O, E])
	q.affinity.Put(m.shard)
}

// OpenUnitLocked reserves capacity for a unit's start and end, and for bytes of
// content. If it returns false the unit must be shed. Otherwise the caller must
// push both entries, and then call CloseUnitLocked.
func (m *Mailbox[O, E]) OpenUnitLocked(ctx context.Context, bytes int) bool {
	cfg := &m.shard.queue.cfg
	if m.openUnits >= cfg.MaxOpenUnits && !cfg.Blocking || !m.ReserveLocked(ctx, UnitEvents, bytes) {
		return false
	}
	m.openUnits++
	return true
}

// CloseUnitLocked notes a unit's end. After the last, it returns the unused lease.
func (m *Mailbox[O, E]) CloseUnitLocked() {
	if m.openUnits--; m.openUnits == 0 && m.reservedEvents > 0 {
		m.shard.queue.events.Add(int64(-m.reservedEvents))
		m.reservedEvents = 0
	}
}

// ReserveLocked reserves capacity, and reports whether there was any. A blocking
// queue waits for it, and unlocks the mailbox meanwhile.
func (m *Mailbox[O, E]) ReserveLocked(ctx context.Context, events, bytes int) bool {
	if m.reservedEvents >= events && bytes == 0 {
		m.reservedEvents -= events
		return true
	}
	q := m.shard.queue
	for force := false; !q.closed.Load(); {
		released := q.nextRelease()
		if q.ReserveBytes(bytes, force) {
			if m.reservedEvents < events {
				m.reservedEvents += q.lease(events, force)
			}
			if m.reservedEvents >= events {
				m.reservedEvents -= events
				if q.isBacklogged() {
					m.shard.lingerAtMost(promptLinger)
				}
				return true
			}
			q.bytes.Add(int64(-bytes))
		}
		if !q.cfg.Blocking {
			break
		}
		m.Unlock()
		force = !q.waitForRelease(ctx, released)
		m.Lock()
	}
	return false
}

// UnreserveLocked undoes a ReserveLocked whose entry will not be pushed.
func (m *Mailbox[O, E]) UnreserveLocked(events, bytes int) {
	m.shard.queue.Release(events, bytes)
	m.scheduleLocked() // A worker takes back the rest of the lease.
}

// PushLocked adds an entry for which capacity was reserved.
func (m *Mailbox[O, E]) PushLocked(e E) {
	m.pending = append(m.pending, e)
	m.scheduleLocked()
}

func (m *Mailbox[O, E]) scheduleLocked() {
	if !m.scheduled {
		m.scheduled = true
		m.shard.add(m)
	}
}

// Take gives the worker the pending entries and the unused lease, which it must
// release. abandoned asks it to end the open units as unfinished.
func (m *Mailbox[O, E]) Take() (entries []E, unusedEvents int, abandoned bool) {
	m.Lock()
	defer m.Unlock()
	entries, unusedEvents, abandoned = m.pending, m.reservedEvents, m.abandoned
	// The rest of the array takes the next entries, but keeps all of it alive.
	if m.pending = entries[len(entries):]; cap(entries) > maxKeptEntries {
		m.pending = nil
	}
	m.reservedEvents, m.abandoned, m.scheduled = 0, false, false
	return entries, unusedEvents, abandoned
}

// TrackOpen is how the worker says, after a delivery, whether the invocation
// still has open units. If that makes too many invocations open, the one that has
// been quiet longest is abandoned.
func (m *Mailbox[O, E]) TrackOpen(open bool) {
	q := m.shard.queue
	switch {
	case open:
		if evicted := q.open.touch(m); evicted != nil {
			evicted.abandon()
			q.CountLoss(&q.reporter.EvictedInvocations)
		}
	case m.tracked:
		q.open.remove(m)
	}
	m.tracked = open
}

// abandon asks the worker to end the open units as unfinished.
func (m *Mailbox[O, E]) abandon() {
	m.Lock()
	defer m.Unlock()
	m.abandoned = true
	m.scheduleLocked()
}
