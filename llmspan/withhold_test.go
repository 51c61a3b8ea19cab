package llmspan_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"

	"go.opentelemetry.io/otel/baggage"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// outgoing is a request that is handed to a stand-in for the network.
type outgoing struct {
	name, url, body, agent string
	// once makes a body that can be read only once, and sized gives its length.
	once, sized bool
	withheld    bool
}

// check looks for baggage in the headers, as a transport above would leave it,
// and in the context, where one below would find it.
func (o outgoing) check(ctx context.Context, t *testing.T) {
	t.Helper()
	bag, _ := baggage.Parse("plan=pro")
	var body io.Reader = strings.NewReader(o.body)
	if o.once {
		body = iotest.HalfReader(body)
	}
	req, _ := http.NewRequestWithContext(baggage.ContextWithBaggage(ctx, bag), http.MethodPost, o.url, body)
	req.Header = http.Header{"Baggage": {"plan=pro"}, "Traceparent": {"kept"}, "User-Agent": {o.agent}}
	if o.sized {
		req.ContentLength = int64(len(o.body))
	}
	resp, _ := llmspan.Transport(roundTripper(func(got *http.Request) (*http.Response, error) {
		equal(t, o.name+": withheld from the headers and the context",
			[]bool{got.Header.Get("Baggage") == "", baggage.FromContext(got.Context()).Len() == 0}, []bool{o.withheld, o.withheld})
		equal(t, o.name+": the rest is kept", got.Header.Get("Traceparent") == "kept" && drain(t, got.Body) == o.body, true)
		return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
	})).RoundTrip(req)
	_ = resp.Body.Close()
}

func TestBaggageIsKeptFromProvidersRecordedOrNot(t *testing.T) {
	const own, room = "http://own.test", `{"room":"general"}`
	late := `{"messages":"` + strings.Repeat("a", 100<<10) + `","model":"m"}`
	for _, o := range []outgoing{
		{name: "a model's own path", url: own + chatPath, body: chatBody, withheld: true},
		{name: "a shared path", url: own + "/api/chat", body: chatBody, withheld: true},
		{name: "a body read once", url: own + "/api/chat", body: chatBody, once: true, sized: true, withheld: true},
		{name: "a body that cannot be read ahead", url: own + "/api/chat", body: chatBody, once: true, withheld: true},
		{name: "a model named late", url: own + "/api/chat", body: late, once: true, sized: true, withheld: true},
		{name: "a provider's host", url: "https://API.openai.com/v1/files", withheld: true},
		{name: "an Azure deployment", url: "https://acme.openai.azure.com/openai/deployments/e/embeddings", body: `{"input":"a"}`, withheld: true},
		{name: "Vertex", url: "https://us-east1-aiplatform.googleapis.com/v1/m:predict", withheld: true},
		{name: "a provider's client", url: own + "/v1/messages/count_tokens", agent: "Anthropic/Go 1.84.0", withheld: true},
		{name: "a client named second", url: own + "/m:countTokens", agent: "app/1 google-genai-sdk/1.82.0", withheld: true},

		{name: "another API on a shared path", url: own + "/api/chat", body: room},
		{name: "the same, read once", url: own + "/api/chat", body: room, once: true, sized: true},
		{name: "another path", url: own + "/orders", body: chatBody},
		{name: "a host that only ends alike", url: "https://notollama.com/orders"},
	} {
		o.check(t.Context(), t)
		newRig(t).inNode(func(ctx context.Context) { o.check(ctx, t) })
	}
}

func TestBaggageIsKeptFromAnUnknownAPIOnlyDuringAModelCall(t *testing.T) {
	newRig(t).inNode(func(ctx context.Context) {
		ctx, call := llmspan.StartModel(ctx, prompt("Hi"))
		outgoing{name: "during", url: "http://acme.test/converse", withheld: true}.check(ctx, t)
		call.End(event.Response{}, nil)
		outgoing{name: "after", url: "http://own.test/orders"}.check(ctx, t)
	})
}

func TestBaggageDoesNotFollowAModelCallsRedirect(t *testing.T) {
	seen := make(chan string, 1)
	url := serve(t, func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == chatPath {
			http.Redirect(w, req, "/result", http.StatusSeeOther)
			return
		}
		seen <- req.Header.Get("Baggage")
	})
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, url+chatPath, strings.NewReader(chatBody))
	req.Header.Set("Baggage", "plan=pro")
	resp, err := client().Do(req)
	if err != nil {
		t.Fatal(err)
	}
	_ = resp.Body.Close()
	equal(t, "baggage", <-seen, "")
}
