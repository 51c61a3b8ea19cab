package observer

import (
	"context"
	"sync/atomic"
	"time"
	"unsafe"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer/internal/spanbuild"
)

// Spec describes a unit to start. Only Kind and Name are always needed.
type Spec struct {
	Kind event.Kind
	// Name is the name of the graph, node, branch, agent or tool. An instance
	// takes its fan-out's.
	Name string
	// Type is as in [event.Unit].
	Type string
	// Index is an instance's position in its fan-out.
	Index int
	// Group describes a fan-out or a parallel node.
	Group event.Group
	// Request describes a call. It is copied.
	Request *event.Request
	// Input is the unit's state. It is read only when state is captured.
	Input any
	// EndsWithParent is for a unit whose end may never be reported: if it is
	// still open when its parent ends, it ends as unfinished. Any other unit may
	// outlive its parent, as a stream does.
	EndsWithParent bool
}

// Scope is a unit that has started. Its methods are safe for concurrent use,
// and do nothing on a nil Scope or once it has ended.
type Scope struct {
	// A node's whole cost to its caller is this struct, which fills a size class of the
	// allocator, so what most units lack sits behind pointers. This group is fixed by
	// the time Start returns.
	ctx       context.Context
	inv       *invocation
	parent    *Scope
	startData *startData
	inherited *inherited
	name      string
	start     time.Duration // since the invocation's start
	id        trace.SpanID
	step      int32
	attempt   int32
	kind      event.Kind
	depth     uint8
	hasSpan   bool
	shed      bool

	// Written under the invocation's lock.
	ended    atomic.Bool
	end      time.Duration
	endData  *endData
	children *childState

	// The worker makes unit, and only it touches it, unless the observer opens spans. The
	// caller then makes it, before the start is in the queue.
	unit *unit
}

// inherited is what a unit starts with. Most share their parent's, so it never changes.
type inherited struct {
	trace    *spanbuild.Trace
	metadata *metadata
	choice   contentChoice
	capture  Capture
}

// change gives s a copy of what it inherited, for the caller to change.
func (s *Scope) change() *inherited {
	s.inherited = new(*s.inherited)
	return s.inherited
}

// startData is the optional data of a start. A plain node has none.
type startData struct {
	typ       string
	index     int
	group     event.Group
	request   *event.Request
	input     string
	sensitive []string
	detached  *spanbuild.Detachment
	placement *spanbuild.Placement
	// bytes is what the content above counts against the queue, and overhead the rest.
	bytes, overhead int
}

func (s *Scope) ensureStartData() *startData {
	if s.startData == nil {
		s.startData = &startData{overhead: int(unsafe.Sizeof(startData{}))}
	}
	return s.startData
}

// Kind returns the kind of the scope's unit. It must not be called on nil.
func (s *Scope) Kind() event.Kind { return s.kind }

// Ended reports whether the scope takes nothing more: it has ended, was shed, or
// is nil.
func (s *Scope) Ended() bool { return s == nil || s.ended.Load() }
