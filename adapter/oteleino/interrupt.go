package oteleino

import (
	"context"
	"errors"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/compose"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// interrupt is an Eino interrupt, as the unit that raised it saw it. Eino reports it again
// for each ancestor, and they all share this value.
type interrupt struct {
	origin *unit
	why    event.Suspension
	err    error
}

// interruptID reports whether err is an interrupt, and returns the id that resumes
// it. An interrupt before or after a node has an id only on the outermost graph.
func interruptID(err error) (id string, ok bool) {
	if signal, ok := errors.AsType[*adk.InterruptSignal](err); ok {
		for len(signal.Subs) > 0 && signal.Subs[0] != nil {
			signal = signal.Subs[0]
		}
		return signal.ID, true
	}
	if info, ok := compose.ExtractInterruptInfo(err); ok {
		return firstID(info.InterruptContexts), true
	}
	_, ok = compose.IsInterruptRerunError(err)
	return "", ok
}

func firstID(causes []*compose.InterruptCtx) string {
	if len(causes) == 0 {
		return ""
	}
	return causes[0].ID
}

// suspend returns the interrupt that a descendant of u raised, or else raises one.
func (u *unit) suspend(id string) *interrupt {
	p := u.interrupt.Load()
	if p == nil {
		p = &interrupt{origin: u, why: event.Suspension{SignalID: id}}
		p.err = observer.Suspend(u, p.why)
	}
	// The checkpoint may be saved before the ancestors have ended.
	for at := u; at != nil; at = at.parent {
		at.interrupt.CompareAndSwap(nil, p)
	}
	return p
}

// dropInterrupt forgets an interrupt that u did not pass on.
func (u *unit) dropInterrupt() {
	if p := u.interrupt.Load(); p != nil {
		for at := u; at != nil; at = at.parent {
			at.interrupt.CompareAndSwap(p, nil)
		}
	}
}

// token returns the resume token of the invocation that u is suspending. It is made afresh,
// because siblings of the interrupted node may have taken steps since.
func (u *unit) token() string {
	origin, why := u, event.Suspension{}
	if p := u.interrupt.Load(); p != nil {
		origin, why = p.origin, p.why
	}
	token, _ := observer.ResumeToken(observer.Suspend(origin, why))
	return token
}

// Suspend is for an Eino interrupt that will pass through package middleware, which
// would otherwise record it as a failure, with the state in its text. The result is still the
// interrupt to Eino, and is a suspension to otelgraph, as from [observer.Suspend]. Any
// other error, and nil, is returned as it is.
func Suspend(ctx context.Context, err error) error {
	id, ok := interruptID(err)
	if !ok {
		return err
	}
	return &suspended{observer.Suspend(ctx, event.Suspension{SignalID: id}), err}
}

// suspended has the text and the chain of a suspension, and also matches Eino's interrupt.
type suspended struct {
	error
	interrupt error
}

func (s *suspended) Unwrap() error        { return s.error }
func (s *suspended) Is(target error) bool { return errors.Is(s.interrupt, target) }
func (s *suspended) As(target any) bool   { return errors.As(s.interrupt, target) }
