// Package cost prices model calls from a rate card that you supply.
//
// It holds no prices of its own: they change faster than a library is updated,
// and a wrong cost is worse than none. Make a [Card] in code with [New], or from
// the v2 feed of github.com/pydantic/genai-prices with [Load] or [Read]. [Card.Or]
// puts your own rates in front of the feed's.
//
// Give the card to the observer, which prices each call and sums the invocation, or
// call [Card.PriceCall] yourself.
//
// # How a call is priced
//
// A charge that the provider states wins. Otherwise the service that ran the call
// chooses the price list, whichever API it imitates.
//
// Each token is charged once. Cache reads and writes are taken out of the input
// count, and reasoning out of the output count. Audio, images and video are taken
// out of both. A part with no rate of its own is charged at the rate of the count
// it came from. Fees for requests and for the provider's tools are added, and so
// are the tokens of any other model that the first consulted.
//
// A call has no cost, as opposed to a cost of zero, when its model is not on the
// card, when its usage is missing or contradicts itself, or when it ran in another
// service tier than the standard one. Its cost is partial when it used something
// that has no rate. An [event.CostGap] says which.
package cost
