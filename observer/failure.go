package observer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/errinfo"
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
			failure.Message = panickedMessage
			e = ending{outcome: event.Failed, failure: failure}
		}
	}()
	known := s.childErrors()
	if r := cmp.Or(suspensionIn(err), known.pauseBehind(err)); r != nil {
		s.propagateErrorInfo(childErrorInfo{pause: r, pauseErr: err})
		return ending{outcome: event.Suspended, pause: &r.OfInvocation(s.inv.ID).Pause}
	}
	outcome := event.Failed
	switch {
	case errinfo.IsOnly(err, ErrClosedEarly):
		return ending{outcome: event.Cancelled}
	case errinfo.IsOnly(err, ErrUnfinished):
		return ending{outcome: event.Unfinished}
	case errors.Is(err, context.Canceled):
		outcome = event.Cancelled
	}
	if category := event.CategoryOf(err); category != "" {
		failure.Category = category
	}
	failure.Type, failure.Message = errinfo.TypeName(err), err.Error()
	if p, ok := errors.AsType[*panicError](err); ok {
		failure.Type, failure.Stack = p.typ, p.stack
		known.all = known.all.WithText(p.value, errinfo.Withheld)
	}
	s.withholdContent(failure, known)
	return ending{outcome: outcome, failure: failure}
}

const panickedMessage = "the error's methods panicked"

// withholdContent takes out of a failure's message the content that may not be recorded,
// and tells the ancestors what it found.
func (s *Scope) withholdContent(f *event.Failure, known childErrorInfo) {
	o := s.inv.observer
	all := known.all
	if s.kind.IsModelCall() {
		all = s.withProviderText(all, f)
	}
	all = all.WithError(f.Err).WithMessage(f.Message)
	hidden := known.hidden
	if !o.capture(listeners{}, s.inherited.choice).Payloads {
		all = all.Join(o.recentQuotes.In(f.Message))
		hidden = all
		o.recentQuotes.Add(all)
	}
	s.propagateErrorInfo(childErrorInfo{all: all, hidden: hidden})
	shown := hidden.Apply(f.Message)
	f.Message, f.QuotesContent = shown, all.Apply(f.Message) != shown
}

// withProviderText adds the provider's own text in the error of a model call, if that
// text may repeat the request. Its status says so or, inside a stream, its category.
func (s *Scope) withProviderText(q errinfo.Quotes, f *event.Failure) errinfo.Quotes {
	var r errinfo.Refusal
	s.inv.Lock()
	if s.endData != nil && s.endData.response != nil {
		r = errinfo.Refusal{Status: s.endData.response.HTTPStatus, Code: s.endData.response.ErrorCode}
	}
	s.inv.Unlock()
	if !errinfo.IsCode(r.Code) {
		r.Code = errinfo.CodeOf(f.Err)
	}
	named, _ := errinfo.StatusIn(f.Message)
	if r.Status < http.StatusBadRequest {
		r.Status = cmp.Or(named, r.Status)
	}
	isRefused := f.Category == event.ProviderInvalidRequest || f.Category == event.ProviderUnsupportedContentBlock
	switch {
	case errinfo.EchoesInput(r.Status) && named == r.Status:
		return q.WithRefusal(r)
	case errinfo.EchoesInput(r.Status):
		return q.WithRefusal(r).WithText(f.Message, r.String())
	case r.Status < http.StatusBadRequest && isRefused:
		return q.WithText(f.Message, strings.TrimPrefix(r.Code+": "+errinfo.Withheld, ": "))
	}
	return q
}

// ErrorMessage returns err's text as it may be recorded in ctx. It is for code that
// records an error by itself, as package logbridge does. A nil observer stands for the
// one in ctx, and if there is none, content is off.
//
// With content off, these parts of the text become "[content]":
//
//   - the path and query of a [*url.Error];
//   - a model provider's own text, for a status that may echo the request, such as 400;
//   - the value of a panic that is not a runtime error;
//   - what the method "QuotedContent() string" returns, of any error in err's tree.
//
// The rest stays, including all that the program's own errors say. Credentials and the
// redaction policy are not applied here.
func (o *Observer) ErrorMessage(ctx context.Context, err error) (message string) {
	message = fmt.Sprint(err) // It survives an Error method that panics.
	defer func() {
		if recover() != nil {
			message = panickedMessage
		}
	}()
	s := Current(ctx)
	if o = cmp.Or(o, observerIn(ctx, s)); o == nil {
		return errinfo.Quotes{}.WithError(err).WithMessage(message).Apply(message)
	}
	return o.quotesIn(ctx, s, message, err).Apply(message)
}

// quotesIn returns the content to take out of an error's text. s is the scope in ctx. It
// and err may be nil.
func (o *Observer) quotesIn(ctx context.Context, s *Scope, message string, err error) errinfo.Quotes {
	var known childErrorInfo
	if s != nil {
		known = s.childErrors()
	}
	if o.allowsContent(ctx, s) {
		return known.hidden
	}
	return known.all.Join(o.recentQuotes.In(message)).WithError(err).WithMessage(message)
}

// panicError is a panic, or a Goexit. value is the text of the panic's value, if that
// may be content.
type panicError struct{ typ, message, value, stack string }

func (p *panicError) Error() string { return p.message }

// panicError describes a recovered value, or Goexit for nil. A panic that a
// child saw first keeps the child's stack, which may be another goroutine's.
func (s *Scope) panicError(value any) *panicError {
	p := &panicError{typ: "runtime.Goexit", message: "runtime.Goexit was called"}
	if value != nil {
		full, byType := errinfo.DescribePanic(value), errinfo.DescribePanicType(value)
		p.typ, p.message = "panic", "panic: "+byType
		// A shorter value would match unrelated text, and can hold next to nothing.
		const shortestValue = 8
		if full != byType && len(full) >= shortestValue {
			p.value = full
		}
		if s.inv.observer.capture(listeners{}, s.inherited.choice).Payloads {
			p.message = "panic: " + full
		}
	}
	s.inv.Lock()
	defer s.inv.Unlock()
	if c := s.children; c != nil && c.panicked != nil && c.panicked.message == p.message && c.panicked.value == p.value {
		return c.panicked
	}
	p.stack = string(debug.Stack())
	return p
}

// childErrorInfo holds what a scope learned from its children's errors: which
// substrings are content, and which error meant a suspension. A framework returns
// the same error to the parent without the adapter's marks, so the parent's End
// looks them up here. The invocation's lock guards it.
type childErrorInfo struct {
	// all is the content in the errors so far, and hidden the part of it that came from
	// units with content off. That part stays out even where content is on.
	all, hidden errinfo.Quotes
	// pause is the latest pause, and pauseErr the error that it came as.
	pause    *resume.Point
	pauseErr error
}

// toHide returns the quotes to take out of a text, given whether content is allowed in it.
func (l childErrorInfo) toHide(contentAllowed bool) errinfo.Quotes {
	if contentAllowed {
		return l.hidden
	}
	return l.all
}

// propagateErrorInfo passes l to the nearest ancestor of s that was not shed,
// which may be in the invocation that started this one.
func (s *Scope) propagateErrorInfo(l childErrorInfo) {
	if l.all.IsZero() && l.pause == nil {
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
	children := ancestor.ensureChildState()
	kept := &children.errors
	if l.pause != nil {
		kept.pause, kept.pauseErr = l.pause, l.pauseErr
	}
	kept.all, kept.hidden = kept.all.Join(l.all), kept.hidden.Join(l.hidden)
	children.changed()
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
