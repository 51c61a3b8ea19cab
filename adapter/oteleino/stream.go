package oteleino

import (
	"context"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/observer"
)

const (
	// The handler pulls at most this many chunks of a stream before its consumer does. A
	// short stream then ends on time even if it is read late. A model's chunks are a few
	// tokens each, and any other stream's may be large.
	readAhead      = 16
	modelReadAhead = 256

	// Nothing signals that the consumer has moved, so the handler polls. It sleeps for an
	// eighth of the time that it has already waited, within these bounds.
	minPoll = 50 * time.Microsecond
	maxPoll = 100 * time.Millisecond
)

// streamFollower reads the handler's copy of a stream, at the consumer's pace. Errors in
// mid-stream reach no callback, so only it sees them.
type streamFollower struct {
	unit   *unit
	stream *schema.StreamReader[callbacks.CallbackOutput]
	// readers is nil if the stream is read freely.
	readers *streamReaders
	// readAhead counts down the chunks that the follower may still pull first.
	readAhead int
	// nextArrived is pendingChunk.arrived of the chunk that the follower is at.
	nextArrived atomic.Pointer[atomic.Bool]
	// wake cuts a sleep short. It has room for one value.
	wake chan struct{}

	// mu keeps a chunk from being added to the call while the unit ends, and is held to
	// set stopped.
	mu      sync.Mutex
	stopped atomic.Bool
	end     func(error)
}

// followStream ends a claimed unit when its stream ends. It does not wait for a
// producer that ignores the end of its context.
func (u *unit) followStream(stream *schema.StreamReader[callbacks.CallbackOutput]) {
	f := &streamFollower{
		unit: u, stream: stream, readers: readersOf(stream), readAhead: readAhead, wake: make(chan struct{}, 1),
	}
	if u.call != nil {
		u.call.streamed = true
	}
	if u.role == modelRole {
		f.readAhead = modelReadAhead
	}
	f.end = u.endLater(f.isBehind)
	go func() {
		// A caller often cancels as soon as it has read the last chunk. The grace period
		// lets the follower, which is a moment behind, read that chunk too.
		defer afterGracePeriod(u, func() { f.stop(cancellation(u)) })()
		f.stop(f.read())
	}()
}

// read returns the error that the unit ends with.
func (f *streamFollower) read() (err error) {
	defer func() {
		// Recv runs the conversions that the user put on the stream.
		if value := recover(); value != nil {
			err = fmt.Errorf("reading the stream panicked with a value of type %T", value)
		}
	}()
	defer f.stream.Close()
	for f.awaitConsumer() {
		chunk, err := f.stream.Recv()
		if _, oneSourceEnded := schema.GetSourceName(err); oneSourceEnded {
			continue
		}
		if err == io.EOF { //nolint:errorlint // A broken connection may wrap it, and Eino takes that for a failure.
			return nil
		}
		if err != nil {
			return err
		}
		f.record(chunk)
	}
	if f.unit.Err() != nil {
		return cancellation(f.unit)
	}
	return observer.ErrClosedEarly
}

// awaitConsumer waits until the follower may read the next chunk. It returns false if the
// unit has ended, or if the other readers have closed without reading that chunk.
func (f *streamFollower) awaitConsumer() bool {
	if f.readers == nil {
		return !f.stopped.Load()
	}
	next := f.readers.next()
	f.nextArrived.Store(next.arrived)
	for since := time.Now(); !f.stopped.Load(); {
		// Read closed first: a reader may pull the chunk and close between the two checks.
		switch closed := f.readers.othersClosed(); {
		case next.isRequested():
			return true
		case closed:
			return false
		case f.readAhead > 0:
			f.readAhead--
			return true
		}
		select {
		case <-f.wake:
		case <-time.After(min(max(time.Since(since)/8, minPoll), maxPoll)):
		}
	}
	return false
}

// isBehind reports whether something has happened to the stream that the follower has not
// processed, and wakes the follower if so. Drain calls it.
func (f *streamFollower) isBehind() bool {
	if next := f.nextArrived.Load(); next != nil && !next.Load() && !f.readers.othersClosed() && f.unit.Err() == nil {
		return false
	}
	select {
	case f.wake <- struct{}{}:
	default:
	}
	return true
}

func (f *streamFollower) record(chunk any) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if c := f.unit.call; c != nil && !f.stopped.Load() {
		c.Chunk(c.response.add(chunk))
	}
}

// stop ends the unit, unless it has ended.
func (f *streamFollower) stop(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.stopped.Swap(true) {
		f.end(err)
	}
}

func cancellation(ctx context.Context) error {
	return fmt.Errorf("the stream did not reach its end: %w", ctx.Err())
}
