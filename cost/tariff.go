package cost

import (
	"math"
	"slices"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

// A model is one entry of a card.
type model struct {
	provider, id string
	// tariffs is never empty. Later ones take precedence.
	tariffs []tariff
}

// tariffAt returns the last tariff in force at t, or the first if none is.
func (m *model) tariffAt(t time.Time) *tariff {
	for i, candidate := range slices.Backward(m.tariffs) {
		if candidate.applies == nil || candidate.applies(t) {
			return &m.tariffs[i]
		}
	}
	return &m.tariffs[0]
}

// A tariff is a model's prices for some of the time. An unstated rate is nil.
type tariff struct {
	// applies is nil for a tariff that is always in force.
	applies func(time.Time) bool

	input, output, cacheRead, cacheWrite, reasoning *rate
	fee                                             float64
	// otherUnits is set when the model is charged only for what usage does not
	// count, such as hours of audio.
	otherUnits bool
}

// A rate is in US dollars per million tokens.
type rate struct {
	base float64
	// tiers are in ascending order.
	tiers []tier
}

// A tier's price applies to every token of a call whose input is above start.
type tier struct {
	start int64
	price float64
}

// at returns the rate for a call with the given input count, or unstated.
func (r *rate) at(input int64, unstated float64) float64 {
	if r == nil {
		return unstated
	}
	price := r.base
	for _, t := range r.tiers {
		if input > t.start {
			price = t.price
		}
	}
	return price
}

func (t *tariff) charge(u event.Usage) (event.Cost, bool) {
	input, hasInput := u.Input.Get()
	output, hasOutput := u.Output.Get()
	read, written, reasoning := u.CacheRead.Or(0), u.CacheWrite.Or(0), u.Reasoning.Or(0)

	r := event.Rates{Input: t.input.at(input, 0), Output: t.output.at(input, 0)}
	r.CacheRead = t.cacheRead.at(input, r.Input)
	r.CacheWrite = t.cacheWrite.at(input, r.Input)
	r.Reasoning = t.reasoning.at(input, r.Output)

	// An embedding has no output count, and no price for one.
	complete := hasInput && (hasOutput || r.Output == 0)
	coherent := min(input, output, read, written, reasoning) >= 0 && written <= input-read && reasoning <= output
	if t.otherUnits || !complete || !coherent {
		return event.Cost{}, false
	}
	c := event.Cost{
		Input:      dollars(input-read-written, r.Input),
		Output:     dollars(output-reasoning, r.Output),
		CacheRead:  dollars(read, r.CacheRead),
		CacheWrite: dollars(written, r.CacheWrite),
		Reasoning:  dollars(reasoning, r.Reasoning),
		Fee:        t.fee,
		Rates:      r,
	}
	c.Total = c.Input + c.Output + c.CacheRead + c.CacheWrite + c.Reasoning + c.Fee
	return c, true
}

func dollars(tokens int64, perMillion float64) float64 {
	return float64(tokens) * perMillion / 1e6
}

// isPrice rules out what is negative, NaN, or so large that a cost would
// overflow.
func isPrice(usd float64) bool { return 0 <= usd && usd <= math.MaxFloat32 }
