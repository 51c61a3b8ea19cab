package propagate_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/propagate"
)

// w3c is the propagator that most applications install.
var w3c = propagation.NewCompositeTextMapPropagator(propagation.TraceContext{}, propagation.Baggage{})

func TestEverythingCrossesHTTP(t *testing.T) {
	address, requests := sink(t, trusting(propagate.TrustAll))
	ctx, header := placed(loaded(t.Context())), http.Header{}
	get(ctx, t, loopback, address, header)
	if diff := cmp.Diff(carriedIn(ctx), carriedIn((<-requests).Context()), byText); diff != "" {
		t.Error(diff)
	}
	if len(header) > 0 {
		t.Errorf("the caller's request was changed: %v", header)
	}
}

func TestRequestID(t *testing.T) {
	both := http.Header{"X-Request-Id": {"hop"}, "Otelgraph-Ids": {"correlation=run"}}
	for name, tc := range map[string]struct {
		wrap   func(http.Handler) http.Handler
		header http.Header
		want   string
	}{
		"is not read unless asked":        {trusting(propagate.TrustTrace), both, ""},
		"is read at any trust":            {trusting(propagate.TrustNothing, propagate.WithRequestID()), both, "hop"},
		"yields to a trusted sender's id": {trusting(propagate.TrustAll, propagate.WithRequestID()), both, "run"},
		"may be absent":                   {trusting(propagate.TrustAll, propagate.WithRequestID()), nil, ""},
	} {
		address, requests := sink(t, tc.wrap)
		get(t.Context(), t, nil, address, tc.header)
		if got := correlation.ID((<-requests).Context()); got != tc.want {
			t.Errorf("X-Request-Id %s: got %q, want %q", name, got, tc.want)
		}
	}
}

func TestUntrustedHeadersDoNotPassThroughAProxy(t *testing.T) {
	for trust, want := range map[propagate.Trust]carried{
		propagate.TrustNothing: {},
		propagate.TrustTrace:   {Trace: traceID, Span: spanID, Sampled: true, State: "tenant=secret"},
	} {
		inner, requests := sink(t, trusting(propagate.TrustAll))
		edge := serve(t, propagate.Handler(httputil.NewSingleHostReverseProxy(must(url.Parse(inner))), trust))
		get(placed(loaded(t.Context())), t, loopback, edge, http.Header{"Tenant_id": {"other"}})
		if diff := cmp.Diff(want, carriedIn((<-requests).Context()), byText); diff != "" {
			t.Errorf("trust %d: %s", trust, diff)
		}
	}
}

func TestOtelhttpSpansStayInTheChain(t *testing.T) {
	for _, order := range []string{"otelhttp outside", "otelhttp inside"} {
		t.Run(order, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			opts := func(name string) []otelhttp.Option {
				return []otelhttp.Option{
					otelhttp.WithTracerProvider(rec.Observer().TracerProvider()), otelhttp.WithPropagators(w3c),
					otelhttp.WithSpanNameFormatter(func(string, *http.Request) string { return name }),
				}
			}
			work := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { inNode(r.Context(), rec, func(context.Context) {}) })
			handler := otelhttp.NewHandler(propagate.Handler(work, propagate.TrustAll), "", opts("server")...)
			via := otelhttp.NewTransport(loopback, opts("client")...)
			if order == "otelhttp inside" {
				handler = propagate.Handler(otelhttp.NewHandler(work, "", opts("server")...), propagate.TrustAll)
				via = must(propagate.Transport(otelhttp.NewTransport(nil, opts("client")...), "127.0.0.1"))
			}
			server := httptest.NewServer(handler)
			inNode(correlation.WithID(t.Context(), "r1"), rec, func(ctx context.Context) { get(ctx, t, via, server.URL, nil) })
			server.Close()
			rec.AssertTree(`
				openarmature.invocation [ok] correlation_id=r1
				  call [ok] correlation_id=r1
				    client correlation_id=r1
				      server
				        openarmature.invocation [ok] correlation_id=r1
				          call [ok] correlation_id=r1
			`, fixtures.WithAttributes("*correlation_id"))
		})
	}
}

func TestOuterMiddlewareStillSeesTheRoute(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /runs/{id}", func(http.ResponseWriter, *http.Request) {})
	r := httptest.NewRequest(http.MethodGet, "/runs/7", nil)
	propagate.Handler(mux, propagate.TrustAll).ServeHTTP(httptest.NewRecorder(), r)
	if r.Pattern != "GET /runs/{id}" {
		t.Errorf("the pattern is %q", r.Pattern)
	}
}

// offline answers every request itself, and keeps the last one's headers.
type offline struct{ header http.Header }

func (o *offline) RoundTrip(r *http.Request) (*http.Response, error) {
	o.header = r.Header
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody, Request: r}, nil
}

func TestOnlyPeersGetMoreThanTheTrace(t *testing.T) {
	base := new(offline)
	via := must(propagate.Transport(base, "Router", "worker.test:443", "*.svc.test", "[::1]:8080"))
	for address, want := range map[string]bool{
		"http://router/": true, "https://ROUTER.:9/": true, "http://router.other.test/": false, "http://router@other.test/": false,
		"https://worker.test/": true, "http://worker.test:443/": true, "http://worker.test/": false,
		"http://a.b.svc.test/": true, "http://svc.test/": false, "http://notsvc.test/": false, "http://a.svc.test.other.test/": false,
		"http://[::1]:8080/": true, "http://[::1]:8081/": false,
	} {
		get(loaded(t.Context()), t, via, address, nil)
		if got := holdsSecret(base.header); got != want || base.header.Get("Traceparent") != traceparent {
			t.Errorf("%s is a peer: %t, but got %v", address, want, base.header)
		}
	}
}

func TestPeerThatIsNotAHostIsRefused(t *testing.T) {
	for _, peer := range []string{"", "*", "*.", ".test", "a.*.test", "http://u:canary@router", "router/path", "router:port", "a b", "a,b", ":80", "::1"} {
		_, err := propagate.Transport(nil, "fine", peer)
		if err == nil || !strings.Contains(err.Error(), "peer 2 of 2") || strings.Contains(err.Error(), "canary") {
			t.Errorf("%q: %v", peer, err)
		}
	}
}

func TestRedirectAwayFromAPeerCarriesOnlyTheTrace(t *testing.T) {
	outside, requests := sink(t, bare)
	peer := serve(t, http.RedirectHandler(outside, http.StatusFound))
	get(loaded(t.Context()), t, must(propagate.Transport(nil, strings.TrimPrefix(peer, "http://"))), peer, nil)
	assertOnlyTrace(t, (<-requests).Header)
}

func TestUntrustedFallbackHeadersStopAtTheEdge(t *testing.T) {
	for _, name := range []string{"trace_id", "trace-id", "traceId", "X-Trace-Id"} {
		for trust, want := range map[propagate.Trust]bool{propagate.TrustNothing: false, propagate.TrustTrace: true} {
			inner, requests := sink(t, trusting(propagate.TrustAll))
			edge := serve(t, propagate.Handler(httputil.NewSingleHostReverseProxy(must(url.Parse(inner))), trust))
			get(t.Context(), t, loopback, edge, http.Header{name: {traceID}})
			if got := trace.SpanContextFromContext((<-requests).Context()).HasTraceID(); got != want {
				t.Errorf("trust %d: %s chose the inner service's trace: %t", trust, name, got)
			}
		}
	}
}
