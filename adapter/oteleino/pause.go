package oteleino

import (
	"context"
	"errors"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/compose"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// pause is an interrupt, as the unit that raised it saw it. Eino reports it again
// at every level above, and all of those share this one.
type pause struct {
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

// suspend returns the pause that has come up from below u, or else raises one.
func (u *unit) suspend(id string) *pause {
	p := u.pause.Load()
	if p == nil {
		p = &pause{origin: u, why: event.Suspension{SignalID: id}}
		p.err = observer.Suspend(u, p.why)
	}
	// The checkpoint may be saved before the units above have ended.
	for at := u; at != nil; at = at.parent {
		at.pause.CompareAndSwap(nil, p)
	}
	return p
}

// dropPause forgets an interrupt that u did not pass on.
func (u *unit) dropPause() {
	if p := u.pause.Load(); p != nil {
		for at := u; at != nil; at = at.parent {
			at.pause.CompareAndSwap(p, nil)
		}
	}
}

// token returns the resume token of the run that u is pausing. It is made afresh,
// as nodes beside the one that paused may have taken steps since.
func (u *unit) token() string {
	origin, why := u, event.Suspension{}
	if p := u.pause.Load(); p != nil {
		origin, why = p.origin, p.why
	}
	token, _ := observer.ResumeToken(observer.Suspend(origin, why))
	return token
}

// Suspend is for an Eino interrupt that will pass through package middleware,
// which would take it for a failure and record its text. The result is still the
// interrupt to Eino, and is a pause to otelgraph, as from [observer.Suspend]. Any
// other error, and nil, is returned as it is.
func Suspend(ctx context.Context, err error) error {
	id, ok := interruptID(err)
	if !ok {
		return err
	}
	return &suspended{observer.Suspend(ctx, event.Suspension{SignalID: id}), err}
}

// suspended has the text and the chain of a pause, and matches as an interrupt too.
type suspended struct {
	error
	interrupt error
}

func (s *suspended) Unwrap() error        { return s.error }
func (s *suspended) Is(target error) bool { return errors.Is(s.interrupt, target) }
func (s *suspended) As(target any) bool   { return errors.As(s.interrupt, target) }
