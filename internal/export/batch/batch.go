// Package batch buffers telemetry for an exporter.
//
// It stands in for the SDK's batch processors, which bound batches by count
// alone, so that large spans overflow a collector's request limit, and which
// drop without a word. A [Batcher] bounds bytes too, and accounts for every
// item as exported or lost.
package batch

import (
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
)

// Config bounds a Batcher.
type Config struct {
	// Noun names the items in errors, such as "spans".
	Noun string
	// MaxItems and MaxBytes bound the backlog.
	MaxItems, MaxBytes int
	// BatchItems and BatchBytes bound one export. An item larger than BatchBytes
	// is sent alone, so that its refusal costs no other.
	BatchItems, BatchBytes int
	// Delay is the longest an item waits for its batch to fill.
	Delay time.Duration
	// Timeout bounds one export.
	Timeout time.Duration
	// Report receives each loss. It must not block.
	Report func(error)
}

// Stats counts what became of the items.
type Stats struct {
	Pending, Exported, Lost int64
	// Failures is the number of exports that failed.
	Failures int64
}

// Batcher exports items in order, one batch at a time. It has a goroutine only
// while it exports.
type Batcher[T any] struct {
	cfg    Config
	export func(context.Context, []T) error
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex
	items   []T
	sizes   []int
	bytes   int
	timer   *time.Timer
	running bool
	// refused is set once an item has come after Close.
	closed, refused bool
	// accepted and settled number the items that entered and left the backlog.
	// A flush waits for settled to reach flushTo.
	accepted, settled, flushTo int64
	// progress is closed and replaced whenever settled moves.
	progress chan struct{}
	// began is when the current export started, and failing whether the last failed.
	began   time.Time
	failing bool
	// warned is the last warning reported, which a collector may repeat for ever.
	warned string
	stats  Stats
	// overflow is the drops not yet reported, and unflushed the losses since the
	// last Flush, the latest for the reason lastErr.
	overflow, unflushed int64
	lastErr             error
}

var (
	errFull   = errors.New("the export buffer is full because the exporter is slow or stuck")
	errClosed = errors.New("the observer has shut down")
)

// New returns a Batcher that sends to export.
func New[T any](cfg Config, export func(context.Context, []T) error) *Batcher[T] {
	b := &Batcher[T]{cfg: cfg, export: export, progress: make(chan struct{})}
	b.ctx, b.cancel = context.WithCancel(context.Background())
	b.timer = time.AfterFunc(time.Hour, b.wake)
	b.timer.Stop()
	return b
}

// Add queues an item of the given encoded size and never blocks. With force it
// ignores the bounds. It reports whether the backlog is long enough that a
// producer with time to spare should Yield.
func (b *Batcher[T]) Add(item T, size int, force bool) (crowded bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		// A report may be logged, and that record come back here.
		if b.count(1, errClosed); !b.refused {
			b.refused = true
			b.cfg.Report(fmt.Errorf("otelgraph: dropping %s: %w", b.cfg.Noun, errClosed))
		}
		return false
	}
	if !force && len(b.items) > 0 && (len(b.items) >= b.cfg.MaxItems || b.bytes+size > b.cfg.MaxBytes) {
		// The first drop is reported now, the rest when the export in progress ends.
		if b.overflow == 0 {
			b.cfg.Report(fmt.Errorf("otelgraph: dropping %s: %w", b.cfg.Noun, errFull))
		}
		b.overflow++
		b.count(1, errFull)
		return true
	}
	b.items, b.sizes, b.bytes = append(b.items, item), append(b.sizes, size), b.bytes+size
	b.accepted++
	if !b.running && (len(b.items) == 1 || b.due()) {
		b.advance()
	}
	return b.crowded()
}

