package queue

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

// Worker delivers the entries of one shard. The shard calls it from one
// goroutine at a time, though not always the same one.
type Worker[O, E any] interface {
	// Deliver takes and delivers all that m has pending.
	Deliver(m *Mailbox[O, E])
	// Resume finishes a Deliver whose goroutine panicked or exited. It does
	// nothing if there is none.
	Resume()
	// AnnounceLoss tells listeners what was lost. Only one worker is ever asked.
	AnnounceLoss()
}

// NewWorker makes the worker of one shard. The worker may call takeOver while its
// goroutine is blocked in user code, to have another goroutine call Resume.
type NewWorker[O, E any] func(q *Queue[O, E], takeOver func()) Worker[O, E]

// Queue spreads mailboxes over the shards that deliver them. Any goroutine may
// call its methods.
type Queue[O, E any] struct {
	Capacity
	reporter *diag.Reporter

	shards []*shard[O, E]
	// affinity remembers a shard for each processor, so that callers that run at
	// the same time rarely meet on a shard's lock.
	affinity sync.Pool
	open     openInvocations[O, E]

	// unannounced is set while listeners have yet to be told of a loss.
	unannounced atomic.Bool
}

// New returns a queue with 2 to 16 shards, each with a worker from newWorker.
func New[O, E any](cfg Config, reporter *diag.Reporter, newWorker NewWorker[O, E]) *Queue[O, E] {
	q := &Queue[O, E]{reporter: reporter}
	q.cfg, q.open.limit = cfg, cfg.MaxOpenInvocations
	for range min(max(runtime.GOMAXPROCS(0), 2), 16) {
		q.shards = append(q.shards, newShard(q, newWorker))
	}
	var next atomic.Uint32
	q.affinity.New = func() any { return q.shards[next.Add(1)%uint32(len(q.shards))] }
	if cfg.Blocking {
		q.freed.Store(new(make(chan struct{})))
	}
	return q
}

// OpenInvocations returns how many invocations workers have seen start and not end.
func (q *Queue[O, E]) OpenInvocations() int { return q.open.len() }

// CountLoss adds one to a counter of the reporter's, and has the error handler
// and the listeners told.
func (q *Queue[O, E]) CountLoss(counter *atomic.Int64) {
	q.reporter.CountLoss(counter)
	if !q.unannounced.Load() && !q.unannounced.Swap(true) {
		q.shards[0].lingerAtMost(promptLinger)
	}
}

// waitForRelease returns false when the caller must go on without capacity: its
// context has ended, or it is the very goroutine that would release some.
func (q *Queue[O, E]) waitForRelease(ctx context.Context, released <-chan struct{}) bool {
	if q.reporter.OnObserverGoroutine() {
		return false
	}
	for _, s := range q.shards {
		s.hurry()
	}
	select {
	case <-released:
		return true
	case <-ctx.Done():
		return false
	}
}

// Flush returns once every entry pushed before the call has been delivered.
func (q *Queue[O, E]) Flush(ctx context.Context) error {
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

func (q *Queue[O, E]) undelivered(ctx context.Context) error {
	return fmt.Errorf("otelgraph: up to %d events not yet delivered: %w", max(q.events.Load(), 1), context.Cause(ctx))
}

// Close sheds new units, has the open ones ended as unfinished, and delivers all.
// Once patience ends, workers no longer wait for slow exporters or listeners, so that
// the healthy ones still have time to flush.
func (q *Queue[O, E]) Close(ctx, patience context.Context) error {
	context.AfterFunc(patience, func() { q.skipExportWait.Store(true) })
	q.closed.Store(true)
	q.Release(0, 0) // Wake the callers that wait, so that they see closed.

	// A worker ends the open units of each invocation it sees from now on. The
	// first round lists every open invocation, the second ends their units and
	// the third delivers those ends. More rounds follow while a caller has
	// reserved capacity and has yet to use it.
	for round := 0; round < 3 || q.events.Load() > 0; round++ {
		if round >= 3 {
			select {
			case <-time.After(promptLinger):
			case <-ctx.Done():
				return q.undelivered(ctx)
			}
		}
		for _, m := range q.open.all() {
			m.abandon()
		}
		if err := q.Flush(ctx); err != nil {
			return err
		}
	}
	return nil
}
