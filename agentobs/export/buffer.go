package export

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/pipe"
	"github.com/otelgraph/otelgraph/internal/export/batch"
)

// ErrFull is returned by a [Buffer] that has no room for a batch.
var ErrFull = errors.New("export: the buffer is full, because the exporter behind it is slow or down")

// Buffer gathers events into batches and exports them in the background, in
// order, so that a slow exporter holds up nothing else.
//
// When it is full it refuses a batch whole, and an audit chain in front of it
// signs a record of that. A batch that the next exporter fails is lost: the error
// handler and the next Flush say so, and a verifier of the chain sees a gap.
type Buffer struct {
	next    agentobs.Exporter
	limit   int64
	handler func(error)
	queue   *batch.Batcher[agentobs.Event]
	held    atomic.Int64 // bytes
	// reports calls the handler. The queue reports while it holds its lock, where a
	// handler that exports would wait for ever and one that panics end the program.
	reports *batch.Batcher[error]

	// mu guards closed.
	mu     sync.Mutex
	closed bool
}

// A BufferOption configures [NewBuffer].
type BufferOption interface{ applyBuffer(*Buffer) }

type bufferOption func(*Buffer)

func (o bufferOption) applyBuffer(b *Buffer) { o(b) }

// WithCapacity bounds the bytes of the events that wait. The default is 32 MiB.
func WithCapacity(bytes int) BufferOption {
	return bufferOption(func(b *Buffer) { b.limit = int64(bytes) })
}

// WithErrorHandler receives the failures of background exports, one at a time.
// Flush waits for it, so it must not flush the buffer or use a chain in front of
// it. The default is [otel.Handle].
func WithErrorHandler(handle func(error)) BufferOption {
	return bufferOption(func(b *Buffer) { b.handler = handle })
}

// NewBuffer buffers for next. An event waits up to a second for its batch.
func NewBuffer(next agentobs.Exporter, opts ...BufferOption) (*Buffer, error) {
	b := &Buffer{next: next, limit: 32 << 20, handler: otel.Handle}
	for _, o := range opts {
		if o != nil {
			o.applyBuffer(b)
		}
	}
	switch {
	case next == nil:
		return nil, errors.New("export: the exporter is nil")
	case b.handler == nil:
		return nil, errors.New("export: WithErrorHandler was given nil")
	case b.limit <= 0:
		return nil, errors.New("export: WithCapacity must be above zero")
	}
	b.reports = batch.New(batch.Config{
		MaxItems: 1024, BatchItems: 1, Delay: time.Millisecond, Timeout: maxRetrying, Report: func(error) {},
		NoRetry: true, Lost: lostEvents,
	}, func(_ context.Context, errs []error) error {
		b.handler(errs[0])
		return nil
	})
	b.queue = batch.New(batch.Config{
		Noun: "AGENTOBS events", MaxItems: int(b.limit), MaxBytes: int(b.limit), BatchItems: 512, BatchBytes: 1 << 20,
		Delay: time.Second, Timeout: maxRetrying, Report: func(err error) { b.reports.Add(err, batch.Size{}, false) },
		NoRetry: true, Lost: lostEvents,
	}, b.send)
	return b, nil
}

func lostEvents(n int64, cause error) error {
	return fmt.Errorf("otelgraph: lost %d AGENTOBS events: %w", n, cause)
}

// Export queues events, and does not wait.
func (b *Buffer) Export(_ context.Context, events []agentobs.Event) error {
	for _, e := range events {
		if err := e.Validate(); err != nil {
			return fmt.Errorf("export: %w", err)
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return agentobs.ErrClosed
	}
	size := weigh(events...)
	if b.held.Load()+size > b.limit {
		return ErrFull
	}
	b.held.Add(size)
	for _, e := range events {
		bytes := int(weigh(e))
		b.queue.Add(e, batch.Size{Encoded: bytes, Heap: bytes}, true)
	}
	return nil
}

func (b *Buffer) send(ctx context.Context, events []agentobs.Event) error {
	defer b.held.Add(-weigh(events...))
	return b.next.Export(ctx, events)
}

// weigh returns about how much memory events hold.
func weigh(events ...agentobs.Event) (bytes int64) {
	const envelope = 1 << 10
	for _, e := range events {
		bytes += envelope + int64(len(e.PayloadJSON()))
	}
	return bytes
}

// Flush exports what is waiting, and flushes the next exporter.
func (b *Buffer) Flush(ctx context.Context) error {
	defer b.awaitHandler(ctx)
	return errors.Join(b.queue.Flush(ctx), pipe.Flush(ctx, b.next))
}

// awaitHandler has no error to give: the queue's own counts every loss.
func (b *Buffer) awaitHandler(ctx context.Context) { _ = b.reports.Flush(ctx) }

// Shutdown exports what is waiting, and shuts the next exporter down.
func (b *Buffer) Shutdown(ctx context.Context) error {
	b.mu.Lock()
	again := b.closed
	b.closed = true
	b.mu.Unlock()
	if again {
		return nil
	}
	defer b.awaitHandler(ctx)
	return errors.Join(b.queue.Close(ctx), pipe.Shutdown(ctx, b.next))
}