// Yield waits for the backlog to shorten, for as long as patient holds. Unless
// insist is set it does not wait for an exporter that is failing or stalled.
func (b *Batcher[T]) Yield(insist bool, patient func() bool) {
	for patient() {
		b.mu.Lock()
		healthy := !b.failing && time.Since(b.began) < stalled
		wait, progress := !b.closed && b.crowded() && (insist || healthy), b.progress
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

// Flush exports what has been added so far. Its error says what is left when
// ctx ends, or what was lost since the last Flush.
func (b *Batcher[T]) Flush(ctx context.Context) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	target := b.accepted
	b.flushTo = target
	if !b.running {
		b.advance()
	}
	for b.settled < target {
		if ctx.Err() != nil {
			return fmt.Errorf("otelgraph: %d %s not yet exported: %w", target-b.settled, b.cfg.Noun, ctx.Err())
		}
		progress := b.progress
		b.mu.Unlock()
		select {
		case <-progress:
		case <-ctx.Done():
		}
		b.mu.Lock()
	}
	if lost := b.unflushed; lost > 0 {
		b.unflushed = 0
		return b.lossError(lost, b.lastErr)
	}
	return nil
}

// Close flushes, then counts whatever is left as lost.
func (b *Batcher[T]) Close(ctx context.Context) error {
	err := b.Flush(ctx)
	b.cancel()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	b.timer.Stop()
	if n := len(b.items); n > 0 {
		b.cfg.Report(b.lose(int64(n), errors.New("shutdown ran out of time")))
		b.items, b.sizes, b.bytes = nil, nil, 0
		b.settle(n)
	}
	return err
}

// Stats returns the counts so far.
func (b *Batcher[T]) Stats() Stats {
	b.mu.Lock()
	defer b.mu.Unlock()
	stats := b.stats
	stats.Pending = b.accepted - b.settled
	return stats
}

func (b *Batcher[T]) crowded() bool {
	return len(b.items) > b.cfg.MaxItems/8 || b.bytes > b.cfg.MaxBytes/8
}

// due reports whether to export without waiting for Delay. After a failure the
// backlog may be only the log records of that failure, which are no reason.
func (b *Batcher[T]) due() bool {
	full := len(b.items) >= min(eager, b.cfg.BatchItems) || b.bytes >= b.cfg.BatchBytes
	return full && !b.failing || b.crowded() && (!b.failing || len(b.items) > 2) || b.settled < b.flushTo
}

// advance starts the next export, or sets the timer for it.
func (b *Batcher[T]) advance() {
	switch {
	case len(b.items) == 0:
		b.items, b.sizes = nil, nil
	case b.due():
		b.send()
	default:
		b.timer.Reset(b.cfg.Delay)
	}
}

func (b *Batcher[T]) wake() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.running && len(b.items) > 0 {
		b.send()
	}
}

func (b *Batcher[T]) send() {
	n, bytes := 1, b.sizes[0]
	for n < min(len(b.items), b.cfg.BatchItems) && bytes+b.sizes[n] <= b.cfg.BatchBytes {
		bytes += b.sizes[n]
		n++
	}
	items := append([]T(nil), b.items[:n]...)
	clear(b.items[:n])
	if n == len(b.items) {
		b.items, b.sizes = b.items[:0], b.sizes[:0]
	} else {
		b.items, b.sizes = b.items[n:], b.sizes[n:]
	}
	b.bytes -= bytes
	b.running, b.began = true, time.Now()
	b.timer.Stop()
	go b.run(items)
}

func (b *Batcher[T]) run(items []T) {
	lost, err := len(items), errors.New("the exporter ended its goroutine")
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("the exporter panicked: %v", r)
		}
		b.finish(len(items), lost, err)
	}()
	ctx, cancel := context.WithTimeout(b.ctx, b.cfg.Timeout)
	defer cancel()
	err = b.export(ctx, items)
	lost = lostOf(len(items), err)
}

func (b *Batcher[T]) finish(n, lost int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stats.Exported += int64(n - lost)
	b.failing = lost == n
	switch {
	case lost > 0:
		b.stats.Failures++
		b.cfg.Report(b.lose(int64(lost), err))
	case err != nil && err.Error() != b.warned:
		b.warned = err.Error()
		b.cfg.Report(fmt.Errorf("otelgraph: exported %s with a warning: %w", b.cfg.Noun, err))
	}
	if b.overflow > 0 {
		b.cfg.Report(b.lossError(b.overflow, errFull))
		b.overflow = 0
	}
	b.running = false
	b.settle(n)
	b.advance()
}

func (b *Batcher[T]) settle(n int) {
	b.settled += int64(n)
	close(b.progress)
	b.progress = make(chan struct{})
}

func (b *Batcher[T]) count(lost int64, cause error) {
	b.stats.Lost += lost
	b.unflushed += lost
	b.lastErr = cause
}

func (b *Batcher[T]) lose(n int64, cause error) error {
	b.count(n, cause)
	return b.lossError(n, cause)
}

func (b *Batcher[T]) lossError(n int64, cause error) error {
	return fmt.Errorf("otelgraph: lost %d %s: %w", n, b.cfg.Noun, cause)
}
