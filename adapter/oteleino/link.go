package oteleino

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/cloudwego/eino/compose"

	"github.com/otelgraph/otelgraph/observer"
)

// link is where a checkpoint store and the handler meet for one run. The store
// cannot hand a context to the start callback that follows its Get, and under an
// ADK runner its Set is called outside every callback.
type link struct {
	// token is left by the store, and root by the handler.
	token atomic.Pointer[string]
	root  atomic.Pointer[unit]
}

type linkKey struct{}

// ContextForRunner returns the context for one call of an ADK runner's Run, Query
// or Resume. It lets a [CheckPointStore] find that run, which the runner tells it
// nothing about. Graphs do not need it.
func ContextForRunner(ctx context.Context) context.Context {
	return context.WithValue(ctx, linkKey{}, new(link))
}

func runnerLink(ctx context.Context) *link {
	l, _ := ctx.Value(linkKey{}).(*link)
	return l
}

// graphLinks holds the links of graphs that have loaded a checkpoint and are about
// to start. Eino allocates an address for each run of a graph, so its place in
// memory names the run.
var graphLinks sync.Map // weak.Pointer[compose.AddressSegment] to *link

// leaveToken passes a token from a store to the run that is about to start.
func leaveToken(ctx context.Context, token string) {
	l := runnerLink(ctx)
	if address := compose.GetCurrentAddress(ctx); len(address) > 0 {
		l = new(link)
		key := weak.Make(&address[0])
		graphLinks.Store(key, l)
		runtime.AddCleanup(&address[0], func(key weak.Pointer[compose.AddressSegment]) { graphLinks.Delete(key) }, key)
		linkedGraph.Store(true)
	}
	if l != nil {
		l.token.Store(&token)
	}
}

// linkedGraph spares programs that never resume the cost of a weak pointer a run.
var linkedGraph atomic.Bool

// takeLink returns the link of a run that is starting, or nil.
func takeLink(ctx context.Context, address compose.Address) *link {
	if len(address) > 0 && linkedGraph.Load() {
		if l, ok := graphLinks.LoadAndDelete(weak.Make(&address[0])); ok {
			return l.(*link)
		}
	}
	return runnerLink(ctx)
}

// resume returns the context to start the run with.
func (l *link) resume(ctx context.Context) context.Context {
	if l == nil {
		return ctx
	}
	token := l.token.Swap(nil)
	if token == nil {
		return ctx
	}
	ctx, err := observer.Resume(ctx, *token)
	reportToken("use", err)
	return ctx
}

func (l *link) started(root *unit) {
	if l != nil {
		l.root.Store(root)
	}
}

// pausingUnit returns the graph or agent whose checkpoint is being saved, or nil.
func pausingUnit(ctx context.Context) *unit {
	if u := unitIn(ctx); u != nil {
		return u
	}
	if l := runnerLink(ctx); l != nil {
		return l.root.Load()
	}
	return nil
}
