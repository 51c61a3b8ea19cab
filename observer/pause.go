package observer

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/observer/internal/resume"
)

// Suspend returns the error with which a unit suspends its invocation to wait for a
// signal. Return it like any error, wrapped or not: every unit that ends with it
// is suspended, not failed, and retries leave it alone. The graph's caller gets
// the token to continue with from [ResumeToken].
//
// otelgraph records the pause. Saving the graph's state is the engine's job.
func Suspend(ctx context.Context, why event.Suspension) error {
	why.SignalID, why.Kind = content.Label(why.SignalID), content.Label(why.Kind)
	now := time.Now()
	pause := event.Pause{Suspension: why, Time: now, RunStart: now, Count: 1}
	s := Current(ctx)
	if s == nil {
		return &suspendedError{&resume.Point{Pause: pause, IDs: ids.From(ctx)}}
	}
	pause.Span = s.spanContext()
	var r *resume.Point
	for set := ids.From(ctx); s != nil; s = s.inv.caller {
		if r != nil {
			set, pause.Inherited = s.inv.ids, true
		}
		at := s.position()
		r = &resume.Point{
			Pause: pause, InvocationID: at.InvocationID, Graph: at.Graph, IDs: set, Step: int32(at.Step), Inner: r,
		}
		r.Namespace, r.Root, r.RunStart = at.Namespace, s.inv.root.spanContext(), s.inv.start
		if earlier := s.inv.Resumes; earlier != nil {
			r.RunStart, r.Count = earlier.RunStart, earlier.Count+1
		}
	}
	return &suspendedError{r}
}

// ResumeToken reports whether err is a pause from [Suspend], and returns the
// token for [Resume]. The token is short URL-safe text. It holds the invocation's ids
// and the place of the pause, never state. It is neither secret nor signed, so
// store it with the checkpoint and do not trust one from a client.
func ResumeToken(err error) (token string, ok bool) {
	r := suspensionIn(err)
	if r == nil {
		return "", false
	}
	return r.Token(), true
}

// Resume returns a context whose next invocation continues a suspended one, in this
// process or another. It keeps the invocation's id, its correlation, session, user
// and tenant ids, and its span links to the paused one. When a graph paused inside
// another, the one token serves both: each continues the invocation of its own name.
func Resume(ctx context.Context, token string) (context.Context, error) {
	r, err := resume.Parse(token)
	if err != nil {
		return ctx, err
	}
	set := r.Restore(ids.From(ctx))
	return withOptions(context.WithValue(ctx, ids.Key{}, &set), func(next *invocationOptions) { next.resume = r }), nil
}

// claimResumption returns the suspended invocation that a new invocation continues, if any:
// one of those given, or one that paused within its caller's.
func (inv *invocation) claimResumption(given *resume.Point) *resume.Point {
	switch {
	case inv.Implicit:
		return nil
	case given != nil || inv.caller == nil:
		return cmp.Or(given.OfGraph(inv.Name), given)
	}
	outer := inv.caller.inv
	outer.Lock()
	defer outer.Unlock()
	r := outer.suspendedInner.OfGraph(inv.Name)
	if r != nil {
		outer.suspendedInner = nil
	}
	return r
}

type suspendedError struct{ paused *resume.Point }

func (*suspendedError) Error() string { return "the run is suspended" }

// suspensionIn returns the pause that err is. Joined errors are a pause only if
// all of them are, so that a pause never hides a failure beside it.
func suspensionIn(err error) *resume.Point {
	for ; err != nil; err = errors.Unwrap(err) {
		switch e := err.(type) { //nolint:errorlint // This is the walk down the chain.
		case *suspendedError:
			return e.paused
		case interface{ Unwrap() []error }:
			var first *resume.Point
			for _, member := range e.Unwrap() {
				r := suspensionIn(member)
				if r == nil {
					return nil
				}
				if first == nil {
					first = r
				}
			}
			return first
		}
	}
	return nil
}
