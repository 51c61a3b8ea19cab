package dispatch

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// Delivered returns a number that grows whenever a lane delivers an event.
func (ls *Lanes) Delivered() int64 {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.delivered
}

// Flush waits until the lanes have delivered what they hold now. It gives up on a
// listener whose call has lasted giveUpAfter, or half of the time that ctx has left.
// It returns those listeners, and an error that names them.
func (ls *Lanes) Flush(ctx context.Context) (blocked []*Subscription, err error) {
	limit := giveUpAfter
	if deadline, ok := ctx.Deadline(); ok {
		limit = min(limit, time.Until(deadline)/2)
	}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	targets := map[*lane]int64{}
	for _, l := range ls.all {
		targets[l] = l.owed
	}
	var left int64
	for l, target := range targets {
		for l.made < target && ctx.Err() == nil && time.Since(l.began) < limit {
			ls.awaitProgressLocked(ctx, limit-time.Since(l.began))
		}
		if l.made < target {
			blocked, left = append(blocked, l.subscription), left+target-l.made
		}
	}
	if left == 0 {
		return nil, nil
	}
	return blocked, fmt.Errorf("otelgraph: %d events not yet delivered, because listener %T is blocked or slow: %w",
		left, blocked[0].Listener, cmp.Or(context.Cause(ctx), context.DeadlineExceeded))
}

// Close is Flush for the last time. The events that are left are dropped.
func (ls *Lanes) Close(ctx context.Context) (blocked []*Subscription, err error) {
	blocked, err = ls.Flush(ctx)
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.stopped.Store(true)
	for _, l := range ls.all {
		for range l.pending {
			ls.reporter.CountLoss(&ls.reporter.ListenerDrops)
		}
		l.pending, l.bytes = nil, 0
		l.alarm.Stop()
	}
	ls.bytes = 0
	if err != nil {
		ls.reporter.Report(err)
	}
	return blocked, err
}

// awaitProgressLocked unlocks until a lane's call returns, ctx ends or timeout passes.
func (ls *Lanes) awaitProgressLocked(ctx context.Context, timeout time.Duration) {
	progress := ls.progress
	ls.mu.Unlock()
	defer ls.mu.Lock()
	select {
	case <-progress:
	case <-ctx.Done():
	case <-time.After(timeout):
	}
}
