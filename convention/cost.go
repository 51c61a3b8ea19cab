package convention

import (
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
)

// costAttrs are the otelgraph.cost.* attributes that [Extras] describes.
var costAttrs = []Attr{
	costPart("usd", func(c *event.Cost) float64 { return c.Total }).If(isPriced),
	costPart("input_usd", func(c *event.Cost) float64 { return c.Input }).If(isComputed),
	costPart("output_usd", func(c *event.Cost) float64 { return c.Output }).
		If(func(d *Data) bool { return isComputed(d) && (!isPartial(d) || usage(d).Output.IsSet()) }),
	costPart("cache_read_usd", func(c *event.Cost) float64 { return c.CacheRead }).
		If(func(d *Data) bool { return isComputed(d) && usage(d).CacheRead.IsSet() }),
	costPart("cache_write_usd", func(c *event.Cost) float64 { return c.CacheWrite }).
		If(func(d *Data) bool { return isComputed(d) && usage(d).CacheWrite.IsSet() }),
	costPart("reasoning_usd", func(c *event.Cost) float64 { return c.Reasoning }).
		If(func(d *Data) bool { return isComputed(d) && usage(d).Reasoning.IsSet() }),
	costPart("fee_usd", func(c *event.Cost) float64 { return c.Fee }).
		If(func(d *Data) bool { return isComputed(d) && d.Result.Cost.Fee > 0 }),
	String("otelgraph.cost.source", costSource).If(isPriced),
	Bool(attrkey.CostPartial, isPartial).If(isPartial),
}

func costPart(name attribute.Key, get func(*event.Cost) float64) Attr {
	return always("otelgraph.cost."+name, attribute.FLOAT64, attribute.Float64Value,
		func(d *Data) float64 { return get(d.Result.Cost) })
}

func usage(d *Data) *event.Usage { return &d.Result.Response.Usage }
func isPriced(d *Data) bool      { return d.Result.Cost != nil }
func isComputed(d *Data) bool    { return isPriced(d) && !d.Result.Cost.Stated }
func isPartial(d *Data) bool     { return d.Result.CostGap.IsPartial() }

func costSource(d *Data) string {
	if d.Result.Cost.Stated {
		return "provider"
	}
	return "rate_card"
}

// costGap is empty without a rate card, since nobody then expects a price.
func costGap(d *Data) string {
	if d.Result.CostGap == event.GapNoRateCard {
		return ""
	}
	return string(d.Result.CostGap)
}
