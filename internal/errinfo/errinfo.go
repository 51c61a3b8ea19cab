// Package errinfo reads errors that other code made: their type, their HTTP
// status, and which parts of their text are content.
//
// An error's methods are the user's code and may panic, so callers recover.
package errinfo

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"runtime"
	"slices"
)

// maxTree bounds a walk through an error's tree, which may be a cycle.
const maxTree = 1 << 12

// Tree yields err and all that it wraps, each error before its causes.
func Tree(err error) iter.Seq[error] {
	return func(yield func(error) bool) {
		stack := []error{err}
		for n := 0; len(stack) > 0 && n < maxTree; n++ {
			next := stack[len(stack)-1]
			if stack = stack[:len(stack)-1]; next == nil {
				continue
			}
			if !yield(next) {
				return
			}
			for _, cause := range slices.Backward(causes(next)) {
				stack = append(stack, cause)
			}
		}
	}
}

func causes(err error) []error {
	switch e := err.(type) { //nolint:errorlint // This is one step of a walk.
	case interface{ Unwrap() error }:
		if cause := e.Unwrap(); cause != nil {
			return []error{cause}
		}
	case interface{ Unwrap() []error }:
		return e.Unwrap()
	}
	return nil
}

// IsOnly reports whether err is target, or wraps it and joins no other failure to it.
func IsOnly(err, target error) bool {
	if !errors.Is(err, target) {
		return false
	}
	for e := range Tree(err) {
		if len(causes(e)) == 0 && !errors.Is(e, target) && !errors.Is(e, context.Canceled) {
			return false
		}
	}
	return true
}

// TypeName returns the Go type of the first error in the chain that is more than
// a wrapper.
func TypeName(err error) string {
	for n := 0; ; n++ {
		name := fmt.Sprintf("%T", err)
		inner := errors.Unwrap(err)
		// An adapter's mark on another error is a wrapper too.
		_, marks := err.(quoter)
		marks = marks && inner != nil && inner.Error() == err.Error()
		if inner == nil || n == maxTree || !marks && name != "*fmt.wrapError" && name != "*event.categorized" {
			return name
		}
		err = inner
	}
}

// Size returns the length of err's text, which stands for the memory that it holds.
func Size(err error) (n int) {
	defer func() { _ = recover() }()
	return len(err.Error())
}

// DescribePanic prints a panic's value as the runtime would: a value that has no
// text of its own, and so may be the graph's state, shows only its type.
func DescribePanic(value any) string {
	switch value.(type) {
	case error, fmt.Stringer, string, bool, int, int64, uint, uint64, float64:
		return fmt.Sprint(value)
	default:
		return DescribePanicType(value)
	}
}

// DescribePanicType is [DescribePanic] for when content is off. Only the runtime's
// own errors are known to hold none.
func DescribePanicType(value any) string {
	if err, ok := value.(runtime.Error); ok {
		return fmt.Sprint(err)
	}
	return fmt.Sprintf("a value of type %T", value)
}
