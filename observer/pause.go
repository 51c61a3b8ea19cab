package observer

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/ids"
)

// Suspend returns the error with which a unit pauses its run to wait for a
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
		return &suspendedError{&resumption{Pause: pause, ids: ids.From(ctx)}}
	}
	pause.Span = s.spanContext()
	var r *resumption
	for set := ids.From(ctx); s != nil; s = s.inv.caller {
		if r != nil {
			set, pause.Inherited = s.inv.ids, true
		}
		at := s.position()
		r = &resumption{Pause: pause, invocationID: at.InvocationID, graph: at.Graph, ids: set, step: int32(at.Step), inner: r}
		r.Namespace, r.Root, r.RunStart = at.Namespace, s.inv.root.spanContext(), s.inv.start
		if earlier := s.inv.Resumes; earlier != nil {
			r.RunStart, r.Count = earlier.RunStart, earlier.Count+1
		}
	}
	return &suspendedError{r}
}

// ResumeToken reports whether err is a pause from [Suspend], and returns the
// token for [Resume]. The token is short URL-safe text. It holds the run's ids
// and the place of the pause, never state. It is neither secret nor signed, so
// store it with the checkpoint and do not trust one from a client.
func ResumeToken(err error) (token string, ok bool) {
	r := suspensionIn(err)
	if r == nil {
		return "", false
	}
	return r.encode(), true
}

// Resume returns a context whose next invocation continues a paused run, in this
// process or another. It keeps the run's invocation, correlation, session, user
// and tenant ids, and its span links to the paused one. When a graph paused inside
// another, the one token serves both: each continues the run of its own name.
func Resume(ctx context.Context, token string) (context.Context, error) {
	r, err := decodeResumption(token)
	if err != nil {
		return ctx, err
	}
	set := r.restore(ids.From(ctx))
	return withLaunch(context.WithValue(ctx, ids.Key{}, &set), func(next *launch) { next.resume = r }), nil
}

// resumption is all that a resumed run needs of the paused one.
type resumption struct {
	event.Pause
	invocationID, graph string
	ids                 ids.Set
	step                int32
	// inner is the run within this one that the pause came from, if any.
	inner *resumption
}

// restore returns set with the ids that the paused run had.
func (r *resumption) restore(set ids.Set) ids.Set {
	set.Correlation, set.Session = cmp.Or(r.ids.Correlation, set.Correlation), cmp.Or(r.ids.Session, set.Session)
	set.User, set.Tenant = cmp.Or(r.ids.User, set.User), cmp.Or(r.ids.Tenant, set.Tenant)
	return set
}

// find returns the outermost run that matches, or nil.
func (r *resumption) find(matches func(*resumption) bool) *resumption {
	for r != nil && !matches(r) {
		r = r.inner
	}
	return r
}

// of returns the pause as it stands for one of the runs that it stops.
func (r *resumption) of(inv *invocation) *resumption {
	return cmp.Or(r.find(func(r *resumption) bool { return r.invocationID == inv.ID }), r)
}

// claimResumption returns the paused run that a new invocation continues, if any:
// one of those given, or one that paused within its caller's.
func (inv *invocation) claimResumption(given *resumption) *resumption {
	named := func(r *resumption) bool { return r.graph == inv.Name }
	switch {
	case inv.Implicit:
		return nil
	case given != nil || inv.caller == nil:
		return cmp.Or(given.find(named), given)
	}
	outer := inv.caller.inv
	outer.mu.Lock()
	defer outer.mu.Unlock()
	r := outer.pausedBelow.find(named)
	if r != nil {
		outer.pausedBelow = nil
	}
	return r
}

type suspendedError struct{ paused *resumption }

func (*suspendedError) Error() string { return "the run is suspended" }

// suspensionIn returns the pause that err is. Joined errors are a pause only if
// all of them are, so that a pause never hides a failure beside it.
func suspensionIn(err error) *resumption {
	for ; err != nil; err = errors.Unwrap(err) {
		switch e := err.(type) { //nolint:errorlint // This is the walk down the chain.
		case *suspendedError:
			return e.paused
		case interface{ Unwrap() []error }:
			var first *resumption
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
