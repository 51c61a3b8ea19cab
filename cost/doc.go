// Package cost prices model calls from a rate card that you supply.
//
// It holds no prices of its own: they change faster than a library is updated,
// and a wrong cost is worse than none. Make a [Card] in code with [New], or from
// the v2 feed of github.com/pydantic/genai-prices with [Load] or [Read]. [Card.Or]
// puts your own rates in front of the feed's.
//
// Give the card to the observer, which prices each call and sums the run, or
// call [Card.Price] yourself.
//
// # How a call is priced
//
// Each token is charged once. Cache reads and writes are taken out of the input
// count, and reasoning out of the output count. A part with no rate of its own
// is charged at the rate of the count it came from.
//
// A call has no cost, as opposed to a cost of zero, when its model is not on the
// card, or its usage is missing or contradicts itself.
package cost
