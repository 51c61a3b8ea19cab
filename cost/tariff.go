package cost

import (
	"math"
	"slices"
	"time"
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

	// These are in US dollars per million tokens. The first four are for text, and
	// for any token that has no rate of its own.
	input, output, cacheRead, cacheWrite *rate
	cacheWriteHour                       *rate
	toolInput, reasoning, citation       *rate
	audio, image, video                  mediaRates

	// These are in US dollars per thousand.
	requests, searchUnits                                     *rate
	webSearches, socialSearches, fileSearches, codeExecutions *rate

	// isFree is set when no price is stated, which is how the feed marks a free model.
	isFree bool
	// hasUnknownPrice is set when a price is stated that no count corresponds to, such
	// as one for hours of audio.
	hasUnknownPrice bool
}

// mediaRates are the rates of one modality's tokens.
type mediaRates struct{ input, output, cacheRead *rate }

// A rate is a price that may depend on the length of the input.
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

// at returns the rate for a call with the given input count. That of nil is 0.
func (r *rate) at(input int64) float64 {
	if r == nil {
		return 0
	}
	price := r.base
	for _, t := range r.tiers {
		if input > t.start {
			price = t.price
		}
	}
	return price
}

// isPrice rules out what is negative, NaN, or so large that a cost would
// overflow.
func isPrice(usd float64) bool { return 0 <= usd && usd <= math.MaxFloat32 }
