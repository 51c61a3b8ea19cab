package middleware

import (
	"errors"
	"fmt"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// Option configures a wrapper. A wrapper with a value out of range, or with a
// nil function, returns an error that says so from every call.
type Option interface{ apply(*config) }

type option func(*config)

func (f option) apply(c *config) { f(c) }

type config struct {
	observer *observer.Observer
	typ      string
	retry    *Retry
	group    event.Group
}

func newConfig(name string, hasFunc bool, opts []Option) (*config, error) {
	c := new(config)
	for _, opt := range opts {
		if opt != nil {
			opt.apply(c)
		}
	}
	err := c.retry.check()
	switch {
	case !hasFunc:
		err = errors.New("its function is nil")
	case c.group.Concurrency < 0:
		err = fmt.Errorf("its concurrency is %d; use 0 for no bound", c.group.Concurrency)
	}
	if err != nil {
		return nil, fmt.Errorf("otelgraph: cannot run %q: %w", name, err)
	}
	return c, nil
}

// WithObserver traces a call that is made outside any invocation, as a trace of
// its own. Inside one it has no effect.
func WithObserver(obs *observer.Observer) Option {
	return option(func(c *config) { c.observer = obs })
}

// WithType says what the unit is an instance of: a subgraph's own name, a node's
// type id, a team's pattern.
func WithType(name string) Option { return option(func(c *config) { c.typ = name }) }

// WithRetry tries a failed unit again, with a span for each attempt. In a
// [FanOut] or a [Parallel] it applies to each instance or branch.
func WithRetry(r Retry) Option {
	return option(func(c *config) { c.retry = &r })
}

// WithConcurrency bounds how many instances of a [FanOut], or branches of a
// [Parallel], run at once. The default, 0, is no bound. For a [Pool] it only
// states the pool's own bound.
func WithConcurrency(n int) Option { return option(func(c *config) { c.group.Concurrency = n }) }

// WithCollect lets the other members of a [FanOut] or a [Parallel] run on when
// one fails. The results are all returned, with the zero value for each failure,
// and the error joins a [*MemberError] for each. The failures are the members'
// own: the span around them succeeds. For a [Pool] it only states the policy.
func WithCollect() Option { return option(func(c *config) { c.group.Collect = true }) }
