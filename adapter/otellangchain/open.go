package otellangchain

import (
	"bytes"
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// openChain is a chain that a handler has seen start and not end. Only the
// goroutine that runs it uses it. Nil stands for no chain.
type openChain struct {
	ctx   context.Context
	scope *observer.Scope
	outer *openChain
	// model is the call that the chain made last, if that was to a model.
	model *llmspan.Call
	// action is the tool that an executor is running, or nil.
	action *action
}

// innermostChain returns the chain that this goroutine is running with ctx, or nil.
func innermostChain(ctx context.Context) *openChain {
	if !chainsSeen.Load() || ctx == nil {
		return nil
	}
	chains := chainsIn(ctx)
	for {
		c := chains.top()
		if c == nil || c.ctx.Err() == nil || ctx.Err() != nil {
			return c
		}
		// Its request is over and this one is not, so a panic skipped its end.
		chains.pop().scope.End(observer.ErrUnfinished)
	}
}

// parentContext returns the context of the parent of a unit that starts with ctx.
func (c *openChain) parentContext(ctx context.Context) context.Context {
	switch {
	case c == nil:
		return ctx
	case c.action != nil:
		return c.action.ctx
	default:
		return c.ctx
	}
}

// endModel ends the chain's last model call as unfinished, if no callback has ended it.
func (c *openChain) endModel() {
	c.model.End(event.Response{}, observer.ErrUnfinished)
	c.model = nil
}

// chainsSeen spares a program that traces no chain by callbacks all the lookups.
var chainsSeen atomic.Bool

// maxStandastandaloneChains bounds the goroutines with a chain open outside any invocation,
// where no parent will end it.
const maxStandastandaloneChains = 1 << 14

// openChains holds each goroutine's innermost chain within one scope. The
// workers of chains.Apply share a context, so the context cannot tell them apart.
// mu guards innermost.
type openChains struct {
	mu        sync.Mutex
	innermost map[string]*openChain
}

var standaloneChains openChains

func chainsIn(ctx context.Context) *openChains {
	if scope := observer.Current(ctx); scope != nil {
		return observer.Attached[openChains](scope)
	}
	return &standaloneChains
}

func (o *openChains) top() *openChain {
	o.mu.Lock()
	empty := len(o.innermost) == 0
	o.mu.Unlock()
	if empty {
		return nil
	}
	id := goroutineID()
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.innermost[id]
}

func (o *openChains) push(c *openChain) {
	chainsSeen.Store(true)
	id := goroutineID()
	o.mu.Lock()
	var evicted *openChain
	if o == &standaloneChains && c.outer == nil && len(o.innermost) >= maxStandastandaloneChains {
		for victim := range o.innermost {
			evicted = o.innermost[victim]
			delete(o.innermost, victim)
			break
		}
	}
	if o.innermost == nil {
		o.innermost = map[string]*openChain{}
	}
	o.innermost[id] = c
	o.mu.Unlock()

	for ; evicted != nil; evicted = evicted.outer {
		evicted.scope.End(observer.ErrUnfinished)
	}
}

// pop removes and returns this goroutine's innermost chain, or nil.
func (o *openChains) pop() *openChain {
	id := goroutineID()
	o.mu.Lock()
	defer o.mu.Unlock()
	c := o.innermost[id]
	if c != nil && c.outer != nil {
		o.innermost[id] = c.outer
	} else {
		delete(o.innermost, id)
	}
	return c
}

// goroutineID returns a text that no other goroutine has. It is the last resort
// for pairing callbacks that return no context and carry no id: it walks the
// stack, which takes microseconds.
func goroutineID() string {
	var buf [40]byte // A stack trace starts with "goroutine 18 [running]".
	id, _, _ := bytes.Cut(buf[:runtime.Stack(buf[:], false)], []byte("["))
	return string(id)
}
