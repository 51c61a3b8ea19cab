package propagate

import (
	"slices"

	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/internal/headers"
)

// Trust says which of a sender's headers a receiver accepts.
type Trust uint8

const (
	// TrustNothing ignores every header and starts a new trace. It suits a server
	// that is open to the public.
	TrustNothing Trust = iota
	// TrustTrace continues the sender's trace, and accepts nothing else. Under the
	// default sampler, the sender then decides whether the trace is recorded.
	TrustTrace
	// TrustAll also accepts baggage, ids, metadata and the position in the graph.
	// Use it only for the program's own services, because the sender can name any
	// tenant, user or invocation.
	TrustAll
)

// RemoveUntrusted deletes from carrier the headers that [Extract] ignores at the
// given level of trust. A receiver calls it so that other instrumentation cannot
// read them, and so that a proxy cannot forward them to a service that would
// accept them. [Handler] does this for HTTP.
func RemoveUntrusted(carrier propagation.TextMapCarrier, trust Trust) {
	if !isNil(carrier) {
		remove(carrier, trust.untrustedHeaders())
	}
}

// untrustedHeaders lists the headers that are ignored at this level of trust.
func (t Trust) untrustedHeaders() []string {
	switch t {
	case TrustAll:
		return nil
	case TrustTrace:
		return headers.Invocation
	default:
		return allInbound
	}
}

// allInbound includes CP2's fallback headers. If only traceparent were removed,
// the next service would take the trace from one of those.
var allInbound = func() []string {
	names := slices.Clone(headers.All)
	for _, f := range fallbacks {
		names = append(names, f.traceHeader, f.spanHeader)
	}
	return names
}()
