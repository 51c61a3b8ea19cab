package cost

import (
	"slices"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

// maxName is longer than the name of any provider or model, ARNs included.
const maxName = 512

// A Card holds the prices of models. It is safe for concurrent use, and its prices
// never change unless it comes from [Current]. A nil or zero Card prices nothing.
type Card struct {
	sources []source
}

// A source finds a model, or returns nil.
type source interface {
	find(name) *model
}

// newCard returns a card of one price list, which takes normalised names.
func newCard(list source) *Card { return &Card{sources: []source{&cache{list: list}}} }

// A name identifies a model and who sells it. The fields are those of [event.Request].
type name struct {
	provider, service string
	host, path        string
	model             string
}

func (n name) withModel(model string) name {
	n.model = model
	return n
}

// each returns n with f applied to every field.
func (n name) each(f func(string) string) name {
	return name{f(n.provider), f(n.service), f(n.host), f(n.path), f(n.model)}
}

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

// Current returns a card whose prices are those of the card that get returns at each
// lookup. Use it for prices that are replaced while the program runs. The function may
// return nil, and is called concurrently.
func Current(get func() *Card) *Card {
	if get == nil {
		return nil
	}
	return &Card{sources: []source{currentCard(get)}}
}

type currentCard func() *Card

func (get currentCard) find(n name) *model { return get().find(n) }

// Price returns the cost of a call made at the given time, or now if that is
// zero. The provider is a gen_ai.system value such as "openai" or "aws.bedrock",
// or a provider's id in the feed. When it is "", the model's name decides.
//
// Price reports false when the card lacks the model, when a count that has a
// price is absent or negative, and when the parts of a count exceed it. It leaves
// out what has no rate, such as a web search. [Card.PriceCall] says when that happens.
func (c *Card) Price(provider, model string, usage event.Usage, at time.Time) (event.Cost, bool) {
	b := c.bill(name{provider: provider, model: model}, &usage, at)
	return b.Cost, b.priced
}

func (c *Card) bill(n name, usage *event.Usage, at time.Time) bill {
	m := c.find(n)
	if m == nil {
		return bill{gap: event.GapNoPrice}
	}
	if at.IsZero() {
		at = time.Now()
	}
	b := m.tariffAt(at).charge(usage)
	if b.priced {
		b.Provider, b.Model = m.provider, m.id
	}
	return b
}

func (c *Card) find(n name) *model {
	if c == nil || n.model == "" || max(len(n.provider), len(n.service), len(n.host), len(n.path), len(n.model)) > maxName {
		return nil
	}
	for _, s := range c.sources {
		if m := s.find(n); m != nil {
			return m
		}
	}
	return nil
}
