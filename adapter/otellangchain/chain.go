package otellangchain

import (
	"context"
	"slices"

	"github.com/tmc/langchaingo/callbacks"
	"github.com/tmc/langchaingo/chains"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// Chain makes each call of c an execution of the named node, with the calls that c
// makes as its children. For an agent, use [Executor].
func Chain(name string, c chains.Chain, opts ...Option) chains.Chain {
	if c == nil {
		return nil
	}
	return &chain{Chain: c, kind: event.KindNode, name: name, cfg: newConfig(opts), call: c.Call}
}

type chain struct {
	chains.Chain
	kind event.Kind
	name string
	cfg  config
	// call does the chain's work.
	call func(context.Context, map[string]any, ...chains.ChainCallOption) (map[string]any, error)
}

func (c *chain) Call(ctx context.Context, inputs map[string]any, options ...chains.ChainCallOption) (map[string]any, error) {
	ctx, scope := c.cfg.observer.Start(ctx, observer.Spec{Kind: c.kind, Name: c.name, Input: inputs})
	defer scope.EndOnPanic()
	outputs, err := c.call(ctx, inputs, options...)
	err = markQuote(err)
	if err == nil {
		scope.SetOutput(outputs)
	}
	scope.End(categorizeChainError(err))
	return outputs, err
}

// GetCallbackHandler keeps the chain's own callbacks firing.
func (c *chain) GetCallbackHandler() callbacks.Handler {
	if haver, ok := c.Chain.(callbacks.HandlerHaver); ok {
		return withoutOurs(haver.GetCallbackHandler())
	}
	return nil
}

// withoutOurs takes this package's handlers out of h, because they would give a
// wrapped chain a second span.
func withoutOurs(h callbacks.Handler) callbacks.Handler {
	switch h := h.(type) {
	case *handler:
		return callbacks.SimpleHandler{}
	case *callbacks.CombiningHandler:
		return withoutOurs(*h)
	case callbacks.CombiningHandler:
		h.Callbacks = slices.Clone(h.Callbacks)
		for i, member := range h.Callbacks {
			h.Callbacks[i] = withoutOurs(member)
		}
		return h
	default:
		return h
	}
}
