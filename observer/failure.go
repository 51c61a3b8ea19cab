package observer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
	"github.com/otelgraph/otelgraph/observer/internal/resume"
)

// classify reads an error now, as it may change later, and passes what it learns
// to the ancestors. The error's methods are the user's code, and may panic.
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
	below := s.childErrors()
	if r := cmp.Or(suspensionIn(err), below.pauseBehind(err)); r != nil {
		s.propagateErrorInfo(childErrorInfo{pause: r, pauseErr: err})
		return ending{outcome: event.Suspended, pause: &r.OfInvocation(s.inv.ID).Pause}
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
	s.propagateErrorInfo(quoted)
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
		p.typ, p.message = "panic", "panic: "+diag.DescribePanic(value)
	}
	s.inv.Lock()
	defer s.inv.Unlock()
	if s.children != nil && s.children.panicked != nil && s.children.panicked.message == p.message {
		return s.children.panicked
	}
	p.stack = string(debug.Stack())
	return p
}

const (
	// maxQuotes bounds the quotes that a scope keeps from its children.
	maxQuotes = 64
	// withheld stands for a quote.
	withheld = "[content]"
)

// childErrorInfo holds what a scope learned from its children's errors: which
// substrings are content, and which error meant a suspension. A framework returns
// the same error to the parent without the adapter's marks, so the parent's End
// looks them up here. The invocation's lock guards it.
type childErrorInfo struct {
	// quotes are the content in the errors so far. Once they have overflowed, any
	// part of an error may be content.
	quotes     []string
	overflowed bool
	// pause is the latest pause, and pauseErr the error that it came as.
	pause    *resume.Point
	pauseErr error
}

// propagateErrorInfo passes l to the nearest ancestor of s that was not shed,
// which may be in the invocation that started this one.
func (s *Scope) propagateErrorInfo(l childErrorInfo) {
	if len(l.quotes) == 0 && l.pause == nil {
		return
	}
	ancestor := s.enclosing()
	for ancestor != nil && ancestor.shed {
		ancestor = ancestor.enclosing()
	}
	if ancestor == nil {
		return
	}
	ancestor.inv.Lock()
	defer ancestor.inv.Unlock()
	kept := &ancestor.ensureChildState().errors
	if l.pause != nil {
		kept.pause, kept.pauseErr = l.pause, l.pauseErr
	}
	kept.overflowed = kept.overflowed || l.overflowed
	for _, quote := range l.quotes {
		switch {
		case slices.Contains(kept.quotes, quote):
		case len(kept.quotes) < maxQuotes:
			kept.quotes = append(kept.quotes, quote)
		default:
			kept.overflowed = true
			return
		}
	}
}

func (s *Scope) enclosing() *Scope { return cmp.Or(s.parent, s.inv.caller) }

// childErrors returns what the scope learned from its children's errors.
func (s *Scope) childErrors() childErrorInfo {
	s.inv.Lock()
	defer s.inv.Unlock()
	if s.children == nil {
		return childErrorInfo{}
	}
	return s.children.errors
}

// pauseBehind returns the pause whose error matched err, or one that err wraps.
func (l childErrorInfo) pauseBehind(err error) *resume.Point {
	for ; err != nil && l.pause != nil; err = errors.Unwrap(err) {
		if errors.Is(l.pauseErr, err) {
			return l.pause
		}
	}
	return nil
}

type quoter interface{ QuotedContent() string }

// quotesIn returns the content to take out of err's text.
func (s *Scope) quotesIn(err error, below childErrorInfo) childErrorInfo {
	if s.inv.capture.Payloads {
		return childErrorInfo{}
	}
	return childErrorInfo{quotes: append(appendQuotes(nil, err), below.quotes...), overflowed: below.overflowed}
}

// appendQuotes appends what any error in the tree says it quotes.
func appendQuotes(quotes []string, err error) []string {
	if q, ok := err.(quoter); ok && q.QuotedContent() != "" {
		quotes = append(quotes, q.QuotedContent())
	}
	switch e := err.(type) { //nolint:errorlint // This is the walk down the tree.
	case interface{ Unwrap() error }:
		return appendQuotes(quotes, e.Unwrap())
	case interface{ Unwrap() []error }:
		for _, member := range e.Unwrap() {
			quotes = appendQuotes(quotes, member)
		}
	}
	return quotes
}

// withoutQuotes replaces each quote, as it is and as %q writes it. The longest
// comes first, as another may be part of it.
func (l childErrorInfo) withoutQuotes(message string) string {
	switch {
	case l.overflowed:
		return withheld
	case len(l.quotes) == 0:
		return message
	}
	var pairs []string
	for _, quote := range slices.SortedFunc(slices.Values(l.quotes), func(a, b string) int { return len(b) - len(a) }) {
		escaped := strconv.Quote(quote)
		pairs = append(pairs, quote, withheld, escaped[1:len(escaped)-1], withheld)
	}
	return strings.NewReplacer(pairs...).Replace(message)
}
