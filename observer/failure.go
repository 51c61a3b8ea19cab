package observer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/otelgraph/otelgraph/event"
)

// classify reads an error now, as it may change later, and leaves what it learns
// to the units around. The error's methods are the user's code, and may panic.
func (s *Scope) classify(err error) (e ending) {
	failure := &event.Failure{Category: event.NodeException, Type: fmt.Sprintf("%T", err), Err: err}
	if s.kind.IsCall() {
		failure.Category = event.CallException
	}
	defer func() {
		if recover() != nil {
			failure.Message = "the error's methods panicked"
			e = ending{outcome: event.Failed, failure: failure}
		}
	}()
	below := s.errorsBelow()
	if r := cmp.Or(suspensionIn(err), below.pauseBehind(err)); r != nil {
		s.bequeath(legacy{pause: r, pauseErr: err})
		return ending{outcome: event.Suspended, pause: &r.of(s.inv).Pause}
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
	quoted := s.quotesIn(err, below)
	s.bequeath(quoted)
	failure.Type, failure.Message = causeType(err), quoted.withoutQuotes(err.Error())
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
		// An adapter's mark on another error is a wrapper too.
		_, marks := err.(quoter)
		marks = marks && inner != nil && inner.Error() == err.Error()
		if inner == nil || !marks && name != "*fmt.wrapError" && name != "*event.categorized" {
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
