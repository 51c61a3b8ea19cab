package llmspan

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/observer"
)

// Call is a call that has started. Its methods are safe for concurrent use, and
// do nothing on a nil Call or once it has ended.
type Call struct {
	shared *sharedCall
	layer  layer
	// ended is guarded by shared.mu.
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

// StartRerank is [StartModel] for a call to a model that orders documents by
// their relevance to a query. The documents are the request's Inputs.
func StartRerank(ctx context.Context, req event.Request, opts ...Option) (context.Context, *Call) {
	return start(ctx, event.KindRerank, "", &req, newConfig(opts))
}

// StartTool is [StartModel] for an execution of a tool. It shares the span of a
// tool call in ctx only if the arguments are the same, and the name is the same
// or empty. Where one of the two calls has [event.Request.MCP], the same name is
// enough, and so is an outer name with a prefix if the arguments are the same JSON.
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
		ctx = reparentedContext{ctx, cfg.parent}
	}
	capture := cfg.observer.Capture(ctx)
	if !capture.Active {
		return given, nil
	}
	snapshot := content.CopyRequest(req, capture.Payloads)
	if kind == event.KindLLM {
		namePrompt(given, snapshot)
	}
	key := callKey{kind: kind, name: name, mcp: req.MCP.Side, input: [...]string{req.Arguments, req.Query}}
	if enclosing := sharedCallIn(ctx); enclosing != nil && !cfg.ownSpan {
		if ctx, joiner := enclosing.join(ctx, key, snapshot, cfg); joiner != nil {
			return ctx, joiner
		}
	}
	r := newSharedCall(ctx, key, snapshot, cfg)
	started := r.current.ctx
	if cfg.contextless {
		pendingIn(observer.Current(given)).add(r)
	}
	return started, &Call{shared: r, layer: owner}
}

// Chunk reports one piece of a streamed response; text may be empty. The first
// sets the time to first chunk. The texts, joined, stand in for a response that
// End is not given.
func (c *Call) Chunk(text string) {
	if c.lock() {
		defer c.shared.mu.Unlock()
		c.shared.current.chunk(c.layer, event.Chunk{Text: text})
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
	r := c.shared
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
	scope := c.shared.abandon()
	c.shared.mu.Unlock()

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
	c.shared.mu.Lock()
	defer c.shared.mu.Unlock()
	return c.shared.current.wire.category
}

// lock takes the call's lock, if the call is open.
func (c *Call) lock() bool {
	if c == nil {
		return false
	}
	c.shared.mu.Lock()
	if c.ended || c.shared.ended {
		c.shared.mu.Unlock()
		return false
	}
	return true
}

// layer tells apart the recorders of one call. The recorders that joined it with a
// context of their own count up from the owner.
type layer int

const (
	onWire layer = iota - 2
	callback
	owner
)

// callKey identifies a call. A wrapper and a callback handler may both start the
// same call; if their keys match, they can share one span. A different key means
// a nested call, which gets a child span.
type callKey struct {
	kind event.Kind
	name string
	mcp  event.MCPSide
	// input is a tool's arguments and a retriever's query. It is only compared.
	input [2]string
}

func (key callKey) matches(inner callKey) bool {
	if key.mcp != event.NotMCP || inner.mcp != event.NotMCP {
		return key.matchesOverMCP(inner)
	}
	return key.kind == inner.kind && key.input == inner.input && (inner.name == "" || inner.name == key.name)
}

// sharedCall is the state that all recorders of one call share. It has one
// attempt, and so one span, for each time the call is really made.
type sharedCall struct {
	callKey
	// parent is the context that the call was started with.
	parent  context.Context
	capture observer.Capture
	request *event.Request

	// mu also guards the call's calls, attempts and exchanges.
	mu      sync.Mutex
	cfg     config
	current *attempt
	// innermost is the last open layer that has a context.
	innermost layer
	// split is set once the call has had more than one answer, so that what its
	// owner says of the whole is true of no single attempt.
	split bool
	ended bool
	// forget takes a call without a context off its pending list.
	forget func()
}

// link is attached to the scope of each of a call's attempts.
type link struct{ atomic.Pointer[sharedCall] }

// layerKey finds the layer of a call that a context belongs to.
type layerKey struct{ *sharedCall }

// sharedCallIn returns the call that ctx is directly within, open or not, or nil.
func sharedCallIn(ctx context.Context) *sharedCall {
	scope := observer.Current(ctx)
	if scope == nil || !scope.Kind().IsCall() {
		return nil
	}
	return observer.Attached[link](scope).Load()
}

// newSharedCall starts a call. It takes over req.
func newSharedCall(ctx context.Context, key callKey, req *event.Request, cfg config) *sharedCall {
	// A caller that goes on with the context of a call that has ended means the
	// next call to follow it, not to be part of it.
	if previous := sharedCallIn(ctx); previous != nil && previous.hasEnded() && observer.Current(previous.parent) != nil {
		ctx = reparentedContext{ctx, previous.parent}
	}
	r := &sharedCall{callKey: key, parent: ctx, capture: cfg.observer.Capture(ctx), request: req, cfg: cfg}
	r.begin(ctx, *req)
	return r
}

func (r *sharedCall) hasEnded() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ended
}

