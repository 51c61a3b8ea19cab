package wire

import (
	"cmp"
	"math"
	"net/http"
	"strconv"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// updateUsage takes the latest of a stream's running totals. Some servers write
// zeros for the side that an event is not about, so a side with no count keeps
// its earlier one.
func (b *responseBuilder) updateUsage(u event.Usage) {
	old := &b.facts.Usage
	keepInput := u.Input.Or(0) == 0 && old.Input.Or(0) > 0
	keepOutput := u.Output.Or(0) == 0 && old.Output.Or(0) > 0
	if keepInput {
		u.Input, u.CacheRead, u.CacheWrite = old.Input, old.CacheRead, old.CacheWrite
	}
	if keepOutput {
		u.Output, u.Reasoning = old.Output, old.Reasoning
	}
	if keepInput || keepOutput {
		u = withTotal(u)
		u.Details = cmp.Or(u.Details, old.Details)
	}
	*old = u
}

// usage returns the counts so far, from all their sources.
func (b *responseBuilder) usage() event.Usage {
	u := b.facts.Usage
	if u.Total.IsSet() {
		u = u.Add(b.overhead)
	}
	f := &b.fallback
	noInput := !u.Input.IsSet() && f.Input.IsSet()
	noOutput := !u.Output.IsSet() && f.Output.IsSet() && b.kind != event.KindEmbedding && b.kind != event.KindRerank
	if noInput {
		u.Input, u.CacheRead, u.CacheWrite = f.Input, f.CacheRead, f.CacheWrite
	}
	if noOutput {
		u.Output = f.Output
	}
	if noInput || noOutput {
		u = withTotal(u)
	}
	u.Details.WebSearches = cmp.Or(u.Details.WebSearches, b.webSearches)
	return u
}

// addCharge takes what a usage object says that the call cost.
func (b *responseBuilder) addCharge(usage skim.Value) {
	cost := usage.Get("cost")
	if cost.Kind() == skim.Object { // Perplexity
		cost = cost.Get("total_cost")
	}
	usd, ok := cost.Float()
	if ticks, counted := usage.Get("cost_in_usd_ticks").Float(); counted && !ok { // xAI
		usd, ok = ticks/1e10, true
	}
	if usage.Get("is_byok").True() {
		// OpenRouter's cost is then only its fee. The model's provider bills the
		// caller's own key for the rest.
		upstream, stated := usage.Get("cost_details").Get("upstream_inference_cost").Float()
		usd, ok = usd+upstream, ok && stated
	}
	if ok && isCharge(usd) {
		b.facts.Charge = event.Some(usd)
	}
}

// addGatewayCharge takes the cost that LiteLLM states in a header. It writes 0 for
// a stream and for a model that it cannot price, so 0 says nothing.
func (b *responseBuilder) addGatewayCharge(header http.Header) {
	if text := header.Get("X-Litellm-Response-Cost"); text != "" {
		usd, err := strconv.ParseFloat(text, 64)
		b.gatewayCharge = optional(usd, err == nil && usd > 0 && isCharge(usd))
	}
}

// isCharge rules out what is negative, NaN, or so large that sums would overflow.
func isCharge(usd float64) bool { return 0 <= usd && usd <= math.MaxFloat32 }

// withTotal gives u a total, for a provider that reports none.
func withTotal(u event.Usage) event.Usage {
	u.Total = optional(u.Input.Or(0)+u.Output.Or(0), u.Input.IsSet() && u.Output.IsSet())
	return u
}
