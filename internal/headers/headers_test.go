package headers_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/otelgraph/otelgraph/internal/headers"
)

// sent returns the headers that otelhttp gives a request.
func sent(t *testing.T, req *http.Request) (got http.Header) {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got = r.Header }))
	defer server.Close()
	req.URL.Host = server.Listener.Addr().String()
	w3c := propagation.NewCompositeTextMapPropagator(propagation.TraceContext{}, propagation.Baggage{})
	resp, err := otelhttp.NewTransport(server.Client().Transport, otelhttp.WithPropagators(w3c)).RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	_ = resp.Body.Close()
	return got
}

func TestWithholdKeepsTheTraceOfEveryKindOfSpan(t *testing.T) {
	state, _ := trace.ParseTraceState("tenant=acme")
	bag, _ := baggage.Parse("plan=pro")
	for _, remote := range []bool{false, true} {
		sc := trace.NewSpanContext(trace.SpanContextConfig{
			TraceID: trace.TraceID{1}, SpanID: trace.SpanID{2}, TraceFlags: trace.FlagsSampled, TraceState: state, Remote: remote,
		})
		bare := trace.ContextWithSpanContext(baggage.ContextWithBaggage(t.Context(), bag), sc)
		contexts := map[string]context.Context{"a bare span context": bare}
		for name, provider := range map[string]trace.TracerProvider{
			"no-op":     noop.NewTracerProvider(),
			"global":    otel.GetTracerProvider(),
			"recording": sdktrace.NewTracerProvider(),
			"unsampled": sdktrace.NewTracerProvider(sdktrace.WithSampler(sdktrace.NeverSample())),
		} {
			contexts[name], _ = provider.Tracer("test").Start(bare, "parent")
		}
		for name, ctx := range contexts {
			req, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://127.0.0.1", nil)
			open, withheld := sent(t, req), sent(t, headers.Withhold(req))
			if open.Get("Baggage") == "" || open.Get("Tracestate") == "" {
				t.Errorf("%s, remote %t: there was nothing to withhold in %v", name, remote, open)
			}
			got := trace.SpanContextFromContext(propagation.TraceContext{}.Extract(t.Context(), propagation.HeaderCarrier(withheld)))
			if got.TraceID() != sc.TraceID() || got.IsSampled() != (name != "unsampled") || withheld.Get("Baggage")+withheld.Get("Tracestate") != "" {
				t.Errorf("%s, remote %t: want traceparent alone, got %v", name, remote, withheld)
			}
		}
	}
}