// begin starts an attempt. The caller holds r.mu, unless r is new.
func (r *sharedCall) begin(ctx context.Context, req event.Request) {
	r.current = startAttempt(ctx, r, req)
	if l := observer.Attached[link](r.current.scope); l != nil {
		l.Store(r)
	}
}

// next ends the current attempt and starts a sibling. The caller holds r.mu.
func (r *sharedCall) next(ctx context.Context, req event.Request) {
	previous := r.current
	err := previous.finalError(previous.err)
	previous.end(err)
	if err != nil {
		req.Attempt = max(req.Attempt, previous.fullRequest().Attempt+1)
	} else {
		r.split = true
	}
	previous.dropContent()
	r.begin(reparentedContext{ctx, r.parent}, req)
}

// join adds a recorder to this call. It returns a nil Call when the
// recorder's is another call, made within this one.
func (r *sharedCall) join(ctx context.Context, key callKey, req *event.Request, cfg config) (context.Context, *Call) {
	from, _ := ctx.Value(layerKey{r}).(layer)
	r.mu.Lock()
	defer r.mu.Unlock()
	a := r.current
	canRepeat := r.kind.IsModelCall() || key.mcp == event.MCPClient
	if r.ended || !r.matches(key) || from != r.innermost || a.isBusy() || a.hasResult() && !canRepeat {
		return ctx, nil
	}
	r.adopt(cfg)
	if a.hasResult() {
		r.next(ctx, mergeRequests(req, r.request))
		ctx = r.current.ctx
	} else {
		a.request = mergeRequests(req, &a.request)
		a.publish()
	}
	if cfg.contextless {
		return ctx, &Call{shared: r, layer: callback}
	}
	r.innermost++
	return context.WithValue(ctx, layerKey{r}, r.innermost), &Call{shared: r, layer: r.innermost}
}

// adopt takes over the options of a recorder that joined that concern the whole
// call. The caller holds r.mu.
func (r *sharedCall) adopt(joiner config) {
	if r.cfg.provider == "" {
		r.cfg.provider = joiner.provider
	}
	r.cfg.exactParams = r.cfg.exactParams || joiner.exactParams
}

// leave takes what a recorder that joined knows of the call's end. The caller
// holds r.mu.
func (r *sharedCall) leave(joiner layer, resp *event.Response, err error) {
	if joiner > owner {
		r.innermost = min(r.innermost, joiner-1)
	}
	a := r.current
	a.answered, a.response = true, mergeResponses(&a.response, resp)
	if err != nil {
		a.err = err
	}
	a.publish()
}

// end ends the call for its owner. The caller holds r.mu.
func (r *sharedCall) end(resp *event.Response, err error) {
	if a := r.current; a.ended && err == nil && a.wire.status != http.StatusOK {
		// The response came by a way that no transport saw, after a request that failed.
		r.next(r.parent, *r.request)
	}
	a := r.current
	a.response = mergeResponses(&a.response, resp)
	a.end(a.finalError(err))
	r.close()
}

// abandon closes the call. The caller holds r.mu, and must end the scope.
func (r *sharedCall) abandon() *observer.Scope {
	r.current.publish()
	r.current.release(r.current.wire.loss())
	r.close()
	return r.current.scope
}

// close marks the call as ended, and drops its request, its response and the
// body readers. The scope points to r while it waits in the observer's queue,
// and the queue's byte limit does not count what r holds. The caller holds r.mu.
func (r *sharedCall) close() {
	r.ended, r.request, r.input = true, nil, [2]string{}
	r.current.dropContent()
	if r.forget != nil {
		r.forget()
	}
}

// reparentedContext is a context whose place in the trace is that of parent, and whose
// deadline and other values are its own.
type reparentedContext struct {
	context.Context
	parent context.Context
}

func (b reparentedContext) Value(key any) any {
	own, parents := b.Context.Value(key), b.parent.Value(key)
	if isTracePosition(own) || isTracePosition(parents) {
		return parents
	}
	return own
}

// isTracePosition reports whether a context's value says where in a trace it is. The
// keys of such values are not exported.
func isTracePosition(value any) bool {
	switch value.(type) {
	case *observer.Scope, trace.Span:
		return true
	default:
		return false
	}
}
