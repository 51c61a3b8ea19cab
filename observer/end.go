package observer

import (
	"errors"
	"slices"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

var (
	// ErrClosedEarly tells [Scope.End] that the consumer stopped reading a
	// stream. The unit is cancelled, which is not an error.
	ErrClosedEarly = errors.New("otelgraph: the stream was closed before its end")
	// ErrUnfinished tells [Scope.End] that the unit's real end will never be
	// known.
	ErrUnfinished = errors.New("otelgraph: the unit's end was never reported")
)

// End ends the unit with the error that its work returned. An error from
// [Suspend], wrapped or not, ends it as suspended. Only the first End counts.
//
// An error's text is recorded. With content off it loses what is known to be content,
// in the units around too: see [Observer.ErrorMessage]. In the same way a unit is
// suspended by any error that its child's pause matches with [errors.Is].
func (s *Scope) End(err error) {
	// A shed unit's error may still reach one that is recorded.
	switch {
	case s.Ended() && (s == nil || !s.shed || err == nil):
	case s.inv.unheard:
		s.endAt(err, 0)
	default:
		s.endAt(err, time.Since(s.inv.start))
	}
}

// EndAt is [Scope.End] for a recorder that learns only later that a unit has ended. A
// time before the unit's start counts as its start.
func (s *Scope) EndAt(err error, at time.Time) {
	if s != nil {
		s.endAt(err, at.Sub(s.inv.start))
	}
}

func (s *Scope) endAt(err error, at time.Duration) event.Outcome {
	var e ending
	if err != nil {
		e = s.classify(err)
	}
	s.finish(e, at)
	return e.outcome
}

// EndOnPanic ends the unit in error if its goroutine panics or calls
// runtime.Goexit before End. The panic goes on. It must be deferred directly,
// in a function that calls End on every normal path.
func (s *Scope) EndOnPanic() {
	if s.Ended() {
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
	inv.Lock()
	s.finishLocked(e, at)
	inv.Unlock()
}

func (s *Scope) finishLocked(e ending, at time.Duration) {
	if s.ended.Load() {
		return
	}
	inv := s.inv
	if s.children != nil {
		for _, child := range slices.Backward(s.children.bound) {
			child.finishLocked(ending{outcome: event.Unfinished}, at)
		}
		s.children.bound = nil
		if e.failure != nil {
			s.addMetadataLocked(s.children.failedMetadata.entries())
		}
		// The queue keeps the scope alive, and does not count these.
		s.children.errors, s.children.panicked = childErrorInfo{}, nil
		s.children.changed()
	}
	if e != (ending{}) {
		s.endDataLocked().ending = e
	}
	if s.parent == nil && inv.shed > 0 {
		s.endDataLocked().shed, s.endData.shedCalls = inv.shed, inv.shedCalls
	}
	if s.parent == nil && e.pause != nil && !inv.unheard {
		inv.observer.suspended.Store(inv.ID, inv)
	}
	data := s.endData
	s.endData, s.end = nil, max(at, s.start)
	if s.parent != nil && (data != nil || s.parent.children != nil) {
		s.parent.childEnded(s, data)
	}
	s.ended.Store(true)
	if !inv.unheard {
		if data != nil {
			data.reserveBytes(inv.observer, s.at(s.end))
		}
		inv.PushLocked(entry{s, data})
		inv.CloseUnitLocked()
	}

	if s.parent != nil && s.parent.parent == nil && inv.Implicit {
		s.parent.finishLocked(e, at)
	}
}

// childEnded passes up what a parent needs from a child. The invocation's lock is held.
func (s *Scope) childEnded(child *Scope, data *endData) {
	if s.ended.Load() {
		return
	}
	if data == nil {
		data = &plainEnd
	}
	// Instances and branches run side by side, so none may write to the parent they
	// share. What they added still marks the spans of their path further up.
	added, fromMembers := data.added, data.fromMembers
	if isMember(child.kind) {
		added, fromMembers = nil, fromMembers.with(added.entries())
	}
	if data.failure == nil || child.kind.IsCall() {
		s.addMetadataLocked(added.entries())
		if fromMembers != nil && s.parent != nil {
			own := s.endDataLocked()
			own.fromMembers = own.fromMembers.with(fromMembers.entries())
		}
		if s.children != nil && !child.kind.IsCall() {
			s.children.failedMetadata = nil
			delete(s.children.failedSteps, child.name)
		}
	} else {
		m := s.ensureChildState()
		m.failedMetadata = added
		m.rememberFailure(child)
	}
	if data.failure != nil {
		if p, ok := data.failure.Err.(*panicError); ok { //nolint:errorlint // Only a panic that is still unwinding is unwrapped.
			s.ensureChildState().panicked = p
		}
	}
}
