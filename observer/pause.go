package observer

import (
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
	r := &resumption{Pause: event.Pause{Suspension: why, Time: now, RunStart: now, Count: 1}, ids: ids.From(ctx)}
	if s := Current(ctx); s != nil {
		at := s.position()
		r.invocationID, r.step, r.Namespace = at.InvocationID, int32(at.Step), at.Namespace
		r.Span, r.Root, r.RunStart = s.spanContext(), s.inv.root.spanContext(), s.inv.start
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
// and tenant ids, and its span links to the paused one.
func Resume(ctx context.Context, token string) (context.Context, error) {
	r, err := decodeResumption(token)
	if err != nil {
		return ctx, err
	}
	set := ids.From(ctx)
	for current, paused := range map[*string]string{
		&set.Correlation: r.ids.Correlation, &set.Session: r.ids.Session, &set.User: r.ids.User, &set.Tenant: r.ids.Tenant,
	} {
		if paused != "" {
			*current = paused
		}
	}
	return withLaunch(context.WithValue(ctx, ids.Key{}, &set), func(next *launch) { next.resume = r }), nil
}

// resumption is all that a resumed run needs of the paused one.
type resumption struct {
	event.Pause
	invocationID string
	ids          ids.Set
	step         int32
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
