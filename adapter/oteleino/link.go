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

// link is the state that a checkpoint store and the handler share for one invocation. The
// store cannot hand a context to the start callback that follows its Get, and an ADK
// runner calls its Set outside every callback.
type link struct {
	// token is left by the store, and root by the handler.
	token atomic.Pointer[string]
	root  atomic.Pointer[unit]
	// agents has the outermost agent and the agents that it transferred to.
	agents agentStarts
}

type linkKey struct{}

// ContextForRunner returns the context for one call of an ADK runner's Run, Query
// or Resume. With it, an agent that is transferred to stays in the first agent's trace, a
// transfer to an unknown agent is recorded as a failure, and a [CheckPointStore] can link a
// resumed invocation to the suspended one. Graphs do not need it.
func ContextForRunner(ctx context.Context) context.Context {
	return context.WithValue(ctx, linkKey{}, new(link))
}

func runnerLink(ctx context.Context) *link {
	l, _ := ctx.Value(linkKey{}).(*link)
	return l
}

// graphLinks holds the links of graphs that have loaded a checkpoint and are about
// to start. Eino allocates an address for each run of a graph, so the location of
// that address in memory identifies the run.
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

// suspendingUnit returns the graph or agent whose checkpoint is being saved, or nil.
func suspendingUnit(ctx context.Context) *unit {
	if u := unitIn(ctx); u != nil {
		return u
	}
	if l := runnerLink(ctx); l != nil {
		return l.root.Load()
	}
	return nil
}
