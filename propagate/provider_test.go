package propagate_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/propagate"
)

func holdsSecret(h http.Header) bool {
	text := strings.ToLower(fmt.Sprint(h))
	return strings.Contains(text, "secret") || strings.Contains(text, "otelgraph-")
}

func assertOnlyTrace(t *testing.T, h http.Header) {
	t.Helper()
	if holdsSecret(h) || !strings.Contains(h.Get("Traceparent"), traceID) {
		t.Errorf("want traceparent and nothing else of the run, got %v", h)
	}
}

var layers = map[string]func(http.RoundTripper) http.RoundTripper{
	"llmspan": func(base http.RoundTripper) http.RoundTripper { return llmspan.Transport(base) },
	"otelhttp": func(base http.RoundTripper) http.RoundTripper {
		return otelhttp.NewTransport(base, otelhttp.WithPropagators(w3c))
	},
	"propagate": func(base http.RoundTripper) http.RoundTripper { return must(propagate.Transport(base, "router.test")) },
	// This one takes the provider for one of the program's own services.
	"peer": func(base http.RoundTripper) http.RoundTripper { return must(propagate.Transport(base, "127.0.0.1")) },
}

// ask sends a model request through the layers, outermost first, and returns the
// headers that the provider saw.
func ask(ctx context.Context, t *testing.T, stack string) http.Header {
	provider := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: "hi"}))
	defer provider.Close()
	via := http.DefaultTransport
	for _, name := range slices.Backward(strings.Fields(stack)) {
		via = layers[name](via)
	}
	body := strings.NewReader(`{"model":"m","messages":[{"role":"user","content":"hello"}]}`)
	send(t, via, must(http.NewRequestWithContext(ctx, http.MethodPost, provider.URL+"/chat/completions", body)))
	return provider.Requests()[0].Header
}

func TestModelProvidersGetOnlyTheTrace(t *testing.T) {
	for _, stack := range []string{
		"propagate", "propagate otelhttp", "otelhttp propagate", "propagate llmspan", "llmspan propagate",
		"llmspan otelhttp", "otelhttp llmspan", "llmspan peer", "peer llmspan",
		"llmspan otelhttp peer", "llmspan peer otelhttp", "otelhttp llmspan peer",
		"otelhttp peer llmspan", "peer llmspan otelhttp", "peer otelhttp llmspan",
	} {
		t.Run(stack, func(t *testing.T) {
			inNode(loaded(t.Context()), fixtures.NewRecorder(t), func(ctx context.Context) { assertOnlyTrace(t, ask(ctx, t, stack)) })
		})
		t.Run(stack+" outside a run", func(t *testing.T) { assertOnlyTrace(t, ask(loaded(t.Context()), t, stack)) })
		t.Run(stack+" below a span that is not recording", func(t *testing.T) {
			ctx := loaded(t.Context())
			assertOnlyTrace(t, ask(trace.ContextWithSpanContext(ctx, trace.SpanContextFromContext(ctx).WithRemote(false)), t, stack))
		})
	}
}

// This shows that the test above can fail, and why a client needs one of ours.
func TestOtelhttpAloneSendsBaggageButNothingOfOurs(t *testing.T) {
	inNode(loaded(t.Context()), fixtures.NewRecorder(t), func(ctx context.Context) {
		h := ask(ctx, t, "otelhttp")
		if h.Get("Baggage") != "plan=secret" {
			t.Errorf("baggage is %q", h.Get("Baggage"))
		}
		h.Del("Baggage")
		h.Del("Tracestate")
		assertOnlyTrace(t, h)
	})
}

func TestRecordedModelCallSendsOnlyTheTraceEvenToAPeer(t *testing.T) {
	inNode(loaded(t.Context()), fixtures.NewRecorder(t), func(ctx context.Context) {
		ctx, call := llmspan.StartModel(ctx, event.Request{Model: "m"})
		defer call.End(event.Response{}, nil)
		assertOnlyTrace(t, ask(ctx, t, "peer otelhttp"))

		md := headers.GRPC{}
		propagate.Inject(ctx, md)
		if len(md) != 1 || md.Get("traceparent") == "" {
			t.Errorf("injected %v", md)
		}
	})
}

func TestToolCallToAPeerCarriesTheRun(t *testing.T) {
	address, requests := sink(t, trusting(propagate.TrustAll))
	inNode(loaded(t.Context()), fixtures.NewRecorder(t), func(ctx context.Context) {
		ctx, call := llmspan.StartTool(ctx, "search", event.Request{})
		defer call.End(event.Response{}, nil)
		get(ctx, t, llmspan.Transport(loopback), address, nil)
	})
	if got := carriedIn((<-requests).Context()); got.Baggage != "plan=secret" || got.Position.Graph != "graph" {
		t.Errorf("the peer got %+v", got)
	}
}
