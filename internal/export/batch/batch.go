// Package batch buffers telemetry for an exporter.
//
// It stands in for the SDK's batch processors, which bound batches by count
// alone, drop a batch whose export fails, and say nothing. An item leaves a
// [Batcher] in one of three ways: it is exported, it is refused for good, or a
// full buffer pushes it out. The last two are counted and reported.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// eager is the backlog at which an export starts without waiting for Delay.
	eager = 512
	// stalled is how long an export may run before Yield stops waiting for it.
	stalled = time.Second
	// closeAttempts is how many exports in a row may fail before a Close with no
	// deadline gives up.
	closeAttempts = 3
)

// Config bounds a Batcher.
type Config struct {
	// Noun names the items in errors, such as "spans".
	Noun string
	// MaxItems and MaxBytes bound the backlog. Past either, the oldest items go.
	MaxItems, MaxBytes int
	// BatchItems and BatchBytes bound one export. An item larger than BatchBytes
	// is sent alone, so that its refusal costs no other.
	BatchItems, BatchBytes int
	// Delay is the longest an item waits for its batch to fill.
	Delay time.Duration
	// Timeout bounds one attempt.
	Timeout time.Duration
	// NoRetry is for an exporter that retries by itself. Each batch that it fails is
	// lost, and reported at once.
	NoRetry bool
	// Lost returns the error for n items that were lost.
	Lost func(n int64, cause error) error
	// Report receives losses and the start of an outage. It must not block.
	Report func(error)
}

// Defaults are the default bounds. They hold ten minutes of 100 spans a second, and a
// batch fits a collector's usual limit of 4 MiB.
var Defaults = Config{
	MaxItems: 1 << 17, MaxBytes: 128 << 20,
	BatchItems: 1 << 12, BatchBytes: 3 << 20,
	Delay: time.Second, Timeout: 30 * time.Second,
}

// Size is what an item weighs, in bytes.
type Size struct {
	// Encoded counts towards a batch, and Heap towards the backlog.
	Encoded, Heap int
}

// Stats counts what became of the items.
type Stats struct {
	Pending, Exported, Lost int64
	// Failures is the number of attempts that failed.
	Failures int64
}

// Batcher exports items in order, one batch at a time. It has a goroutine only
// while it exports. Any goroutine may call its methods.
type Batcher[T any] struct {
	cfg    Config
	export func(context.Context, []T) error
	// ctx ends when Close gives up, and cancels the attempt in progress.
	ctx    context.Context
	cancel context.CancelFunc

	// mu guards the rest. Methods whose names end in Locked need it held. It is
	// never held while the exporter runs.
	mu      sync.Mutex
	backlog backlog[T]
	// sending is the batch that the exporter has now. It is older than the backlog.
	sending []entry[T]
	began   time.Time
	timer   *time.Timer
	// accepted numbers the items. Those numbered below flushTo are due at once.
	accepted, flushTo int64
	// progress is closed and replaced after each attempt.
	progress chan struct{}
	closed   bool
	// forced is set if the last Add ignored the bounds.
	forced bool

	// failures counts the attempts in a row that are to be repeated, and outage is
	// the error of the last. The receiver asked for no attempt before notBefore.
	failures  int
	outage    error
	notBefore time.Time
	// splitBytes, unless 0, replaces BatchBytes after a batch was refused as too large.
	splitBytes int

	stats  Stats
	losses losses
}

// New returns a Batcher that sends to export.
func New[T any](cfg Config, export func(context.Context, []T) error) *Batcher[T] {
	b := &Batcher[T]{cfg: cfg, export: export, progress: make(chan struct{})}
	b.losses.cfg = &b.cfg
	b.ctx, b.cancel = context.WithCancel(context.Background())
	b.timer = time.AfterFunc(time.Hour, b.wake)
	b.timer.Stop()
	return b
}

// Add queues an item and never blocks. With force it ignores the bounds. It reports
// whether the backlog is long enough that a producer with time to spare should Yield.
func (b *Batcher[T]) Add(item T, size Size, force bool) (crowded bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		b.losses.add(late, 1, errClosed)
		return false
	}
	b.backlog.push(entry[T]{item, size, b.accepted})
	b.accepted++
	b.forced = force
	b.trimLocked()
	if b.sending == nil && b.failures == 0 && (b.backlog.len() == 1 || b.dueLocked()) {
		b.advanceLocked()
	}
	return b.crowdedLocked()
}

