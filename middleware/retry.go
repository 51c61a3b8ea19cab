package middleware

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// Retry says when and how a failed unit is tried again. A zero field takes its
// default. A pause, a panic and a context that has ended are never retried.
type Retry struct {
	// Attempts is the most tries, the first included. The default is 3.
	Attempts int
	// Backoff is the longest wait before the second try, and doubles with each
	// further one up to MaxBackoff. The actual wait is a random time between half
	// of that and all of it. The defaults are 100 ms and 30 s.
	Backoff, MaxBackoff time.Duration
	// If reports whether an error is worth another try. By default every error
	// is, except one whose [event.Category] is set and is not transient.
	If func(error) bool
}

func (r *Retry) check() error {
	if r != nil && (r.Attempts < 0 || r.Backoff < 0 || r.MaxBackoff < 0) {
		return errors.New("a field of its Retry is negative")
	}
	return nil
}

// retrying numbers the calls of fn, and repeats them as r says.
func retrying[I, O any](r *Retry, fn Func[I, O]) Func[I, O] {
	if r == nil {
		return fn
	}
	return func(ctx context.Context, in I) (O, error) {
		for attempt := 0; ; attempt++ {
			out, err := fn(observer.ContextWithAttempt(ctx, attempt), in)
			if err == nil || attempt+1 >= cmp.Or(r.Attempts, 3) || ctx.Err() != nil || !r.allows(err) {
				return out, err
			}
			select {
			case <-time.After(r.wait(attempt)):
			case <-ctx.Done():
				return out, fmt.Errorf("%w while waiting to retry after: %w", ctx.Err(), err)
			}
		}
	}
}

func (r *Retry) allows(err error) bool {
	if isPause(err) {
		return false
	}
	if r.If != nil {
		return r.If(err)
	}
	return !isPermanent(err)
}

// wait returns the time to wait after the given attempt.
func (r *Retry) wait(attempt int) time.Duration {
	longest := cmp.Or(r.Backoff, 100*time.Millisecond)
	limit := cmp.Or(r.MaxBackoff, max(30*time.Second, longest))
	if longest <= limit>>attempt {
		limit = longest << attempt
	}
	return limit - rand.N(limit/2+1)
}

// These two call an error's methods, which may panic, as on a nil pointer.

func isPause(err error) (paused bool) {
	defer func() { _ = recover() }()
	_, paused = observer.ResumeToken(err)
	return paused
}

func isPermanent(err error) bool {
	defer func() { _ = recover() }()
	category := event.CategoryOf(err)
	return category != "" && !category.IsTransient()
}
