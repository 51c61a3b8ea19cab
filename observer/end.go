package observer

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

var (
	// ErrClosedEarly, given to [Scope.End], says that the consumer stopped
	// reading a stream. The unit is cancelled, which is not an error.
	ErrClosedEarly = errors.New("otelgraph: the stream was closed before its end")
	// ErrUnfinished, given to [Scope.End], says that the unit's real end will
	// never be known.
	ErrUnfinished = errors.New("otelgraph: the unit's end was never reported")
)

// End ends the unit with the error that its work returned. An error from
// [Suspend], wrapped or not, ends it as suspended. Only the first End counts.
func (s *Scope) End(err error) {
	if s.isOpen() {
		s.endAt(err, time.Since(s.inv.start))
	}
}

func (s *Scope) endAt(err error, at time.Duration) {
	var e ending
	if err != nil {
		e = classify(err, s.kind)
	}
	s.finish(e, at)
}

// EndOnPanic ends the unit in error if its goroutine panics or calls
// runtime.Goexit before End. The panic goes on. It must be deferred directly,
// in a function that calls End on every normal path.
func (s *Scope) EndOnPanic() {
	if !s.isOpen() {
		return
	}
	value := recover()
	s.End(s.panicError(value))
	if value != nil {
		panic(value)
	}
}

// ending is how a unit ended. The zero value is success.
type ending struct {
	outcome event.Outcome
	failure *event.Failure
	pause   *event.Pause
}

func (s *Scope) finish(e ending, at time.Duration) {
	inv := s.inv
	inv.mu.Lock()
	s.finishLocked(e, at)
	inv.mu.Unlock()
}

func (s *Scope) finishLocked(e ending, at time.Duration) {
	if s.ended.Load() {
		return
	}
	inv := s.inv
	if s.memo != nil {
		for _, child := range slices.Backward(s.memo.bound) {
			child.finishLocked(ending{outcome: event.Unfinished}, at)
		}
		s.memo.bound = nil
		if e.failure != nil {
			s.addMetadata(s.memo.failedMetadata)
		}
	}
	if e != (ending{}) {
		s.reporting().ending = e
	}
	if s.parent == nil && inv.shed > 0 {
		s.reporting().shed, s.report.shedCalls = inv.shed, inv.shedCalls
	}
	if s.parent == nil && e.pause != nil {
		inv.observer.queue.paused.Store(inv.ID, inv)
	}
	rep := s.report
	if rep != nil {
		rep.charge(inv.observer.queue)
		s.report = nil
	}
	if s.parent != nil && (rep != nil || s.parent.memo != nil) {
		s.parent.childEnded(s, rep)
	}
	s.end = max(at, s.start)
	s.ended.Store(true)
	inv.push(entry{s, rep})
	inv.unitEnded()

	if s.parent != nil && s.parent.parent == nil && inv.Implicit {
		s.parent.finishLocked(e, at)
	}
}

// childEnded passes up what a parent needs from a child. inv.mu is held.
func (s *Scope) childEnded(child *Scope, rep *report) {
	if s.ended.Load() {
		return
	}
	if rep == nil {
		rep = &report{}
	}
	// Instances and branches run side by side, so none may write to the parent
	// they share.
	added := rep.added
	if child.kind == event.KindInstance || child.kind == event.KindBranch {
		added = nil
	}
	if rep.failure == nil || child.kind.IsCall() {
		s.addMetadata(added)
		if s.memo != nil && !child.kind.IsCall() {
			s.memo.failedMetadata = nil
			delete(s.memo.failedSteps, child.name)
		}
	} else {
		m := s.remember()
		m.failedMetadata = added
		if m.failedSteps == nil {
			m.failedSteps = map[string]int32{}
		}
		m.failedSteps[child.name] = child.step
	}
	if rep.failure != nil {
		if p, ok := rep.failure.Err.(*panicError); ok { //nolint:errorlint // Only a panic that is still unwinding is unwrapped.
			s.remember().panicked = p
		}
	}
}

// classify reads an error now, as it may change later. Its methods are the
// user's code, and may panic.
func classify(err error, kind event.Kind) (e ending) {
	failure := &event.Failure{Category: event.NodeException, Type: fmt.Sprintf("%T", err), Err: err}
	if kind.IsCall() {
		failure.Category = event.CallException
	}
	defer func() {
		if recover() != nil {
			failure.Message = "the error's methods panicked"
			e = ending{outcome: event.Failed, failure: failure}
		}
	}()
	if s := suspensionIn(err); s != nil {
		return ending{outcome: event.Suspended, pause: &s.Pause}
	}
	outcome := event.Failed
	switch {
	case errors.Is(err, ErrClosedEarly):
		return ending{outcome: event.Cancelled}
	case errors.Is(err, ErrUnfinished):
		return ending{outcome: event.Unfinished}
	case errors.Is(err, context.Canceled):
		outcome = event.Cancelled
	}
	if category := event.CategoryOf(err); category != "" {
		failure.Category = category
	}
	failure.Type, failure.Message = causeType(err), err.Error()
	if p, ok := errors.AsType[*panicError](err); ok {
		failure.Type, failure.Stack = p.typ, p.stack
	}
	return ending{outcome: outcome, failure: failure}
}

// causeType returns the type of the first error in the chain that is more than
// a wrapper.
func causeType(err error) string {
	for {
		name := fmt.Sprintf("%T", err)
		inner := errors.Unwrap(err)
		if inner == nil || name != "*fmt.wrapError" && name != "*event.categorized" {
			return name
		}
		err = inner
	}
}

type panicError struct{ typ, message, stack string }

func (p *panicError) Error() string { return p.message }

// panicError describes a recovered value, or Goexit for nil. A panic that a
// child saw first keeps the child's stack, which may be another goroutine's.
func (s *Scope) panicError(value any) *panicError {
	p := &panicError{typ: "runtime.Goexit", message: "runtime.Goexit was called"}
	if value != nil {
		p.typ, p.message = "panic", "panic: "+describePanic(value)
	}
	s.inv.mu.Lock()
	defer s.inv.mu.Unlock()
	if s.memo != nil && s.memo.panicked != nil && s.memo.panicked.message == p.message {
		return s.memo.panicked
	}
	p.stack = string(debug.Stack())
	return p
}

// describePanic prints a panic's value as the runtime would: a value that has no
// text of its own, and so may be the graph's state, shows only its type.
func describePanic(value any) string {
	switch value.(type) {
	case error, fmt.Stringer, string, bool, int, int64, uint, uint64, float64:
		return fmt.Sprint(value)
	default:
		return fmt.Sprintf("a value of type %T", value)
	}
}