// trimLocked drops the oldest items that are past the bounds.
func (b *Batcher[T]) trimLocked() {
	for !b.forced && b.backlog.len() > 1 && b.exceedsLocked(1) {
		b.backlog.dropOldest()
		b.losses.add(overflow, 1, errFull)
	}
}

// Yield waits for the backlog to shorten, for as long as patient holds. Unless
// insist is set it does not wait for an exporter that is failing or stalled. With
// insist it waits for such an exporter only once the backlog is half full.
func (b *Batcher[T]) Yield(insist bool, patient func() bool) {
	for patient() {
		b.mu.Lock()
		healthy := b.failures == 0 && time.Since(b.began) < stalled
		wait := !b.closed && (healthy && b.crowdedLocked() || insist && (b.exceedsLocked(2) || b.backlog.len()+len(b.sending) > b.cfg.MaxItems/2))
		progress := b.progress
		b.mu.Unlock()
		if !wait {
			return
		}
		select {
		case <-progress:
		case <-time.After(stalled / 100):
		}
	}
}

// Flush exports what has been added so far. It does not wait out an outage: once an
// attempt has failed it returns, and the items stay. Its error says what is left,
// and what was lost since the last Flush.
func (b *Batcher[T]) Flush(ctx context.Context) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	failures := b.stats.Failures
	left, err := b.awaitLocked(ctx, func() bool {
		return b.failures > 0 && (b.stats.Failures > failures || time.Now().Before(b.notBefore))
	})
	if left > 0 {
		err = fmt.Errorf("otelgraph: %d %s not yet exported: %w", left, b.cfg.Noun, err)
	}
	return errors.Join(err, b.losses.flush())
}

// Close flushes, and counts whatever is left as lost. It retries until the deadline
// of ctx or, if there is none, closeAttempts times.
func (b *Batcher[T]) Close(ctx context.Context) error {
	defer b.cancel()
	b.mu.Lock()
	defer b.mu.Unlock()
	// Start the backoff again, so that the attempts fit into a shutdown.
	b.failures = min(b.failures, 1)
	limit := b.failures + closeAttempts
	_, hasDeadline := ctx.Deadline()
	_, err := b.awaitLocked(ctx, func() bool { return !hasDeadline && b.failures >= limit })
	if left := int64(len(b.sending) + b.backlog.len()); left > 0 {
		b.losses.add(abandoned, left, fmt.Errorf("shutdown gave up: %w", cmp.Or(err, errClosed)))
	}
	b.closed, b.sending, b.backlog = true, nil, backlog[T]{}
	b.timer.Stop()
	b.signalLocked()
	return b.losses.flush()
}

// awaitLocked waits until the items accepted so far have left, ctx ends or giveUp
// holds. It returns how many of them remain, and why. It unlocks while it waits.
func (b *Batcher[T]) awaitLocked(ctx context.Context, giveUp func() bool) (left int, cause error) {
	target := b.accepted
	b.flushTo = target
	if b.sending == nil && b.backlog.len() > 0 && !time.Now().Before(b.notBefore) {
		b.sendLocked()
	}
	for {
		switch left = countBefore(b.sending, target) + countBefore(b.backlog.entries, target); {
		case left == 0:
			return 0, nil
		case ctx.Err() != nil && b.outage != nil:
			return left, fmt.Errorf("%w, after: %w", context.Cause(ctx), b.outage)
		case ctx.Err() != nil:
			return left, context.Cause(ctx)
		case giveUp():
			return left, b.outage
		}
		progress := b.progress
		b.mu.Unlock()
		select {
		case <-progress:
		case <-ctx.Done():
		}
		b.mu.Lock()
	}
}

// Stats returns the counts so far.
func (b *Batcher[T]) Stats() Stats {
	b.mu.Lock()
	defer b.mu.Unlock()
	stats := b.stats
	stats.Pending, stats.Lost = int64(len(b.sending)+b.backlog.len()), b.losses.total
	return stats
}

func (b *Batcher[T]) crowdedLocked() bool { return b.exceedsLocked(8) }

// exceedsLocked reports whether the backlog fills more than one nth of its bounds.
func (b *Batcher[T]) exceedsLocked(n int) bool {
	return b.backlog.len() > b.cfg.MaxItems/n || b.backlog.heap > b.cfg.MaxBytes/n
}

func (b *Batcher[T]) signalLocked() {
	close(b.progress)
	b.progress = make(chan struct{})
}
