package propagate

import (
	"maps"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/internal/headers"
)

// NATS is the carrier for a nats.Header. On this carrier [Inject] also writes the
// headers that CP2 keeps for older services: trace_id, span_id, X-Trace-Id,
// X-Span-Id and tenant_id.
type NATS map[string][]string

// Get returns the first of [NATS.Values], or "".
func (h NATS) Get(key string) string { return headers.First(h.Values(key)) }

// Values returns the values of key. NATS header names are case-sensitive, so an
// exact match comes first. Otherwise Values ignores case, because a sender that
// treats the headers as HTTP's writes "Traceparent".
func (h NATS) Values(key string) []string {
	if values, ok := h[key]; ok {
		return values
	}
	// Of several spellings take the greatest, so that map order does not matter.
	var spelling string
	var values []string
	for k, v := range h {
		if k > spelling && strings.EqualFold(k, key) {
			spelling, values = k, v
		}
	}
	return values
}

// Set replaces the values of key, spelled as given.
func (h NATS) Set(key, value string) { h[key] = []string{value} }

// Keys returns the headers' names.
func (h NATS) Keys() []string { return slices.Collect(maps.Keys(h)) }

// isNil reports whether writing to carrier is known to panic.
func isNil(carrier propagation.TextMapCarrier) bool {
	switch c := carrier.(type) {
	case NATS:
		return c == nil
	case headers.GRPC:
		return c == nil
	case propagation.HeaderCarrier:
		return c == nil
	case propagation.MapCarrier:
		return c == nil
	default:
		return c == nil
	}
}

// remove deletes the named headers, ignoring case. TextMapCarrier has no method
// to delete, so on a carrier of an unknown type the values are set to "".
func remove(carrier propagation.TextMapCarrier, names []string) {
	for _, key := range carrier.Keys() {
		if !headers.Contains(names, key) {
			continue
		}
		switch c := carrier.(type) {
		case NATS:
			delete(c, key)
		case headers.GRPC:
			delete(c, key)
		case propagation.HeaderCarrier:
			delete(c, key)
		case propagation.MapCarrier:
			delete(c, key)
		default:
			c.Set(key, "")
		}
	}
}
