package observer

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// unitEvents is the room that a unit takes: its start and its end.
	unitEvents = 2
	// leaseEvents is the room that an invocation takes at once, so that most of
	// its units touch nothing that other invocations share.
	leaseEvents = 64
)

// queue bounds the events that wait for delivery, and spreads invocations over
// shards that deliver them.
type queue struct {
	observer *Observer
	limits   Limits
	blocking bool

	shards   []*shard
	affinity sync.Pool
	open     openInvocations
	// paused maps an invocation id to the run that has paused and is not yet
	// delivered. Its resume joins the same shard, and so cannot overtake it.
	paused   sync.Map
	reporter reporter

	// closed refuses new units, and stopped also silences the listeners.
	closed, stopped atomic.Bool
	// hurried is set when a shutdown has no more time for slow exporters.
	hurried atomic.Bool

	// freed is closed and replaced when room appears. Only a blocking queue has one.
	freed atomic.Pointer[chan struct{}]

	// Callers and workers both write these, so they keep off the cache line of
	// the fields above, which every unit reads.
	_             [64]byte
	events, bytes atomic.Int64
	_             [64]byte
}

func newQueue(o *Observer) *queue {
	q := &queue{observer: o, limits: o.cfg.limits, blocking: o.cfg.blocking}
	q.open.limit = q.limits.OpenInvocations
	q.reporter.init(o)
	for range min(max(runtime.GOMAXPROCS(0), 2), 16) {
		q.shards = append(q.shards, newShard(q))
	}
	var next atomic.Uint32
	q.affinity.New = func() any { return q.shards[next.Add(1)%uint32(len(q.shards))] }
	if q.blocking {
		q.freed.Store(new(make(chan struct{})))
	}
	return q
}

// pick returns a shard for a new invocation. The pool remembers one for each
// processor, so callers that run at the same time rarely meet on a lock.
func (q *queue) pick(inv *invocation) *shard {
	if inv.Resumes != nil {
		value, _ := q.paused.Load(inv.ID)
		if earlier, ok := value.(*invocation); ok {
			return earlier.shard
		}
	}
	s, _ := q.affinity.Get().(*shard)
	q.affinity.Put(s)
	return s
}

// report passes err to the error handler, on another goroutine.
func (q *queue) report(err error) { q.reporter.add(err) }

// lease takes room for at least need events, and returns how many it took, or 0.
// Once the queue is half full it takes no more than is needed.
func (q *queue) lease(need int, force bool) int {
	limit, n := int64(q.limits.QueueEvents), int64(need)
	if q.events.Load()+leaseEvents <= limit/2 && take(&q.events, leaseEvents, limit, false) {
		n = leaseEvents
	} else if !take(&q.events, n, limit, force) {
		return 0
	}
	// Asking after taking means that close either sees the lease or prevents it.
	if q.closed.Load() {
		q.events.Add(-n)
		return 0
	}
	return int(n)
}

// takeBytes takes room for content.
func (q *queue) takeBytes(n int, force bool) bool {
	return n == 0 || take(&q.bytes, int64(n), int64(q.limits.QueueBytes), force)
}

// takePayload takes room for what may hold content, or counts that as dropped.
func (q *queue) takePayload(n int) bool {
	cfg := q.observer.cfg
	taken := q.takeBytes(n, q.blocking || !cfg.payloads && !cfg.state)
	if !taken {
		q.dropPayload()
	}
	return taken
}

// take adds n to used if that stays within limit. An empty queue has room for
// anything, or a blocking caller could wait for ever.
func take(used *atomic.Int64, n, limit int64, force bool) bool {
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

// release gives room back.
func (q *queue) release(events, bytes int) {
	q.events.Add(int64(-events))
	if bytes > 0 {
		q.bytes.Add(int64(-bytes))
	}
	if q.blocking {
		close(*q.freed.Swap(new(make(chan struct{}))))
	}
}

// room returns a channel that the next release closes.
func (q *queue) room() <-chan struct{} {
	if !q.blocking {
		return nil
	}
	return *q.freed.Load()
}

// wait waits for room. It returns false when the caller must go on without:
// its context has ended, or it is the very goroutine that would make room.
func (q *queue) wait(ctx context.Context, room <-chan struct{}) bool {
	if inBackground() {
		return false
	}
	for _, s := range q.shards {
		s.hurry()
	}
	select {
	case <-room:
		return true
	case <-ctx.Done():
		return false
	}
}

// hasSlack reports whether the queue can afford to wait for a slow exporter.
func (q *queue) hasSlack() bool {
	if q.hurried.Load() {
		return false
	}
	return q.blocking || q.events.Load() < int64(q.limits.QueueEvents)/4*3 && q.bytes.Load() < int64(q.limits.QueueBytes)/4*3
}

// flush returns once every event enqueued before the call has been delivered.
func (q *queue) flush(ctx context.Context) error {
	rounds := make([]<-chan struct{}, len(q.shards))
	for i, s := range q.shards {
		rounds[i] = s.nextRound()
	}
	for _, done := range rounds {
		if done == nil {
			continue
		}
		select {
		case <-done:
		case <-ctx.Done():
			return q.undelivered(ctx)
		}
	}
	return nil
}

func (q *queue) undelivered(ctx context.Context) error {
	return fmt.Errorf("otelgraph: up to %d events not yet delivered: %w", max(q.events.Load(), 1), ctx.Err())
}

// close refuses new units, ends the open ones as unfinished, and delivers all.
func (q *queue) close(ctx context.Context) error {
	defer q.stopped.Store(true)
	// The other half of the time is the listeners' and the sound exporters'.
	patience, cancel := halfOf(ctx)
	defer cancel()
	context.AfterFunc(patience, func() { q.hurried.Store(true) })
	q.closed.Store(true)
	q.release(0, 0)
	// A worker ends the open units of each invocation it sees from now on. The
	// first round brings every open invocation to light, the second ends them
	// and the third delivers those ends. A caller that has taken room and has yet
	// to use it calls for more rounds.
	for round := 0; round < 3 || q.events.Load() > 0; round++ {
		if round >= 3 {
			select {
			case <-time.After(linger):
			case <-ctx.Done():
				return q.undelivered(ctx)
			}
		}
		for _, inv := range q.open.all() {
			inv.abandon()
		}
		if err := q.flush(ctx); err != nil {
			return err
		}
	}
	return nil
}
