package llmspan

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// layer tells apart those who see one call. The recorders that joined it with a
// context of their own count up from the owner.
type layer int

const (
	onWire layer = iota - 2
	callback
	owner
)

// work is what tells a call seen twice from a call within a call.
type work struct {
	kind event.Kind
	name string
	// input is a tool's arguments and a retriever's query. It is only compared.
	input [2]string
}

func (w work) covers(inner work) bool {
	return w.kind == inner.kind && w.input == inner.input && (inner.name == "" || inner.name == w.name)
}

// record is one call, shared by everything that sees it. It has one attempt,
// and so one span, for each time the call is really made.
type record struct {
	work
	// parent is the context that the call was started with.
	parent  context.Context
	capture observer.Capture
	request *event.Request

	// mu also guards the record's calls, attempts and exchanges.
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

// link is attached to the scope of each of a record's attempts.
type link struct{ atomic.Pointer[record] }

// layerKey finds the layer of a record that a context belongs to.
type layerKey struct{ *record }

// recordIn returns the call that ctx is directly within, open or not, or nil.
func recordIn(ctx context.Context) *record {
	scope := observer.Current(ctx)
	if scope == nil || !scope.Kind().IsCall() {
		return nil
	}
	return observer.Attached[link](scope).Load()
}

// newRecord starts a call. It takes over req.
func newRecord(ctx context.Context, w work, req *event.Request, cfg config) *record {
	// A caller that goes on with the context of a call that has ended means the
	// next call to follow it, not to be part of it.
	if previous := recordIn(ctx); previous != nil && previous.hasEnded() && observer.Current(previous.parent) != nil {
		ctx = beside{ctx, previous.parent}
	}
	r := &record{work: w, parent: ctx, capture: cfg.observer.Capture(ctx), request: req, cfg: cfg}
	r.begin(ctx, *req)
	return r
}

func (r *record) hasEnded() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ended
}

// begin starts an attempt.
func (r *record) begin(ctx context.Context, req event.Request) {
	r.current = startAttempt(ctx, r, req)
	if l := observer.Attached[link](r.current.scope); l != nil {
		l.Store(r)
	}
}

// next ends the current attempt and starts another beside it.
func (r *record) next(ctx context.Context, req event.Request) {
	previous := r.current
	err := previous.verdict(previous.err)
	previous.end(err)
	if err != nil {
		req.Attempt = max(req.Attempt, previous.fullRequest().Attempt+1)
	} else {
		r.split = true
	}
	r.begin(beside{ctx, r.parent}, req)
}

// join makes a recorder a guest of this call. It returns a nil Call when the
// recorder's is another call, made within this one.
func (r *record) join(ctx context.Context, w work, req *event.Request, cfg config) (context.Context, *Call) {
	from, _ := ctx.Value(layerKey{r}).(layer)
	r.mu.Lock()
	defer r.mu.Unlock()
	a := r.current
	if r.ended || !r.covers(w) || from != r.innermost || a.isBusy() || a.isSpent() && !r.kind.IsModelCall() {
		return ctx, nil
	}
	r.adopt(cfg)
	if a.isSpent() {
		r.next(ctx, mergeRequests(req, r.request))
		ctx = r.current.ctx
	} else {
		a.request = mergeRequests(req, &a.request)
		a.publish()
	}
	if cfg.contextless {
		return ctx, &Call{record: r, layer: callback}
	}
	r.innermost++
	return context.WithValue(ctx, layerKey{r}, r.innermost), &Call{record: r, layer: r.innermost}
}

// adopt takes over the options of a guest that concern the whole call.
func (r *record) adopt(guest config) {
	if r.cfg.provider == "" {
		r.cfg.provider = guest.provider
	}
	r.cfg.exactParams = r.cfg.exactParams || guest.exactParams
}

// leave takes what a guest knows of the call's end.
func (r *record) leave(guest layer, resp *event.Response, err error) {
	if guest > owner {
		r.innermost = min(r.innermost, guest-1)
	}
	a := r.current
	a.answered, a.response = true, mergeResponses(&a.response, resp)
	if err != nil {
		a.err = err
	}
	a.publish()
}

// end ends the call for its owner.
func (r *record) end(resp *event.Response, err error) {
	if a := r.current; a.ended && err == nil && a.wire.status != http.StatusOK {
		// The answer came by a way that no transport saw, after a request that failed.
		r.next(r.parent, *r.request)
	}
	a := r.current
	a.response = mergeResponses(&a.response, resp)
	a.end(a.verdict(err))
	r.close()
}

// abandon closes the record, and leaves it to the caller to end the scope.
func (r *record) abandon() *observer.Scope {
	r.current.publish()
	r.current.release()
	r.close()
	return r.current.scope
}

func (r *record) close() {
	r.ended = true
	if r.forget != nil {
		r.forget()
	}
}

// beside is a context whose place in the trace is that of parent, and whose
// deadline and other values are its own.
type beside struct {
	context.Context
	parent context.Context
}

func (b beside) Value(key any) any {
	own, parents := b.Context.Value(key), b.parent.Value(key)
	if isPlace(own) || isPlace(parents) {
		return parents
	}
	return own
}

// isPlace reports whether a context's value says where in a trace it is. The
// keys of such values are not exported.
func isPlace(value any) bool {
	switch value.(type) {
	case *observer.Scope, trace.Span:
		return true
	default:
		return false
	}
}
