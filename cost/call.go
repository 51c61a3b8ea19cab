package cost

import (
	"slices"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

// PriceCall returns the cost of a model call made at the given time, or now if that
// is zero. The gap says why the cost is nil or less than the whole, and is empty when
// the cost is complete.
//
// A charge that the response states is the cost, even on a nil Card. Otherwise the
// request's Service or its host chooses the price list, and its Provider does so only
// when neither is known. The model that answered is looked up first, and then the one
// that was asked for. Bedrock bills by the id asked for, so there the order is reversed.
func (c *Card) PriceCall(req *event.Request, resp *event.Response, at time.Time) (*event.Cost, event.CostGap) {
	switch usd, stated := resp.Charge.Get(); {
	case stated && isPrice(usd):
		return &event.Cost{Fee: usd, Total: usd, Stated: true}, ""
	case resp.Pending:
		return nil, event.GapPending
	case c == nil:
		return nil, event.GapNoRateCard
	}
	b := c.billCall(req, resp, at)
	switch {
	case !b.priced:
		return nil, b.gap
	case b.Total > 0 && !isStandardTier(resp.ServiceTier):
		// The price may be lower or higher, so the standard one is no part of it.
		return nil, event.GapServiceTier
	case b.Total == 0 && b.Rates.Input > 0 && b.input == 0 && resp.FinishReason != event.FinishContentFilter:
		// Some servers write zeros for counts that they lack. Only a prompt that a
		// guardrail stopped has reached no model.
		return nil, event.GapNoUsage
	}
	return &b.Cost, b.gap
}

func (c *Card) billCall(req *event.Request, resp *event.Response, at time.Time) bill {
	n := name{provider: req.Provider, service: req.Service, host: req.ServerAddress, path: req.ServerPath}
	first, second := resp.Model, req.Model
	if req.Service == "aws.bedrock" || req.Provider == "aws.bedrock" {
		first, second = second, first
	}
	b := c.bill(n.withModel(first), &resp.Usage, at)
	if b.gap == event.GapNoPrice {
		b = c.bill(n.withModel(second), &resp.Usage, at)
	}
	for i := 0; b.priced && i < len(resp.OtherModels); i++ {
		other := c.bill(n.withModel(resp.OtherModels[i].Model), &resp.OtherModels[i].Usage, at)
		b.add(&other)
	}
	return b
}

// standardTiers are the providers' words for the class of service that a card prices.
var standardTiers = []string{"", "default", "standard", "auto", "on_demand", "unspecified"}

func isStandardTier(tier string) bool {
	return slices.Contains(standardTiers, strings.TrimPrefix(strings.ToLower(tier), "service_tier_"))
}
