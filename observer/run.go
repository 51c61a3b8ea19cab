package observer

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/otelgraph/otelgraph/event"
)

// Run is an invocation whose engine reports its work as started and completed
// events. It is safe for concurrent use, and a nil Run does nothing.
//
// Two events are a pair when their Kind, Path and Attempt agree. The units that
// a path passes through need no events of their own: the Run starts one with the
// first event inside it, and gives it the end and the outcome of the last. A fan-out
// or parallel node also fails when a member did and the unit around it then does.
//
// The Run takes such a subgraph to be over when something else starts beside it
// while it is idle. So an engine sends events for a subgraph that it retries, runs
// twice in a row, or runs at the same time as a sibling in the same branch.
//
// An event that fits no pair goes to the error handler and changes nothing.
type Run struct {
	// mu guards all the fields and every keyedUnit. An engine may send events from any goroutine.
	mu   sync.Mutex
	root *keyedUnit
	// reported holds the open units that the engine started, and latest the
	// newest open unit at each address, whoever started it.
	reported map[pair]*keyedUnit
	latest   map[string]*keyedUnit
	ended    bool
}

// NodeEvent is the start or the end of a unit in a [Run].
type NodeEvent struct {
	// Kind is KindNode, the zero value, or else KindSubgraph, KindAgent,
	// KindFanOut, KindParallel, or KindRetry around the attempts at the same path.
	// It is not read when the path ends in an instance or a branch.
	Kind event.Kind
	// Path leads from the outermost graph to the unit, whose name is the last.
	Path []Segment
	// Attempt is the innermost retry's counter, from 0.
	Attempt int
	// Step is the engine's own count of node executions. When it is absent the
	// Run counts.
	Step event.Optional[int]
	// Group describes a fan-out or a parallel node that starts.
	Group event.Group
	// State is the unit's input at its start and its output at its end. It is
	// read only when state is captured.
	State any
	// Err is how the unit ended, as for [Scope.End].
	Err error
}

// Segment is one level of a path: a node, or one instance or branch of a node.
type Segment struct {
	Name string
	// Type is as in [event.Unit].
	Type string
	// Index makes the segment an instance of the fan-out called Name.
	Index event.Optional[int]
	// Branch makes the segment a branch of the parallel node called Name.
	Branch string
}

// pair is what a started event and its completed event share.
type pair struct {
	address string
	attempt int
}

// StartRun starts an invocation of the named graph. The caller must End the run.
// As with [Observer.Start], a nil observer stands for the one in ctx.
func (o *Observer) StartRun(ctx context.Context, name string) (context.Context, *Run) {
	ctx, scope := o.Start(ctx, Spec{Kind: event.KindInvocation, Name: name})
	if scope == nil {
		return ctx, nil
	}
	return ctx, &Run{root: &keyedUnit{scope: scope}, reported: map[pair]*keyedUnit{}, latest: map[string]*keyedUnit{}}
}

// Started reports that a unit began. It returns ctx with the unit and its span,
// for the engine to pass to the node so that logs and calls land below it.
func (r *Run) Started(ctx context.Context, e NodeEvent) context.Context {
	if r == nil || ctx == nil {
		return ctx
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	levels, err := r.levelsOf(&e)
	if err != nil {
		r.refuse("started", &e, err)
		return ctx
	}
	own := levels[len(levels)-1]
	key := pair{own.address, e.Attempt}
	if earlier := r.reported[key]; earlier != nil {
		r.refuse("started", &e, errors.New("it has already started"))
		return earlier.scope.attachTo(ctx)
	}

	parent := r.root
	for _, l := range levels[:len(levels)-1] {
		parent = r.enter(ctx, parent, l, e.Step)
	}
	own.spec.Group, own.spec.Input = e.Group, e.State
	p := r.start(ctx, r.retryAround(parent, own), own, e.Attempt, e.Step)
	p.reported, r.reported[key] = true, p
	return (*scopeContext)(p.scope)
}

// Completed reports that a unit ended.
func (r *Run) Completed(e NodeEvent) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	levels, err := r.levelsOf(&e)
	if err != nil {
		r.refuse("completed", &e, err)
		return
	}
	key := pair{levels[len(levels)-1].address, e.Attempt}
	p := r.reported[key]
	if p == nil {
		r.refuse("completed", &e, errors.New("no started event matches it"))
		return
	}
	delete(r.reported, key)
	p.scope.SetOutput(e.State)
	r.complete(p, e.Err)
}

// End ends the run with the error that the graph returned. Units that have
// started and not completed end as unfinished. Only the first End counts.
func (r *Run) End(err error) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.ended {
		r.ended = true
		r.abandon(r.root)
		r.complete(r.root, err)
		r.reported, r.latest = nil, nil
	}
}

func (r *Run) refuse(phase string, e *NodeEvent, cause error) {
	names := make([]string, len(e.Path))
	for i, segment := range e.Path {
		names[i] = segment.Name
		if index, ok := segment.Index.Get(); ok {
			names[i] += "[" + strconv.Itoa(index) + "]"
		} else if segment.Branch != "" {
			names[i] += "[" + segment.Branch + "]"
		}
	}
	r.root.scope.inv.observer.reporter.Report(fmt.Errorf(
		"otelgraph: ignored a %s event for %.200q, attempt %d: %w", phase, strings.Join(names, "/"), e.Attempt, cause))
}

// level is one unit on a path. Its address is unique within the run.
type level struct {
	address string
	spec    Spec
}

// levelsOf spells a path out as units. An instance or a branch makes two: its
// node, and itself.
func (r *Run) levelsOf(e *NodeEvent) ([]level, error) {
	switch {
	case r.ended:
		return nil, errors.New("the run has ended")
	case len(e.Path) == 0:
		return nil, errors.New("its path is empty")
	case e.Attempt < 0 || e.Step.Or(0) < 0:
		return nil, errors.New("its attempt or step is negative")
	case !e.Kind.IsValid() || e.Kind.IsCall() || e.Kind == event.KindInvocation:
		return nil, fmt.Errorf("a unit of kind %s cannot be on a path; start it with the context of its node", e.Kind)
	}
	levels, address := make([]level, 0, len(e.Path)+1), ""
	add := func(suffix string, spec Spec) {
		address += suffix
		levels = append(levels, level{address, spec})
	}
	for i, segment := range e.Path {
		name := "/" + strconv.Quote(segment.Name)
		switch index, indexed := segment.Index.Get(); {
		case indexed:
			add(name, Spec{Kind: event.KindFanOut, Name: segment.Name})
			add("#"+strconv.Itoa(index), Spec{Kind: event.KindInstance, Name: segment.Name, Type: segment.Type, Index: index})
		case segment.Branch != "":
			add(name, Spec{Kind: event.KindParallel, Name: segment.Name})
			add("|"+strconv.Quote(segment.Branch), Spec{Kind: event.KindBranch, Name: segment.Branch, Type: segment.Type})
		case i < len(e.Path)-1:
			add(name, Spec{Kind: event.KindSubgraph, Name: segment.Name, Type: segment.Type})
		case e.Kind == event.KindInstance || e.Kind == event.KindBranch:
			return nil, fmt.Errorf("its kind is %s, but its path does not end in one", e.Kind)
		case e.Kind == event.KindRetry:
			add(name+retrySuffix, Spec{Kind: e.Kind, Name: segment.Name, Type: segment.Type})
		default:
			add(name, Spec{Kind: e.Kind, Name: segment.Name, Type: segment.Type})
		}
	}
	return levels, nil
}
