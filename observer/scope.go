package observer

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/ids"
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
	// A node's whole cost to its caller is this struct, so what most units lack
	// sits behind pointers. This group is fixed at the start.
	ctx       context.Context
	inv       *invocation
	parent    *Scope
	startData *startData
	metadata  *metadata
	name      string
	start     time.Duration // since the invocation's start
	id        trace.SpanID
	step      int32
	attempt   int32
	kind      event.Kind
	hasSpan   bool
	shed      bool

	// Written under the invocation's lock.
	ended    atomic.Bool
	end      time.Duration
	endData  *endData
	children *childState

	// Only the worker touches unit.
	unit *unit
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
	// bytes is what the content above counts against the queue.
	bytes int
}

// Start starts a unit below the scope in ctx, and returns a context that
// carries it and its span. The caller must End the scope.
//
// A unit of kind Invocation starts a new run, even inside another. Any other
// unit joins the run in ctx, whichever observer that has. Outside a run it is
// traced alone, or continues the run that [ContextWithPosition] named.
//
// Start may be called on a nil observer, which stands for the one in ctx. If
// there is none it returns ctx and a nil scope.
func (o *Observer) Start(ctx context.Context, spec Spec) (context.Context, *Scope) {
	parent := Current(ctx)
	if o == nil && parent != nil {
		o = parent.inv.observer
	}
	if o == nil || ctx == nil {
		return ctx, nil
	}
	if !spec.Kind.IsValid() {
		o.reporter.Report(fmt.Errorf("otelgraph: a unit of unknown %s was not started", spec.Kind))
		return ctx, nil
	}

	var s *Scope
	switch {
	case spec.Kind == event.KindInvocation:
		s = o.invoke(ctx, parent, &spec, false)
	case parent == nil:
		root := o.invoke(ctx, nil, &Spec{Kind: event.KindInvocation, Name: spec.Name}, true)
		s = root.startChild(ctx, &spec, attemptIn(ctx), event.Optional[int]{})
		if s.shed {
			root.End(nil)
		}
	default:
		s = parent.startChild(ctx, &spec, attemptIn(ctx), event.Optional[int]{})
	}
	return (*scopeContext)(s), s
}

// Start is [Observer.Start] on the observer in ctx.
func Start(ctx context.Context, spec Spec) (context.Context, *Scope) {
	return (*Observer)(nil).Start(ctx, spec)
}

func (s *Scope) startChild(ctx context.Context, spec *Spec, attempt int32, step event.Optional[int]) *Scope {
	inv := s.inv
	child := &Scope{
		ctx: ctx, inv: inv, parent: s, name: spec.Name, id: ids.NewSpanID(), attempt: attempt,
		kind: spec.Kind, hasSpan: inv.observer.mapping.HasSpan(spec.Kind),
	}
	if spec.Kind != event.KindNode || spec.Type != "" || spec.Input != nil {
		child.describe(spec)
	}
	child.start = time.Since(inv.start)

	inv.Lock()
	if child.admitLocked() {
		child.step = int32(step.Or(int(s.stepForLocked(child))))
		if spec.EndsWithParent && !s.ended.Load() {
			s.ensureChildState().bind(child)
		}
	}
	child.metadata = s.metadataLocked()
	inv.Unlock()
	return child
}

// describe takes the snapshot of everything in spec beyond a name.
func (s *Scope) describe(spec *Spec) {
	cfg := s.inv.observer.cfg
	d := &startData{typ: spec.Type, index: spec.Index, group: spec.Group}
	s.startData = d
	if s.kind == event.KindInstance && s.name == "" {
		s.name = s.parent.fanOutName()
	}
	if s.parent != nil && s.parent.shed {
		return
	}
	if s.kind.IsCall() {
		d.request = content.CopyRequest(spec.Request, cfg.payloads)
	}
	if cfg.state && spec.Input != nil {
		d.input, d.sensitive = cfg.policy.Snapshot(spec.Input)
	}
	d.bytes = content.RequestSize(d.request) + len(d.input)
	if s.hasSpan {
		d.detached = s.inv.observer.detachment(s)
	}
}

// stepForLocked returns the step of a new child. The invocation's lock is held.
func (s *Scope) stepForLocked(child *Scope) int32 {
	switch child.kind {
	case event.KindNode, event.KindFanOut, event.KindParallel:
		if child.attempt > 0 && s.children != nil {
			if step, retried := s.children.failedSteps[child.name]; retried {
				return step
			}
		}
		s.inv.nextStep++
		return s.inv.nextStep - 1
	case event.KindSubgraph, event.KindAgent, event.KindRetry:
		return s.inv.nextStep
	default:
		return s.step
	}
}

// Kind returns the kind of the scope's unit. It must not be called on nil.
func (s *Scope) Kind() event.Kind { return s.kind }

// Ended reports whether the scope takes nothing more: it has ended, was shed, or
// is nil.
func (s *Scope) Ended() bool { return s == nil || s.ended.Load() }

// childState is what a scope tracks about its children. It is made on first use,
// and never reaches the queue. The invocation's lock guards it.
type childState struct {
	// bound are the children that end with the scope.
	bound []*Scope
	// failedSteps gives a retried node the step of its first attempt.
	failedSteps map[string]int32
	// failedMetadata was added by the last child, which failed. It counts only
	// if the scope fails too.
	failedMetadata []attribute.KeyValue
	// panicked is a panic on its way up, with the stack where it began.
	panicked *panicError
	errors   childErrorInfo
	// attached holds the values of [Attached].
	attached []any
}

func (s *Scope) ensureChildState() *childState {
	if s.children == nil {
		s.children = new(childState)
	}
	return s.children
}

func (m *childState) bind(child *Scope) {
	if len(m.bound) == cap(m.bound) {
		m.bound = slices.DeleteFunc(m.bound, func(s *Scope) bool { return s.ended.Load() })
		m.bound = slices.Grow(m.bound, len(m.bound))
	}
	m.bound = append(m.bound, child)
}

// Attached returns the scope's one value of type T, which starts as T's zero
// value and lives as long as the scope. It gives an adapter whose callbacks
// return no context a place for its state. T should be unexported and do its
// own locking. Attached returns nil for a nil scope.
func Attached[T any](s *Scope) *T {
	if s == nil {
		return nil
	}
	s.inv.Lock()
	defer s.inv.Unlock()
	m := s.ensureChildState()
	for _, v := range m.attached {
		if t, ok := v.(*T); ok {
			return t
		}
	}
	t := new(T)
	m.attached = append(m.attached, t)
	return t
}
