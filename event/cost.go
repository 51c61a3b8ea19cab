package event

// Cost is the price of one model call, in US dollars. The five parts do not
// overlap, and with Fee they sum to Total.
type Cost struct {
	Input      float64
	Output     float64
	CacheRead  float64
	CacheWrite float64
	Reasoning  float64
	// Fee is what is not charged by the token: a charge per request, per search
	// or per use of a server tool.
	Fee   float64
	Total float64
	// Stated is set when Total is the provider's own [Response.Charge]. It is not
	// broken down, so all of it is in Fee, and there are no Rates.
	Stated bool
	// Rates are the rates that were applied to text.
	Rates Rates
	// Provider and Model name the rate card's entry.
	Provider, Model string
}

// Rates are prices in US dollars per million tokens.
type Rates struct {
	Input      float64
	Output     float64
	CacheRead  float64
	CacheWrite float64
	Reasoning  float64
}

// CostGap is the reason that all or part of a model call's cost is unknown.
type CostGap string

// The reasons that nothing is known of a cost.
const (
	// GapNoRateCard means that the observer was given no prices.
	GapNoRateCard CostGap = "no_rate_card"
	// GapNoPrice means that the rate card lacks the model.
	GapNoPrice CostGap = "no_price"
	// GapNoUsage means that the response had no counts, or counts that contradict
	// each other.
	GapNoUsage CostGap = "no_usage"
	// GapPending means that the response is still [Response.Pending].
	GapPending CostGap = "pending"
)

// The reasons that a cost is partial. What could be priced, if anything, is in
// [Result.Cost], and the provider may charge more.
const (
	// GapInterrupted means that the call timed out, was cancelled or broke before
	// its final counts arrived.
	GapInterrupted CostGap = "interrupted"
	// GapServiceTier means that the call ran in a service tier, such as flex or
	// priority, for which the rate card has no rates.
	GapServiceTier CostGap = "service_tier"
	// GapNoRate means that the call used something for which the rate card has no
	// rate, such as a web search or a second model.
	GapNoRate CostGap = "no_rate"
	// GapUnknownPrice means that the model's entry in the rate card has a price
	// that cannot be applied: its key is unknown, or usage has no count for it.
	GapUnknownPrice CostGap = "unknown_price"
)

// IsPartial reports whether g is one of the reasons that a cost is partial.
func (g CostGap) IsPartial() bool {
	return g == GapInterrupted || g == GapServiceTier || g == GapNoRate || g == GapUnknownPrice
}
