package oteleino

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/observer"
)

// reading is the handler's pass over its copy of a stream. Errors in mid-stream
// reach no callback, so only this sees them.
type reading struct {
	unit *unit
	end  func(error)

	mu   sync.Mutex
	over bool
}

// followStream ends a claimed unit when its stream ends. It does not wait for a
// producer that ignores the end of its context.
func (u *unit) followStream(stream *schema.StreamReader[callbacks.CallbackOutput]) {
	if u.call != nil {
		u.call.streamed = true
	}
	r := &reading{unit: u, end: u.follow()}
	go func() {
		// A caller often cancels as soon as it has read the last chunk. The grace lets
		// the handler, which is a moment behind, read it too.
		defer afterGrace(u, func() { r.stop(cancellation(u)) })()
		r.stop(r.read(stream))
	}()
}

func (r *reading) read(stream *schema.StreamReader[callbacks.CallbackOutput]) (err error) {
	defer func() {
		// Recv runs the conversions that the user put on the stream.
		if value := recover(); value != nil {
			err = fmt.Errorf("reading the stream panicked with a value of type %T", value)
		}
	}()
	defer stream.Close()
	for others := audienceOf(stream); !others.hasLeft(); {
		chunk, err := stream.Recv()
		if _, oneSourceEnded := schema.GetSourceName(err); oneSourceEnded {
			continue
		}
		if err == io.EOF { //nolint:errorlint // A broken connection may wrap it, and Eino takes that for a failure.
			return nil
		}
		if err != nil || !r.take(chunk) {
			return err
		}
	}
	if r.unit.Err() != nil {
		return cancellation(r.unit)
	}
	return observer.ErrClosedEarly
}

// take records a chunk, and reports whether to go on.
func (r *reading) take(chunk any) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if c := r.unit.call; c != nil && !r.over {
		c.Chunk(c.reply.add(chunk))
	}
	return !r.over
}

func (r *reading) stop(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.over {
		r.over = true
		r.end(err)
	}
}

func cancellation(ctx context.Context) error {
	return fmt.Errorf("the stream did not reach its end: %w", ctx.Err())
}
