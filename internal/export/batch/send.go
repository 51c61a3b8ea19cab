package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/export/retry"
)

// dueLocked reports whether to export without waiting for Delay.
func (b *Batcher[T]) dueLocked() bool {
	return b.backlog.len() >= min(eager, b.cfg.BatchItems) || b.backlog.encoded >= b.cfg.BatchBytes ||
		b.crowdedLocked() || b.backlog.entries[0].number < b.flushTo
}

// advanceLocked starts the next attempt, or sets the timer for it.
func (b *Batcher[T]) advanceLocked() {
	switch {
	case b.backlog.len() == 0:
		b.backlog = backlog[T]{}
	case b.failures > 0:
		b.timer.Reset(max(retry.Delay(b.failures), time.Until(b.notBefore)))
	case b.dueLocked():
		b.sendLocked()
	default:
		b.timer.Reset(b.cfg.Delay)
	}
}

func (b *Batcher[T]) wake() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.sending == nil && b.backlog.len() > 0 {
		b.sendLocked()
	}
}

func (b *Batcher[T]) sendLocked() {
	b.sending = b.backlog.take(b.cfg.BatchItems, cmp.Or(b.splitBytes, b.cfg.BatchBytes))
	b.began = time.Now()
	b.timer.Stop()
	go b.attempt(b.sending)
}

// attempt gives a batch to the exporter, whose code may panic or end the goroutine.
func (b *Batcher[T]) attempt(batch []entry[T]) {
	verdict, err := retry.Verdict{Action: retry.Drop}, errors.New("the exporter ended its goroutine")
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("the exporter panicked: %s", errinfo.DescribePanic(r))
		}
		b.finish(verdict, err)
	}()
	items := make([]T, len(batch))
	for i := range batch {
		items[i] = batch[i].item
	}
	ctx, cancel := context.WithTimeout(b.ctx, b.cfg.Timeout)
	defer cancel()
	if err = b.export(ctx, items); err == nil {
		verdict.Action = retry.Accept
	} else if classified := retry.Classify(err); !b.cfg.NoRetry || classified.Action == retry.Accept {
		verdict = classified
	}
}

func (b *Batcher[T]) finish(verdict retry.Verdict, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return // Close has counted the batch as lost.
	}
	batch := b.sending
	b.sending = nil
	if verdict.Action != retry.Accept || verdict.Rejected > 0 {
		b.stats.Failures++
	}
	if verdict.Action != retry.Again {
		b.failures, b.outage = 0, nil
	}
	switch {
	case verdict.Action == retry.Again:
		b.keepLocked(batch, verdict.After, err)
	case verdict.Action == retry.Split && len(batch) > 1:
		b.splitLocked(batch)
	case verdict.Action == retry.Accept:
		rejected := min(verdict.Rejected, len(batch))
		b.stats.Exported += int64(len(batch) - rejected)
		b.losses.accepted(int64(rejected), err)
	default:
		b.losses.add(refused, int64(len(batch)), err)
	}
	b.backlog.release(batch)
	b.signalLocked()
	b.advanceLocked()
}

// keepLocked puts a batch back for a later attempt, and reports the start of an outage.
func (b *Batcher[T]) keepLocked(batch []entry[T], after time.Duration, err error) {
	if b.failures == 0 {
		b.cfg.Report(fmt.Errorf("otelgraph: cannot export %s; keeping them and retrying: %w", b.cfg.Noun, err))
	}
	b.failures, b.outage, b.notBefore = b.failures+1, err, time.Now().Add(after)
	b.backlog.putBack(batch)
	b.trimLocked()
}

// splitLocked puts a batch back to be sent at once in halves. The smaller bound
// stays, since the receiver's limit will not change.
func (b *Batcher[T]) splitLocked(batch []entry[T]) {
	before := b.backlog.encoded
	b.backlog.putBack(batch)
	b.splitBytes = max((b.backlog.encoded-before)/2, 1)
	b.flushTo = max(b.flushTo, batch[len(batch)-1].number+1)
}
