package llmspan

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/observer"
)

// Find returns the open call of the given kind that a callback with ctx is
// about, or nil. It is the call that this goroutine started with ctx and
// [WithoutContext], or else the call that ctx is within. Ending the latter only
// adds to its facts; the span ends when its own recorder ends it.
//
// On another goroutine, Find returns a call started without a context only if
// no two such calls have overlapped under the same parent. It never guesses.
func Find(ctx context.Context, kind event.Kind) *Call {
	if ctx == nil {
		return nil
	}
	list := pendingIn(observer.Current(ctx))
	if r := list.own(kind); r != nil {
		return &Call{shared: r, layer: owner}
	}
	if r := sharedCallIn(ctx); r != nil && r.kind == kind && !r.hasEnded() {
		return &Call{shared: r, layer: callback}
	}
	if r := list.sole(kind); r != nil {
		return &Call{shared: r, layer: owner}
	}
	return nil
}

// maxStandaloneCalls bounds the calls without a context that are open outside any
// invocation, where no parent will end them.
const maxStandaloneCalls = 1 << 14

// pending lists the open calls below one scope that have no context to be found
// by. Parallel workers may share a context, so it cannot tell their calls apart.
// The goroutine can: a client runs its start callback, its request and its end
// callback on its caller's.
type pending struct {
	// size spares programs without such calls the lock and the goroutine's id.
	size atomic.Int64

	// mu guards calls and ambiguous.
	mu    sync.Mutex
	calls map[caller]*sharedCall
	// ambiguous is set once two calls of one kind have been open at once.
	ambiguous bool
}

type caller struct {
	goroutine uint64
	kind      event.Kind
}

// standaloneCalls is the list for calls outside any invocation.
var standaloneCalls pending

func pendingIn(scope *observer.Scope) *pending {
	if scope == nil {
		return &standaloneCalls
	}
	return observer.Attached[pending](scope)
}

// add lists a call that nothing else refers to yet.
func (p *pending) add(r *sharedCall) {
	key := caller{ids.Goroutine(), r.kind}
	// An earlier call of this goroutine has either lost its end callback or, if it
	// is a tool or a retriever, may be what makes this call.
	var outer *sharedCall
	r.forget = func() { p.replace(key, r, outer) }

	p.mu.Lock()
	displaced := p.calls[key]
	switch {
	case p != &standaloneCalls && !r.kind.IsModelCall():
		outer = displaced
	case p == &standaloneCalls && displaced == nil && len(p.calls) >= maxStandaloneCalls:
		for victim, call := range p.calls {
			displaced = call
			delete(p.calls, victim)
			break
		}
	}
	if p.calls == nil {
		p.calls = map[caller]*sharedCall{}
	}
	p.calls[key] = r
	p.ambiguous = p.ambiguous || p.count(r.kind) > 1
	p.size.Store(int64(len(p.calls)))
	p.mu.Unlock()

	if p == &standaloneCalls && displaced != nil {
		(&Call{shared: displaced, layer: owner}).End(event.Response{}, observer.ErrUnfinished)
	}
}

// replace gives r's place, if it still has one, to outer, which may be nil.
func (p *pending) replace(key caller, r, outer *sharedCall) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.calls[key] != r:
	case outer != nil:
		p.calls[key] = outer
	default:
		delete(p.calls, key)
		p.size.Store(int64(len(p.calls)))
	}
}

func (p *pending) count(kind event.Kind) (n int) {
	for key := range p.calls {
		if key.kind == kind {
			n++
		}
	}
	return n
}

// own returns the call that this goroutine started, or nil.
func (p *pending) own(kind event.Kind) *sharedCall {
	if p.size.Load() == 0 {
		return nil
	}
	key := caller{ids.Goroutine(), kind}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.calls[key]
}

// sole returns the one call that any goroutine could mean, or nil.
func (p *pending) sole(kind event.Kind) *sharedCall {
	if p == &standaloneCalls {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ambiguous {
		return nil
	}
	for key, r := range p.calls {
		if key.kind == kind {
			return r
		}
	}
	return nil
}
