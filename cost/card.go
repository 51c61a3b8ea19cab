package cost

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

const (
	// maxCached bounds the lookups a card remembers. Model names come from
	// responses, so there is no telling how many there will be.
	maxCached = 1024
	// maxName is longer than the name of any provider or model, ARNs included.
	maxName = 512
)

// A Card holds the prices of models. Its prices never change, and it is safe for
// concurrent use. A nil or zero Card prices nothing.
type Card struct {
	sources []source

	mu sync.RWMutex
	// cache holds nil for a model that no source has.
	cache map[name]*model
}

// A source finds a model by a normalised name, or returns nil.
type source interface {
	find(name) *model
}

type name struct{ provider, model string }

func normalise(s string) string { return strings.ToLower(strings.TrimSpace(s)) }

// Or returns a card that has c's prices, and fallback's for the models that c
// lacks.
func (c *Card) Or(fallback *Card) *Card {
	var both Card
	for _, card := range []*Card{c, fallback} {
		if card != nil {
			both.sources = slices.Concat(both.sources, card.sources)
		}
	}
	return &both
}

// Price returns the cost of a call made at the given time, or now if that is
// zero. The provider is a gen_ai.system value such as "openai" or "aws.bedrock",
// or a provider's id in the feed. When it is "", the model's name decides.
//
// Price reports false when the card lacks the model, when a count that has a
// price is absent or negative, and when the parts of a count exceed it.
func (c *Card) Price(provider, model string, usage event.Usage, at time.Time) (event.Cost, bool) {
	if c == nil || len(provider) > maxName || len(model) > maxName {
		return event.Cost{}, false
	}
	m := c.lookup(name{provider, model})
	if m == nil {
		return event.Cost{}, false
	}
	if at.IsZero() {
		at = time.Now()
	}
	cost, ok := m.tariffAt(at).charge(usage)
	if ok {
		cost.Provider, cost.Model = m.provider, m.id
	}
	return cost, ok
}

func (c *Card) lookup(n name) *model {
	c.mu.RLock()
	m, ok := c.cache[n]
	c.mu.RUnlock()
	if ok {
		return m
	}
	m = c.search(name{normalise(n.provider), normalise(n.model)})

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cache == nil || len(c.cache) == maxCached {
		c.cache = make(map[name]*model)
	}
	// The names may be slices of a whole response.
	c.cache[name{strings.Clone(n.provider), strings.Clone(n.model)}] = m
	return m
}

func (c *Card) search(n name) *model {
	// Gemini's API names a model as a resource.
	n.model = strings.TrimPrefix(n.model, "models/")
	if n.model == "" {
		return nil
	}
	for _, s := range c.sources {
		if m := s.find(n); m != nil {
			return m
		}
	}
	return nil
}
