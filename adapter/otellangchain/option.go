package otellangchain

import (
	"context"
	"strings"

	"github.com/tmc/langchaingo/tools"

	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// Option configures a wrapper or a handler.
type Option interface{ apply(*config) }

type option func(*config)

func (f option) apply(c *config) { f(c) }

type config struct {
	observer        *observer.Observer
	provider, model string
	// tools has the names that WithTools gave, in upper case. It is nil without that option.
	tools map[string]bool
}

func newConfig(opts []Option) (c config) {
	for _, opt := range opts {
		if opt != nil {
			opt.apply(&c)
		}
	}
	return c
}

// WithObserver traces calls made outside any invocation, each in a trace of its
// own. Inside an invocation it has no effect, and neither has a nil observer.
func WithObserver(o *observer.Observer) Option {
	return option(func(c *config) { c.observer = o })
}

// WithProvider names the system that serves the model, such as "vllm" behind
// the OpenAI client. It becomes gen_ai.system. The default is the provider of
// the langchaingo client that is wrapped.
func WithProvider(name string) Option {
	return option(func(c *config) { c.provider = name })
}

// WithModelName names the model of calls that do not choose one with
// llms.WithModel. It changes no request. The default is the model that the
// wrapped langchaingo client was made with.
func WithModelName(name string) Option {
	return option(func(c *config) { c.model = name })
}

// WithTools tells a callback handler which tools the executors have. A model can put any
// text where a tool's name goes, so the handler treats other names as content. The
// wrappers need no such option.
func WithTools(known ...tools.Tool) Option {
	return option(func(c *config) {
		if c.tools == nil {
			c.tools = map[string]bool{}
		}
		for _, t := range known {
			if t != nil {
				c.tools[strings.ToUpper(t.Name())] = true
			}
		}
	})
}

// prepare says what will be recorded of a call made with ctx within chain, which
// may be nil, and returns the options to start it with.
func (c config) prepare(ctx context.Context, chain *openChain, more ...llmspan.Option) (observer.Capture, []llmspan.Option) {
	parent := chain.parentContext(ctx)
	capture := c.observer.Capture(parent)
	if !capture.Active {
		return capture, nil
	}
	opts := append(make([]llmspan.Option, 0, len(more)+3), llmspan.WithObserver(c.observer), llmspan.WithProvider(c.provider))
	if chain != nil {
		opts = append(opts, llmspan.WithParent(parent))
	}
	return capture, append(opts, more...)
}
