package llmspan

import (
	"context"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/observer"
)

// Call is a call that has started. Its methods are safe for concurrent use, and
// do nothing on a nil Call or once it has ended.
type Call struct {
	record *record
	layer  layer
	// ended is guarded by record.mu.
	ended bool
}

// StartModel starts a call to a chat or completion model, and returns the
// context to make it with. The caller must End the call, which is nil when
// nothing observes ctx. The request is copied.
//
// If ctx is that of a model call that has sent nothing yet, the two are taken
// to be one call, seen twice. They share a span, which the outer one ends.
func StartModel(ctx context.Context, req event.Request, opts ...Option) (context.Context, *Call) {
	return start(ctx, event.KindLLM, "", &req, newConfig(opts))
}

// StartEmbedding is [StartModel] for a call to an embedding model.
func StartEmbedding(ctx context.Context, req event.Request, opts ...Option) (context.Context, *Call) {
	return start(ctx, event.KindEmbedding, "", &req, newConfig(opts))
}

// StartTool is [StartModel] for an execution of a tool. It shares the span of a
// tool call in ctx only if the arguments are the same, and the name is the same
// or empty.
func StartTool(ctx context.Context, name string, req event.Request, opts ...Option) (context.Context, *Call) {
	return start(ctx, event.KindTool, name, &req, newConfig(opts))
}

// StartRetrieval is [StartTool] for a search for documents, with the query in
// place of the arguments.
func StartRetrieval(ctx context.Context, name string, req event.Request, opts ...Option) (context.Context, *Call) {
	return start(ctx, event.KindRetrieval, name, &req, newConfig(opts))
}

func start(ctx context.Context, kind event.Kind, name string, req *event.Request, cfg config) (context.Context, *Call) {
	if ctx == nil {
		return nil, nil
	}
	given := ctx
	if cfg.parent != nil {
		ctx = beside{ctx, cfg.parent}
	}
	capture := cfg.observer.Capture(ctx)
	if !capture.Active {
		return given, nil
	}
	snapshot := content.CopyRequest(req, capture.Payloads)
	work := work{kind: kind, name: name, input: [...]string{req.Arguments, req.Query}}
	if host := recordIn(ctx); host != nil {
		if ctx, guest := host.join(ctx, work, snapshot, cfg); guest != nil {
			return ctx, guest
		}
	}
	r := newRecord(ctx, work, snapshot, cfg)
	started := r.current.ctx
	if cfg.contextless {
		pendingIn(observer.Current(given)).add(r)
	}
	return started, &Call{record: r, layer: owner}
}

// Chunk reports one piece of a streamed answer; text may be empty. The first
// sets the time to first chunk. The texts, joined, stand in for an answer that
// End is not given.
func (c *Call) Chunk(text string) {
	if c.lock() {
		defer c.record.mu.Unlock()
		c.record.current.chunk(c.layer, text)
	}
}

// End ends the call with as much of a response as there is, and the error that
// the client returned. The response is copied. For a stream that its consumer
// stopped reading, give [observer.ErrClosedEarly].
//
// A model's error that has no [event.Category] gets one from the HTTP status in
// its text, or from being a timeout or a network error.
func (c *Call) End(resp event.Response, err error) {
	if !c.lock() {
		return
	}
	r := c.record
	defer r.mu.Unlock()
	c.ended = true
	snapshot := content.CopyResponse(&resp, r.capture.Payloads)
	if c.layer == owner {
		r.end(snapshot, err)
	} else {
		r.leave(c.layer, snapshot, err)
	}
}

// EndOnPanic ends the call in error if its goroutine panics or calls
// runtime.Goexit before End. The panic goes on. It must be deferred directly,
// in a function that calls End on every normal path.
func (c *Call) EndOnPanic() {
	if !c.lock() {
		return
	}
	c.ended = true
	scope := c.record.abandon()
	c.record.mu.Unlock()

	// Only a deferred function sees a panic, so it is raised again for the scope.
	defer scope.EndOnPanic()
	if value := recover(); value != nil {
		panic(value)
	}
}

// Category returns the category of the failure that a [Transport] saw on the
// call's latest request, or "". A wrapper can tag the client's error with it.
// It stays readable after End.
func (c *Call) Category() event.Category {
	if c == nil {
		return ""
	}
	c.record.mu.Lock()
	defer c.record.mu.Unlock()
	return event.CategoryOf(c.record.current.wire.err)
}

// lock takes the record's lock, if the call is open.
func (c *Call) lock() bool {
	if c == nil {
		return false
	}
	c.record.mu.Lock()
	if c.ended || c.record.ended {
		c.record.mu.Unlock()
		return false
	}
	return true
}
