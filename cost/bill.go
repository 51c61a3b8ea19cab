package cost

import (
	"cmp"

	"github.com/otelgraph/otelgraph/event"
)

// A bill is the price of one model's usage.
type bill struct {
	event.Cost
	// gap says why the cost is partial or, if priced is false, why there is none.
	gap    event.CostGap
	priced bool
	// input is the call's input count, which chooses the tier of each rate.
	input int64
}

// charge prices usage. It charges each token once, at the most specific rate stated.
func (t *tariff) charge(u *event.Usage) bill {
	if gap := t.check(u); gap != "" {
		return bill{gap: gap}
	}
	b := bill{priced: true, input: u.Input.Or(0)}
	b.Rates = event.Rates{
		Input:      t.input.at(b.input),
		Output:     t.output.at(b.input),
		CacheRead:  cmp.Or(t.cacheRead, t.input).at(b.input),
		CacheWrite: cmp.Or(t.cacheWrite, t.input).at(b.input),
		Reasoning:  cmp.Or(t.reasoning, t.output).at(b.input),
	}
	b.addInput(t, u)
	b.addOutput(t, u)
	b.addFees(t, u)
	b.Total = b.Input + b.Output + b.CacheRead + b.CacheWrite + b.Reasoning + b.Fee

	// A token without a rate is free in a model that is free, or sold by the request.
	lacksRate := t.input == nil && b.input > 0 || t.output == nil && u.Output.Or(0) > 0
	switch {
	case t.hasUnknownPrice && lacksRate && b.Total == 0:
		return bill{gap: event.GapUnknownPrice}
	case t.hasUnknownPrice:
		b.gap = event.GapUnknownPrice
	case lacksRate && !t.isFree && t.requests == nil && t.searchUnits == nil:
		b.gap = event.GapNoRate
	}
	return b
}

// check returns the reason that no part of u can be priced, or "".
func (t *tariff) check(u *event.Usage) event.CostGap {
	input, output := u.Input.Or(0), u.Output.Or(0)
	read, written, reasoning := u.CacheRead.Or(0), u.CacheWrite.Or(0), u.Reasoning.Or(0)
	inSearchUnits := u.Details.SearchUnits.IsSet() && !u.Input.IsSet()
	switch {
	case t.hasUnknownPrice && cmp.Or(t.input, t.output, t.requests, t.searchUnits) == nil:
		return event.GapUnknownPrice
	case inSearchUnits && t.searchUnits == nil && t.input.at(0) > 0:
		return event.GapNoRate
	case !inSearchUnits && !u.Input.IsSet(),
		!u.Output.IsSet() && t.output.at(input) > 0, // An embedding has no output count, and no price for one.
		min(input, output, read, written, reasoning) < 0, written > input-read, reasoning > output:
		return event.GapNoUsage
	}
	return ""
}

// tokens is what is left to charge of one count.
type tokens int64

// take removes up to n tokens, and returns how many there were.
func (left *tokens) take(n int64) int64 {
	n = max(0, min(n, int64(*left)))
	*left -= tokens(n)
	return n
}

func (b *bill) perMillion(n int64, r *rate) float64 { return float64(n) * r.at(b.input) / 1e6 }

type media struct {
	event.MediaTokens
	rates mediaRates
}

func (t *tariff) mediaOf(d *event.UsageDetails) [3]media {
	return [...]media{{d.Audio, t.audio}, {d.Image, t.image}, {d.Video, t.video}}
}

func (b *bill) addInput(t *tariff, u *event.Usage) {
	read, written := tokens(u.CacheRead.Or(0)), tokens(u.CacheWrite.Or(0))
	fresh := tokens(b.input) - read - written
	for _, m := range t.mediaOf(&u.Details) {
		cached := read.take(m.CacheRead)
		uncached := fresh.take(m.Input - cached)
		// OpenAI does not split its cache reads by modality. Media that does not fit
		// in the rest of the input must be among them.
		cached += read.take(m.Input - cached - uncached)
		b.Input += b.perMillion(uncached, cmp.Or(m.rates.input, t.input))
		b.CacheRead += b.perMillion(cached, cmp.Or(m.rates.cacheRead, t.cacheRead, m.rates.input, t.input))
	}
	b.Input += b.perMillion(fresh.take(u.Details.ToolInput), cmp.Or(t.toolInput, t.input))
	b.Input += b.perMillion(int64(fresh), t.input)
	b.CacheRead += b.perMillion(int64(read), cmp.Or(t.cacheRead, t.input))

	hour := written.take(u.Details.CacheWriteHour)
	b.CacheWrite = b.perMillion(hour, cmp.Or(t.cacheWriteHour, t.cacheWrite, t.input))
	b.CacheWrite += b.perMillion(int64(written), cmp.Or(t.cacheWrite, t.input))
	if hour > 0 && t.cacheWriteHour == nil && b.Rates.CacheWrite > 0 {
		b.gap = event.GapNoRate // An hour costs more than the default, so this is a lower bound.
	}
}

func (b *bill) addOutput(t *tariff, u *event.Usage) {
	output := tokens(u.Output.Or(0))
	b.Reasoning = b.perMillion(output.take(u.Reasoning.Or(0)), cmp.Or(t.reasoning, t.output))
	for _, m := range t.mediaOf(&u.Details) {
		b.Output += b.perMillion(output.take(m.Output), cmp.Or(m.rates.output, t.output))
	}
	b.Output += b.perMillion(output.take(u.Details.Citation), cmp.Or(t.citation, t.output))
	b.Output += b.perMillion(int64(output), t.output)
}

// addFees adds what is not charged by the token.
func (b *bill) addFees(t *tariff, u *event.Usage) {
	d := &u.Details
	b.Fee = (t.requests.at(b.input) + float64(max(d.SearchUnits.Or(0), 0))*t.searchUnits.at(b.input)) / 1000
	for _, tool := range [...]struct {
		uses int64
		rate *rate
	}{
		{d.WebSearches, t.webSearches},
		{d.SocialSearches, t.socialSearches},
		{d.FileSearches, t.fileSearches},
		{d.CodeExecutions, t.codeExecutions},
	} {
		if tool.uses > 0 && tool.rate == nil {
			b.gap = event.GapNoRate
		}
		b.Fee += float64(max(tool.uses, 0)) * tool.rate.at(b.input) / 1000
	}
}

// add adds the bill of a model that this one consulted.
func (b *bill) add(other *bill) {
	if !other.priced {
		b.gap = cmp.Or(b.gap, event.GapNoRate)
		return
	}
	b.gap = cmp.Or(b.gap, other.gap)
	b.Input += other.Input
	b.Output += other.Output
	b.CacheRead += other.CacheRead
	b.CacheWrite += other.CacheWrite
	b.Reasoning += other.Reasoning
	b.Fee += other.Fee
	b.Total += other.Total
}
