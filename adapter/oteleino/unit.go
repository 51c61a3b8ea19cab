package oteleino

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cloudwego/eino/callbacks"

	"github.com/otelgraph/otelgraph/internal/provider"
	"github.com/otelgraph/otelgraph/observer"
)

// unit is one pair of Eino callbacks. It is also the context that the start
// callback returns, so that a node costs one allocation here.
//
// A unit ends in two steps. An end callback claims it, and it closes once its own
// outcome is known and the streams below it are over. Without that wait a graph
// could close before its model, and miss that call's cost.
type unit struct {
	context.Context
	parent *unit
	// info is the same pointer in both callbacks of a pair. It may be nil.
	info *callbacks.RunInfo
	role role
	// depth is the length of the unit's address. key is its node key or its tool
	// call id, when the last segment of that address is its own.
	depth int
	key   string
	// internal is set on the graph of a ChatModelAgent, and on its nodes.
	internal bool

	// scope is the unit's node, graph or agent. A model node has a call as well,
	// and the outermost agent has an invocation.
	scope, invocation *observer.Scope
	call              *call
	// unwatch stops the wait for an outermost unit's context to end.
	unwatch func() bool

	claimed atomic.Bool
	// stranded is set on a unit that was claimed for want of an end callback.
	stranded bool
	// holds counts the unit's own outcome and the streams below it.
	holds atomic.Int32
	// err is written before the unit's own hold is released.
	err error
	// pause is the interrupt on its way up from the unit or from below it.
	pause atomic.Pointer[pause]

	mu       sync.Mutex
	children children
}

// children is what a unit knows of those directly inside it.
type children struct {
	// open have had no end callback.
	open []*unit
	// tries is the latest try of each call that is a node or a tool, by its key.
	tries map[string]try
	// inline is the tool call that a tools node runs on its own goroutine.
	inline string
}

type try struct {
	info    *callbacks.RunInfo
	attempt int
}

type unitKey struct{}

func (u *unit) Value(key any) any {
	if key == (unitKey{}) {
		return u
	}
	return u.Context.Value(key)
}

// String keeps fmt from printing, and racing on, the unit's fields.
func (u *unit) String() string { return "oteleino.unit" }

func unitIn(ctx context.Context) *unit {
	u, _ := ctx.Value(unitKey{}).(*unit)
	return u
}

// claim returns the unit that an end callback is for. It returns nil for an end
// that had no start, and for the second of two ends.
func claim(ctx context.Context, info *callbacks.RunInfo) *unit {
	if u := unitIn(ctx); u != nil && u.info == info && u.claim() {
		return u
	}
	return nil
}

// claim reports whether the caller is the one to end u.
func (u *unit) claim() bool {
	if u.claimed.Swap(true) {
		return false
	}
	if p := u.parent; p != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		if i := slices.Index(p.children.open, u); i >= 0 {
			p.children.open = slices.Delete(p.children.open, i, i+1)
		}
	}
	return true
}

func (u *unit) adopt(child *unit) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.children.open = append(u.children.open, child)
}

func (u *unit) openChildren() []*unit {
	u.mu.Lock()
	defer u.mu.Unlock()
	return slices.Clone(u.children.open)
}

// attempt numbers a call from 0. Eino makes one RunInfo for each execution of a
// node or a tool, so a second start with the same one is a retry.
func (u *unit) attempt() int {
	p := u.parent
	if p == nil || u.key == "" {
		return 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	this := try{info: u.info}
	if last, ok := p.children.tries[u.key]; ok && last.info == u.info {
		this.attempt = last.attempt + 1
	}
	if p.children.tries == nil {
		p.children.tries = map[string]try{}
	}
	p.children.tries[u.key] = this
	return this.attempt
}

// returned ends a unit that returned a value.
func (u *unit) returned(output any) {
	var err error
	switch {
	case u.call != nil:
		u.call.reply.add(output)
	case u.role == graphRole && output == nil:
		err = u.endExited()
	default:
		u.scope.SetOutput(output)
	}
	u.end(err)
}

// end sets the outcome of a claimed unit.
func (u *unit) end(err error) {
	defer u.release()
	u.err = err // This stands if a method of err panics.
	u.err = u.translate(err)
	u.endStranded(u.err)
}

// follow is for a claimed unit whose outcome another goroutine will learn. The
// units around it stay open until that calls end, which it must do once.
func (u *unit) follow() (end func(error)) {
	for above := u.parent; above != nil; above = above.parent {
		above.holds.Add(1)
	}
	done := observer.Current(u).Trail()
	return func(err error) {
		defer done()
		defer contain()
		defer func() {
			for above := u.parent; above != nil; above = above.parent {
				above.release()
			}
		}()
		u.end(err)
	}
}

// release gives up a hold, and closes the unit with the last. Closing it again,
// after a child that outlived it, does nothing.
func (u *unit) release() {
	if u.holds.Add(-1) > 0 {
		return
	}
	err := u.err
	if c := u.call; c != nil {
		if u.role.callsModel() {
			err = provider.Categorize(err, c.Category())
		}
		c.End(c.reply.response(), err)
	}
	u.scope.End(err)
	u.invocation.End(err)
	if u.unwatch != nil {
		u.unwatch()
	}
}
