package oteleino

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/cloudwego/eino/callbacks"

	"github.com/otelgraph/otelgraph/llmspan"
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
	// depth is the length of the unit's address. key is its node key or its tool
	// call id, when the last segment of that address is its own.
	depth int
	key   string

	// scope is the unit's node, graph or agent. A model node has a call as well,
	// and the outermost agent has an invocation.
	scope, invocation *observer.Scope
	call              *call
	// unwatch stops the wait for an outermost unit's context to end.
	unwatch func() bool

	role role
	// internal is set on the graph of a ChatModelAgent, and on its nodes.
	internal bool
	// stranded is set on a unit that was claimed for want of an end callback.
	stranded bool
	claimed  atomic.Bool
	// holds counts the unit's own outcome and the streams below it.
	holds atomic.Int32
	// err is written before the unit's own hold is released.
	err error
	// pause is the interrupt on its way up from the unit or from below it.
	pause atomic.Pointer[pause]

	mu sync.Mutex
	// open lists the children that have had no end callback, newest first. Its
	// links are guarded by the parent's mu.
	open, older, newer *unit
	// children is nil for most units. See notes.
	children *children
}

// children is what a unit knows of the calls and graphs directly inside it.
type children struct {
	// tries is the latest try of each call that is a node or a tool, by its key.
	tries map[string]try
	// inline is the tool call that a tools node runs on its own goroutine.
	inline string
	// failures are the errors of the graphs that an agent ran.
	failures []frozenError
}

// notes returns u.children, which it makes on first use. u.mu is held.
func (u *unit) notes() *children {
	if u.children == nil {
		u.children = new(children)
	}
	return u.children
}

type try struct {
	info    *callbacks.RunInfo
	attempt int
}

type unitKey struct{}

func (u *unit) Value(key any) any {
	if _, ok := key.(unitKey); ok {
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
	if u.parent != nil {
		u.parent.disown(u)
	}
	return true
}

func (u *unit) adopt(child *unit) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if child.older = u.open; child.older != nil {
		child.older.newer = child
	}
	u.open = child
}

func (u *unit) disown(child *unit) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if child.older != nil {
		child.older.newer = child.newer
	}
	if child.newer != nil {
		child.newer.older = child.older
	} else if u.open == child {
		u.open = child.older
	}
	child.older, child.newer = nil, nil
}

func (u *unit) openChildren() (open []*unit) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for child := u.open; child != nil; child = child.older {
		open = append(open, child)
	}
	return open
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
	this, siblings := try{info: u.info}, p.notes()
	if last, ok := siblings.tries[u.key]; ok && last.info == u.info {
		this.attempt = last.attempt + 1
	}
	if siblings.tries == nil {
		siblings.tries = map[string]try{}
	}
	siblings.tries[u.key] = this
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
			err = llmspan.Categorize(err, c.Category())
		}
		c.end(err)
	}
	u.scope.End(err)
	u.invocation.End(err)
	if u.unwatch != nil {
		u.unwatch()
	}
}
