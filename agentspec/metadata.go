package agentspec

import (
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
)

type metadata []attribute.KeyValue

func (m *metadata) text(key, value string) {
	if value != "" {
		*m = append(*m, attribute.String(key, value))
	}
}

func (m *metadata) count(key string, value int) {
	if value > 0 {
		*m = append(*m, attribute.Int(key, value))
	}
}

// placeMetadata says whose a unit is and where in its invocation it stands.
func placeMetadata(u *event.Unit, callers []attribute.KeyValue) metadata {
	var m metadata
	m.text("kind", u.Kind.String())
	m.text("invocation_id", u.Invocation.ID)
	m.text("correlation_id", u.Invocation.CorrelationID)
	m.text("session_id", u.Invocation.SessionID)
	m.text("user_id", u.Invocation.UserID)
	m.text("tenant_id", u.Invocation.TenantID)
	if parent := parentOf(u); parent.IsValid() && parent.TraceID() != u.SpanContext.TraceID() {
		m.text("parent_trace_id", parent.TraceID().String())
	}
	m.text("branch", u.Branch)
	m.count("attempt", u.Attempt)
	if index, ok := u.Index.Get(); ok {
		m = append(m, attribute.Int("fan_out_index", index))
	}
	for _, kv := range callers {
		m = append(m, attribute.KeyValue{Key: "user." + kv.Key, Value: kv.Value})
	}
	return m
}

// endMetadata adds how the unit ended and what it cost. Sums have a key of their
// own, so adding up cost_usd over a trace counts each call once.
func endMetadata(u *event.Unit, r *event.Result) metadata {
	callers := r.Metadata
	if callers == nil {
		callers = u.Metadata
	}
	m := placeMetadata(u, callers)
	m.text("outcome", r.Outcome.String())
	m.count("shed_units", r.Shed)
	if r.Cost != nil {
		m = append(m, attribute.Float64("cost_usd", r.Cost.Total))
	}
	if r.Totals != nil && r.Totals.USD.IsSet() {
		m = append(m, attribute.Float64("total_cost_usd", r.Totals.USD.Or(0)))
		m.count("unpriced_calls", r.Totals.Unpriced)
	}
	return m
}
