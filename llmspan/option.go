package llmspan

import (
	"context"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// Option configures a [Transport] or one call.
type Option interface{ apply(config) config }

type option func(config) config

func (f option) apply(c config) config { return f(c) }

type config struct {
	observer    *observer.Observer
	provider    string
	parent      context.Context
	parentEnds  bool
	contextless bool
	exactParams bool
	ownSpan     bool
}

func newConfig(opts []Option) (c config) {
	for _, opt := range opts {
		if opt != nil {
			c = opt.apply(c)
		}
	}
	return c
}

// nameProvider puts the name from [WithProvider] in req.
func (c *config) nameProvider(req *event.Request) {
	if c.provider != "" {
		req.Provider, req.Service = c.provider, c.provider
	}
}

// WithObserver traces calls made outside any invocation, each in a trace of its
// own. Inside an invocation it has no effect, and neither has a nil observer.
func WithObserver(o *observer.Observer) Option {
	return option(func(c config) config { c.observer = o; return c })
}

// WithProvider names the system that serves the model, such as "vllm". The name
// becomes gen_ai.system or gen_ai.provider.name and chooses the price list, in
// place of what the request, the host or the wire format suggests.
// An empty name has no effect.
func WithProvider(name string) Option {
	return option(func(c config) config { c.provider = name; return c })
}

// WithParentEnd is for a call whose end may never be reported. If the call is
// still open when its parent ends, it ends too, marked as unfinished. Any other
// call may outlive its parent, as a stream does.
func WithParentEnd() Option {
	return option(func(c config) config { c.parentEnds = true; return c })
}

// WithoutContext is for a start callback that cannot hand a context on. Later
// callbacks get the call from [Find], and a [Transport] that sees its request
// ends it. The option implies [WithParentEnd], and a Transport ignores it.
func WithoutContext() Option {
	return option(func(c config) config { c.contextless, c.parentEnds = true, true; return c })
}

// WithParent places the call below the unit in parent, for a unit that was
// itself started by a callback and could not hand its context on. [Find] still
// takes the context that the call was started with. A nil parent has no effect,
// and a [Transport] ignores the option.
func WithParent(parent context.Context) Option {
	return option(func(c config) config { c.parent = parent; return c })
}

// WithExactParams says that the request's Params are all that the caller set.
// Some clients send a zero for a parameter that nobody set; with this option a
// [Transport] below the call does not record it.
func WithExactParams() Option {
	return option(func(c config) config { c.exactParams = true; return c })
}

// WithOwnSpan is for a call that is known not to be the call in its context, such as
// that of a guard model inside a wrapped model. The call becomes a child of that call,
// and does not share its span. A [Transport] ignores the option.
func WithOwnSpan() Option {
	return option(func(c config) config { c.ownSpan = true; return c })
}
