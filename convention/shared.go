package convention

import (
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
)

// Extras returns the otelgraph.* attributes for a span of the given kind: the
// facts that no specification has a name for. The observer adds them to every
// unit's span, under every convention.
//
//	otelgraph.outcome            cancelled, suspended or unfinished
//	otelgraph.cost.usd           a model call's price; also .input_usd, .output_usd,
//	                             .cache_read_usd, .cache_write_usd, .reasoning_usd, .fee_usd
//	otelgraph.cost.source        "provider" for a stated charge, or "rate_card"
//	otelgraph.cost.partial       true when the provider may charge more than the price
//	otelgraph.unpriced           why all or part of the price is unknown: an event.CostGap
//	otelgraph.error_code         the provider's own name for a model call's error
//	otelgraph.total.*            sums of the model calls below: input_tokens,
//	                             output_tokens, calls, cost_usd, unpriced_calls
//	otelgraph.shed_units         an invocation's units lost to a full queue
//	otelgraph.state.input        captured state; also .output
//
// Sums have keys of their own, so adding up a usage attribute over a trace
// counts each call once.
func Extras(kind event.Kind) []Attr {
	attrs := []Attr{OptionalString(attrkey.Outcome, unusualOutcome)}
	if kind.IsModelCall() {
		return append(attrs,
			group("otelgraph.cost.", func(d *Data) bool { return d.Result.Cost != nil || isPartial(d) }, costAttrs),
			OptionalString(attrkey.Unpriced, costGap),
			OptionalString("otelgraph.error_code", func(d *Data) string { return d.Result.Response.ErrorCode }),
		)
	}
	if kind == event.KindInvocation {
		attrs = append(attrs, Int(attrkey.ShedUnits, func(d *Data) int { return d.Result.Shed }).
			If(func(d *Data) bool { return d.Result.Shed > 0 }))
	}
	return append(attrs,
		group("otelgraph.total.", func(d *Data) bool { return d.Result.Totals != nil }, totalAttrs),
		group("otelgraph.state.", func(d *Data) bool { return d.Input != "" || d.Result.Output != "" }, stateAttrs),
	)
}

var totalAttrs = []Attr{
	Int("otelgraph.total.calls", func(d *Data) int { return d.Result.Totals.Calls }),
	OptionalInt("otelgraph.total.input_tokens", func(d *Data) event.Optional[int64] { return d.Result.Totals.Usage.Input }),
	OptionalInt("otelgraph.total.output_tokens", func(d *Data) event.Optional[int64] { return d.Result.Totals.Usage.Output }),
	OptionalFloat("otelgraph.total.cost_usd", func(d *Data) event.Optional[float64] { return d.Result.Totals.USD }),
	Int("otelgraph.total.unpriced_calls", func(d *Data) int { return d.Result.Totals.Unpriced }).
		If(func(d *Data) bool { return d.Result.Totals.USD.IsSet() && d.Result.Totals.Unpriced > 0 }),
}

var stateAttrs = []Attr{
	Payload("otelgraph.state.input", func(d *Data) string { return d.Input }),
	Payload("otelgraph.state.output", func(d *Data) string { return d.Result.Output }),
}

func unusualOutcome(d *Data) string {
	if o := d.Result.Outcome; o != event.OK && o != event.Failed {
		return o.String()
	}
	return ""
}

// group joins attributes under one condition, which most spans fail.
func group(prefix attribute.Key, cond func(*Data) bool, attrs []Attr) Attr {
	return Attr{Key: prefix, emit: func(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
		if cond(d) {
			for i := range attrs {
				dst = attrs[i].Append(dst, d)
			}
		}
		return dst
	}}
}
