package propagate_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

func TestMembersPastW3CsLimitsAreIgnoredAndReported(t *testing.T) {
	for _, tt := range []struct {
		header     string
		sent, kept int
	}{{"tracestate", 32, 32}, {"tracestate", 33, 0}, {"baggage", 64, 64}, {"baggage", 65, 64}} {
		members := make([]string, tt.sent)
		for i := range members {
			members[i] = fmt.Sprintf("k%d=v", i)
		}
		ctx := propagate.Extract(t.Context(), propagate.NATS{"traceparent": {traceparent}, tt.header: {strings.Join(members, ",")}}, propagate.TrustAll)
		if kept := trace.SpanContextFromContext(ctx).TraceState().Len() + baggage.FromContext(ctx).Len(); kept != tt.kept {
			t.Errorf("%+v: kept %d", tt, kept)
		}
		rec := fixtures.NewRecorder(t)
		if inNode(ctx, rec, func(context.Context) {}); tt.kept < tt.sent {
			assertReported(t, rec, "the "+tt.header+" header")
		}
	}
}

func TestALongHeaderIsIgnoredAndReported(t *testing.T) {
	for header, limit := range map[string]int{"trace_id": 256, "otelgraph-metadata": 4096} {
		rec := fixtures.NewRecorder(t)
		ctx := propagate.Extract(t.Context(), propagate.NATS{header: {strings.Repeat("a", limit+1)}, "X-Trace-Id": {traceID}}, propagate.TrustAll)
		inNode(ctx, rec, func(context.Context) {})
		if assertReported(t, rec, header, fmt.Sprint("the limit is ", limit)); carriedIn(ctx).Trace != traceID {
			t.Errorf("with a long %s header, the next fallback was not read", header)
		}
	}
}

func TestAGRPCCallCarries6KiB(t *testing.T) {
	inject := func(size int) headers.GRPC {
		ctx := must(observer.ContextWithMetadata(t.Context(), attribute.String("doc", strings.Repeat("x", 3000))))
		md := headers.GRPC{}
		_ = handled(func() {
			propagate.Inject(baggage.ContextWithBaggage(ctx, must(baggage.Parse("a="+strings.Repeat("x", size-2)))), md)
		})
		return md
	}
	room := 6<<10 - len(inject(3).Get("otelgraph-metadata"))
	if fits, over := inject(room), inject(room+1); fits.Get("baggage") == "" || over.Get("baggage") != "" || over.Get("otelgraph-metadata") == "" {
		t.Errorf("with room for %d bytes, baggage of %d and %d bytes was sent", room, len(fits.Get("baggage")), len(over.Get("baggage")))
	}
}
