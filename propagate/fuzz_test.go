package propagate_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/internal/ids"
	"github.com/otelgraph/otelgraph/propagate"
)

// FuzzExtract checks that whatever is accepted is fit to use, and can be sent on
// unchanged in headers that no transport refuses.
func FuzzExtract(f *testing.F) {
	seed := propagate.NATS{}
	propagate.Inject(placed(loaded(f.Context())), seed)
	f.Add(traceparent, "a=b", "", "", "k=v;p", seed.Get("otelgraph-ids"), seed.Get("otelgraph-position"), seed.Get("otelgraph-metadata"), "acme")
	f.Add("00-", ",,", "0af76519-16cd-43dd-8448-eb211c80319c", spanID, "=", "user=%0A", "invocation=%ff&step=9e9", "a", "\r\n")
	f.Fuzz(func(t *testing.T, parent, state, trace, span, bag, idents, position, metadata, tenant string) {
		in := propagate.NATS{
			"traceparent": {parent}, "tracestate": {state}, "trace_id": {trace}, "span_id": {span}, "baggage": {bag},
			"otelgraph-ids": {idents}, "otelgraph-position": {position}, "otelgraph-metadata": {metadata}, "tenant_id": {tenant},
		}
		guarded := carriedIn(propagate.Extract(t.Context(), in, propagate.TrustTrace))
		if diff := cmp.Diff(carried{Trace: guarded.Trace, Span: guarded.Span, State: guarded.State, Sampled: guarded.Sampled}, guarded, byText); diff != "" {
			t.Errorf("TrustTrace took more than the trace:\n%s", diff)
		}

		ctx := propagate.Extract(t.Context(), in, propagate.TrustAll)
		got := carriedIn(ctx)
		for _, id := range []string{got.Correlation, got.Session, got.User, got.Tenant, got.Position.InvocationID} {
			if id != "" && ids.Check(id) != nil {
				t.Errorf("accepted the id %q", id)
			}
		}
		out := propagate.NATS{}
		if handled(func() { propagate.Inject(ctx, out) }) != nil {
			return // Escaping made a header too long.
		}
		for name := range out {
			if value := out.Get(name); name != "tenant_id" && strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' }) {
				t.Errorf("sent %s: %q", name, value)
			}
		}
		if diff := cmp.Diff(got, carriedIn(propagate.Extract(t.Context(), out, propagate.TrustAll)), byText); diff != "" {
			t.Errorf("changed on the next hop:\n%s", diff)
		}
	})
}
