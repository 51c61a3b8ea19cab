package oteleino

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/otelgraph/otelgraph/observer"
)

// decoratedNode is the state of a node whose component is a decorator that leaves the
// callbacks to the components it calls, such as a guard model and then the main model.
//
// No callback marks such a node's start or end. The node starts with the first component
// that it calls. Another may always follow, so the node is ended only when the graph
// moves on, and then takes the time and the outcome of its last component.
type decoratedNode struct {
	last atomic.Pointer[componentEnd]
}

type componentEnd struct {
	at  time.Time
	err error
}

func (d *decoratedNode) componentEnded(err error) { d.last.Store(&componentEnd{time.Now(), err}) }

// close ends the node's scope. err is set if the graph blamed the node for its failure.
func (d *decoratedNode) close(scope *observer.Scope, err error) {
	if last := d.last.Load(); last != nil {
		scope.EndAt(cmp.Or(err, last.err), last.at)
	} else {
		scope.End(err)
	}
}

// joinDecoratedNode is called for each unit that starts at a node's address. If the node is
// decorated, it makes u a child of the node and returns true. A retry starts a new attempt
// of the node.
func (h *handler) joinDecoratedNode(u *unit, s *startInfo, attempt int) bool {
	graph := u.parent
	if graph == nil {
		return false
	}
	node := graph.advanceTo(u, attempt)
	if node == nil {
		if !s.borrowed && !s.site.indirect || u.info == nil {
			return false
		}
		node = h.startDecoratedNode(u, s)
	}
	node.holds.Add(1) // u releases it when it closes.
	u.parent, u.key = node, ""
	u.Context = observer.ContextWithScope(u.Context, node.scope)
	return true
}

// startDecoratedNode starts the node whose first component is u.
func (h *handler) startDecoratedNode(u *unit, s *startInfo) *unit {
	graph := u.parent
	node := newUnit(u.Context, graph, u.info, plainRole, u.depth)
	node.key, node.decorated = u.key, new(decoratedNode)
	described := startInfo{RunInfo: *u.info, segment: s.segment}
	node.Context, node.scope = h.observer.Start(node.Context, described.spec(plainRole))
	graph.addChild(node)

	graph.mu.Lock()
	defer graph.mu.Unlock()
	children := graph.childStateLocked()
	if children.decoratedNodes == nil {
		children.decoratedNodes = map[string]*unit{}
	}
	children.decoratedNodes[node.key] = node
	return node
}

// advanceTo returns the decorated node of the graph u that next belongs to, or nil. It ends
// the graph's other decorated nodes that have no component running.
func (u *unit) advanceTo(next *unit, attempt int) (own *unit) {
	var others []*unit
	u.mu.Lock()
	if u.children != nil {
		for key, node := range u.children.decoratedNodes {
			// Eino makes one RunInfo for each execution of a node.
			if key == next.key && node.info == next.info && attempt == 0 {
				own = node
			} else if !node.claimed.Load() {
				others = append(others, node)
			}
		}
	}
	u.mu.Unlock()

	for _, node := range others {
		if len(node.openChildren()) == 0 && node.claim() {
			node.release()
		}
	}
	return own
}
