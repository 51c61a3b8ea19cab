package openwop

import (
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
)

// costAttrs is also the allowlist: no other openwop.cost.* key reaches a span.
var costAttrs = when(func(d *data) bool { return d.Kind.IsModelCall() },
	convention.OptionalInt("openwop.cost.tokens.input", func(d *data) count { return d.Result.Response.Usage.Input }),
	convention.OptionalInt("openwop.cost.tokens.output", func(d *data) count { return d.Result.Response.Usage.Output }),
	convention.OptionalInt("openwop.cost.tokens.total", func(d *data) count { return totalTokens(d.Result.Response.Usage) }),
	convention.OptionalFloat("openwop.cost.usd", func(d *data) event.Optional[float64] { return event.Some(d.Result.Cost.Total) }).If(priced),
	// Rate cards are in dollars, which need no currency. A host may set another.
	attr{Key: "openwop.cost.currency", Type: attribute.STRING},
	convention.Bool(keyEstimated, func(d *data) bool { return !d.Result.Cost.Stated }).If(priced),
	convention.String("openwop.cost.provider", func(d *data) string { return provider(d.Unit, d.Result) }),
)

func priced(d *data) bool { return d.Result.Cost != nil }

// totalTokens is the provider's total, or else the sum when both parts are known.
func totalTokens(u event.Usage) count {
	if !u.Total.IsSet() && u.Input.IsSet() && u.Output.IsSet() {
		return event.Some(u.Input.Or(0) + u.Output.Or(0))
	}
	return u.Total
}

// billed returns a model call's token counts where OpenWOP requires both. An
// embedding or a rerank has no output to count; any other missing count stays unknown.
func billed(e event.Event) (input, output int64, ok bool) {
	usage := e.Result.Response.Usage
	ok = e.Unit.Kind.IsModelCall() && usage.Input.IsSet() && (usage.Output.IsSet() || e.Unit.Kind != event.KindLLM)
	return usage.Input.Or(0), usage.Output.Or(0), ok
}

// admit filters the attributes that user code sets. It refuses a cost attribute
// that is off the allowlist or no primitive, and a credential under any key.
func admit(kv attribute.KeyValue) bool {
	if strings.HasPrefix(strings.ToLower(string(kv.Key)), "openwop.cost.") {
		listed := slices.ContainsFunc(costAttrs, func(a attr) bool { return a.Key == kv.Key })
		if !listed || !slices.Contains(primitives, kv.Value.Type()) {
			return false
		}
	}
	clean := true
	text.MapValue(kv.Value, func(s string) string {
		clean = clean && redact.Credentials(s) == s
		return s
	})
	return clean
}

var primitives = []attribute.Type{attribute.STRING, attribute.INT64, attribute.FLOAT64, attribute.BOOL}
