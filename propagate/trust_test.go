package propagate_test

import (
	"maps"
	"slices"
	"testing"

	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/propagate"
)

func forwardedHeaders() propagation.MapCarrier {
	return propagation.MapCarrier{
		"traceparent": traceparent, "tracestate": "a=b", "baggage": "c=d", "X-Trace-Id": "1",
		"otelgraph-ids": "tenant=alder", "Otelgraph-Position": "invocation=a", "otelgraph-metadata": "k=int&k=1",
		"other": "kept",
	}
}

func TestRemoveUntrustedLeavesWhatExtractWouldAccept(t *testing.T) {
	for trust, want := range map[propagate.Trust][]string{
		propagate.TrustNothing: {"other"},
		propagate.TrustTrace:   {"X-Trace-Id", "other", "traceparent", "tracestate"},
		propagate.TrustAll:     slices.Sorted(maps.Keys(forwardedHeaders())),
	} {
		carrier := forwardedHeaders()
		propagate.RemoveUntrusted(carrier, trust)
		if got := slices.Sorted(maps.Keys(carrier)); !slices.Equal(got, want) {
			t.Errorf("trust %d left %q, want %q", trust, got, want)
		}
	}
	propagate.RemoveUntrusted(nil, propagate.TrustNothing)
}

func TestInjectTraceparentSendsNothingPrivate(t *testing.T) {
	ctx := propagate.Extract(t.Context(), forwardedHeaders(), propagate.TrustAll)
	carrier := forwardedHeaders()
	carrier["traceparent"] = "stale"
	propagate.InjectTraceparent(ctx, carrier)
	want := propagation.MapCarrier{"traceparent": traceparent, "X-Trace-Id": "1", "other": "kept"}
	if !maps.Equal(carrier, want) {
		t.Errorf("sent %v, want %v", carrier, want)
	}
}
