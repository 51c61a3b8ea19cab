package otellangchain

import (
	"context"
	"fmt"

	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/schema"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// GetMemory gives package chains a memory that records its failures. Any other caller gets
// the chain's own memory, whose concrete type it may need.
func (c *chain) GetMemory() schema.Memory {
	memory := c.Chain.GetMemory()
	if memory == nil || !isCalledFrom("chains") {
		return memory
	}
	return chainMemory{memory, c}
}

// chainMemory records the failures that a chain's Call never sees. chains.Call loads the
// memory and checks the inputs before it calls the chain, and saves the memory afterwards.
type chainMemory struct {
	schema.Memory
	chain *chain
}

// LoadMemoryVariables records a run that will fail before it starts as the chain's own span.
func (m chainMemory) LoadMemoryVariables(ctx context.Context, inputs map[string]any) (map[string]any, error) {
	loaded, err := m.Memory.LoadMemoryVariables(ctx, inputs)
	failure := err
	if err == nil {
		failure = missingInput(m.chain.GetInputKeys(), inputs, loaded)
	}
	m.recordFailure(ctx, observer.Spec{Kind: m.chain.kind, Name: m.chain.name, Input: inputs}, failure)
	return loaded, err
}

// SaveContext records a failure as a node of its own, because the chain's span has ended.
func (m chainMemory) SaveContext(ctx context.Context, inputs, outputs map[string]any) error {
	err := m.Memory.SaveContext(ctx, inputs, outputs)
	if err != nil {
		m.recordFailure(ctx, observer.Spec{Kind: event.KindNode, Name: m.chain.name + ".save_memory"}, err)
	}
	return err
}

func (m chainMemory) recordFailure(ctx context.Context, spec observer.Spec, err error) {
	if err != nil {
		_, scope := m.chain.cfg.observer.Start(ctx, spec)
		scope.End(markQuote(err))
	}
}

// missingInput returns the error that chains.Call is about to return for an absent key, or nil.
func missingInput(keys []string, inputs, loaded map[string]any) error {
	for _, key := range keys {
		_, given := inputs[key]
		if _, remembered := loaded[key]; !given && !remembered {
			return fmt.Errorf("%w: %w: %s", chains.ErrInvalidInputValues, chains.ErrMissingInputValues, key)
		}
	}
	return nil
}
