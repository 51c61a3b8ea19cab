package observer

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/otelgraph/otelgraph/event"
)

// classify reads an error now, as it may change later. Its methods are the
// user's code, and may panic.
func classify(err error, kind event.Kind, payloads bool) (e ending) {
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
	if !payloads {
		failure.Message = withoutQuotes(failure.Message, err)
	}
	if p, ok := errors.AsType[*panicError](err); ok {
		failure.Type, failure.Stack = p.typ, p.stack
	}
	return ending{outcome: outcome, failure: failure}
}

// withoutQuotes takes out of message the content that any error in the tree
// says it quotes.
func withoutQuotes(message string, err error) string {
	if quoting, ok := err.(interface{ QuotedContent() string }); ok {
		if quoted := quoting.QuotedContent(); quoted != "" {
			escaped := strconv.Quote(quoted)
			message = strings.NewReplacer(quoted, "[content]", escaped[1:len(escaped)-1], "[content]").Replace(message)
		}
	}
	switch e := err.(type) { //nolint:errorlint // This is the walk down the tree.
	case interface{ Unwrap() error }:
		return withoutQuotes(message, e.Unwrap())
	case interface{ Unwrap() []error }:
		for _, member := range e.Unwrap() {
			message = withoutQuotes(message, member)
		}
	}
	return message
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
