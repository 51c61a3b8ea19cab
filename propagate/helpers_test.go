package propagate_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

const (
	traceID     = "0af7651916cd43dd8448eb211c80319c"
	spanID      = "b7ad6b7169203331"
	traceparent = "00-" + traceID + "-" + spanID + "-01"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// carried is everything that can travel, in a form that compares.
type carried struct {
	Trace, Span, State, Baggage        string
	Sampled                            bool
	Correlation, Session, User, Tenant string
	Metadata                           []attribute.KeyValue
	Position                           event.Position
}

func carriedIn(ctx context.Context) carried {
	sc := trace.SpanContextFromContext(ctx)
	members := strings.Split(baggage.FromContext(ctx).String(), ",")
	slices.Sort(members)
	c := carried{
		State: sc.TraceState().String(), Sampled: sc.IsSampled(), Baggage: strings.Join(members, ","),
		Correlation: correlation.ID(ctx), Session: correlation.SessionID(ctx), User: correlation.UserID(ctx), Tenant: correlation.TenantID(ctx),
	}
	if sc.HasTraceID() {
		c.Trace = sc.TraceID().String()
	}
	if sc.HasSpanID() {
		c.Span = sc.SpanID().String()
	}
	if set := observer.Metadata(ctx); set.Len() > 0 {
		c.Metadata = set.ToSlice()
	}
	c.Position, _ = observer.Position(ctx)
	return c
}

// loaded returns a context with a value, holding the word "secret", in
// everything that can travel but the position.
func loaded(ctx context.Context) context.Context {
	ctx = trace.ContextWithRemoteSpanContext(ctx, trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: must(trace.TraceIDFromHex(traceID)), SpanID: must(trace.SpanIDFromHex(spanID)),
		TraceFlags: trace.FlagsSampled, TraceState: must(trace.ParseTraceState("tenant=secret")),
	}))
	ctx = baggage.ContextWithBaggage(ctx, must(baggage.Parse("plan=secret")))
	ctx = correlation.WithID(ctx, "secret-request")
	ctx = correlation.WithSessionID(ctx, "secret 会話, a=b&c")
	ctx = correlation.WithUserID(ctx, "secret@example.com")
	ctx = correlation.WithTenantID(ctx, "secret-tenant")
	return must(observer.ContextWithMetadata(ctx, attribute.String("doc", "secret.md")))
}

type none = struct{}

// inNode calls fn in the one node of a graph.
func inNode(ctx context.Context, rec *fixtures.Recorder, fn func(context.Context)) {
	node := middleware.Node("call", func(ctx context.Context, _ none) (none, error) {
		fn(ctx)
		return none{}, nil
	})
	must(middleware.Graph(rec.Observer(), "graph", node)(ctx, none{}))
}

// serve starts a server, and returns its URL.
func serve(t *testing.T, h http.Handler) string {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server.URL
}

// sink starts a server that passes on each request it gets.
func sink(t *testing.T, wrap func(http.Handler) http.Handler) (url string, requests <-chan *http.Request) {
	got := make(chan *http.Request, 1)
	return serve(t, wrap(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got <- r }))), got
}

func bare(h http.Handler) http.Handler { return h }

func trusting(trust propagate.Trust, opts ...propagate.HandlerOption) func(http.Handler) http.Handler {
	return func(h http.Handler) http.Handler { return propagate.Handler(h, trust, opts...) }
}

// loopback is a transport to which every test server is a peer.
var loopback = must(propagate.Transport(nil, "127.0.0.1"))

// get sends a request, and fails the test unless it succeeds.
func get(ctx context.Context, t *testing.T, via http.RoundTripper, url string, header http.Header) {
	t.Helper()
	req := must(http.NewRequestWithContext(ctx, http.MethodGet, url, nil))
	if header != nil {
		req.Header = header
	}
	send(t, via, req)
}

func send(t *testing.T, via http.RoundTripper, req *http.Request) {
	t.Helper()
	resp, err := (&http.Client{Transport: via}).Do(req)
	if err != nil {
		t.Error(err)
		return
	}
	defer func() { _ = resp.Body.Close() }()
	if _, err := io.Copy(io.Discard, resp.Body); err != nil || resp.StatusCode != http.StatusOK {
		t.Errorf("status %d, error %v", resp.StatusCode, err)
	}
}
