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
// A unit ends in two steps. First an end callback claims it. Then it closes, which ends
// its scopes, once its own outcome is known and its descendants' streams have ended.
// Without that wait a graph could close before its model, and miss that call's cost.
type unit struct {
	// This group of fields is fixed by the time the start callback returns.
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
	// agent is set for an ADK agent, and decorated for a node that no callback starts.
	agent     *agentState
	decorated *decoratedNode
	role      role
	// internal is set on the graph of a ChatModelAgent and on its nodes. They are hidden,
	// and have no scope, unless the handler shows them.
	internal, hidden bool
	// background is as in callSite.
	background bool

	// Only the goroutine that claims the unit writes abandoned and err, before it releases
	// the unit's own hold. abandoned means that no end callback came.
	abandoned       bool
	err             error
	claimed, closed atomic.Bool
	// holds counts what keeps the unit from closing: its own outcome, and each of its
	// descendants' streams.
	holds atomic.Int32
	// interrupt is the one that the unit or a descendant raised, while it is passed upwards.
	interrupt atomic.Pointer[interrupt]
	// stopWatch cancels endIfAbandoned.
	stopWatch atomic.Pointer[func() bool]

	// mu guards the fields below, except that the parent's mu guards older and newer.
	mu sync.Mutex
	// open is the newest child that has not been claimed. older and newer link such children.
	open, older, newer *unit
	// children is nil for most units.
	children *childState
}

// childState is what a unit tracks about its children. The unit's mu guards it.
type childState struct {
	// attempts has the latest attempt of each call that a node or a tool made.
	attempts map[attemptKey]*attempt
	// decoratedNodes has the latest execution of each decorated node, by its key.
	decoratedNodes map[string]*unit
	// failedNodes are the keys of a graph's nodes that have a failed span.
	failedNodes []string
	// firstModel is as in isFirstModel.
	firstModel string
	// requestedTools are the calls that a tools node was asked to make.
	requestedTools []requestedTool
	// offeredTools is kept on the outermost unit. It has every tool offered to a model.
	offeredTools map[string]bool
	// graphErrors are the errors of the graphs that an agent ran.
	graphErrors []frozenError
}

func newUnit(ctx context.Context, parent *unit, info *callbacks.RunInfo, r role, depth int) *unit {
	u := &unit{Context: ctx, parent: parent, info: info, role: r, depth: depth}
	u.holds.Store(1)
	return u
}

// childStateLocked returns u.children, which it makes on first use. u.mu is held.
func (u *unit) childStateLocked() *childState {
	if u.children == nil {
		u.children = new(childState)
	}
	return u.children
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

// claim reports whether the caller is the first to ask, and so must end u.
func (u *unit) claim() bool {
	if u.claimed.Swap(true) {
		return false
	}
	if u.parent != nil {
		u.parent.removeChild(u)
	}
	return true
}

func (u *unit) addChild(child *unit) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if child.older = u.open; child.older != nil {
		child.older.newer = child
	}
	u.open = child
}

func (u *unit) removeChild(child *unit) {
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

// openChildren returns the children that have not been claimed.
func (u *unit) openChildren() (open []*unit) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for child := u.open; child != nil; child = child.older {
		open = append(open, child)
	}
	return open
}

// returned ends a claimed unit that returned a value.
func (u *unit) returned(output any) {
	var err error
	switch {
	case u.call != nil:
		u.call.response.add(output)
	case u.role == graphRole && output == nil:
		err = u.endExitedNodes()
	default:
		u.scope.SetOutput(output)
	}
	u.end(err)
}

// failed ends a claimed unit that returned an error.
func (u *unit) failed(err error) {
	u.holds.Add(1)
	defer u.release()
	u.end(err)
	if u.role == graphRole && !u.hidden {
		u.recordUnreportedNode()
	}
	if u.role == graphRole && u.parent != nil && u.parent.role == agentRole {
		u.parent.expectError(u.err)
	}
}

// end sets the outcome of a claimed unit, and releases its own hold.
func (u *unit) end(err error) {
	defer u.release()
	u.err = err // This stands if a method of err panics.
	if err != nil && u.key != "" && u.scope != nil {
		u.parent.nodeFailed(u.key)
	}
	u.err = u.translate(err)
	u.endAbandonedChildren()
	if u.role == toolsNodeRole {
		u.recordUnreportedTools()
	}
}

// endLater is for a claimed unit whose outcome another goroutine will learn. That
// goroutine must call end once, and until then the unit's ancestors stay open.
// isBehind is as in [observer.Scope.TrailWhile].
func (u *unit) endLater(isBehind func() bool) (end func(error)) {
	for ancestor := u.parent; ancestor != nil; ancestor = ancestor.parent {
		ancestor.holds.Add(1)
	}
	done := observer.Current(u).TrailWhile(isBehind)
	return func(err error) {
		defer done()
		defer reportPanic()
		defer func() {
			for ancestor := u.parent; ancestor != nil; ancestor = ancestor.parent {
				ancestor.release()
			}
		}()
		u.end(err)
	}
}

// release gives up a hold, and closes the unit with the last. A child that outlives the
// unit can take and release a hold again, which does nothing.
func (u *unit) release() {
	if u.holds.Add(-1) > 0 || u.closed.Swap(true) {
		return
	}
	err := u.err
	if c := u.call; c != nil {
		if u.role.callsModel() {
			err = llmspan.Categorize(err, c.Category())
		}
		c.end(err)
	}
	switch {
	case u.decorated != nil:
		u.decorated.close(u.scope, err)
	case u.agent != nil:
		u.closeAgent(err)
	default:
		u.scope.End(err)
	}
	if u.parent != nil && u.parent.decorated != nil {
		u.parent.decorated.componentEnded(err)
		u.parent.release()
	}
	if stop := u.stopWatch.Load(); stop != nil {
		(*stop)()
	}
}
