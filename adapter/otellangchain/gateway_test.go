package otellangchain_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/anthropic"
	"github.com/tmc/langchaingo/llms/ollama"
	"github.com/tmc/langchaingo/llms/openai"
	"go.opentelemetry.io/otel/codes"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
)

func TestRefusalWithNoBodyIsOneFailedCall(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	defer server.Close()
	for name, via := range map[string]http.RoundTripper{"wrapper": nil, "wrapper and transport": llmspan.Transport(nil)} {
		llm, err := ollama.New(ollama.WithServerURL(server.URL), ollama.WithModel("m"), ollama.WithHTTPClient(&http.Client{Transport: via}))
		if err != nil {
			t.Fatal(err)
		}
		rec := fixtures.NewRecorder(t)
		if _, err := llms.GenerateFromSinglePrompt(t.Context(), otellangchain.Model(llm, otellangchain.WithObserver(rec.Observer())), "Hi"); err != nil {
			t.Errorf("%s: the client reports success, but the caller got %v", name, err)
		}
		var statuses []codes.Code
		for _, span := range rec.Spans() {
			if span.Name() == "openarmature.llm.complete" {
				statuses = append(statuses, span.Status().Code)
			}
		}
		if len(statuses) != 1 || statuses[0] != codes.Error {
			t.Errorf("%s:\n%s", name, fixtures.Tree(rec.Spans()))
		}
	}
}

func TestConnectionThatBreaksInAStreamIsUnavailable(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Length", "1000")
		_, _ = io.WriteString(w, "\n\n")
	}))
	defer server.Close()
	gpt, err := openai.New(openai.WithBaseURL(server.URL), openai.WithToken("test"))
	if err != nil {
		t.Fatal(err)
	}
	claude, err := anthropic.New(anthropic.WithBaseURL(server.URL), anthropic.WithToken("test"))
	if err != nil {
		t.Fatal(err)
	}
	for _, llm := range []llms.Model{gpt, claude} {
		_, err := llms.GenerateFromSinglePrompt(t.Context(), otellangchain.Model(llm), "Hi", llms.WithStreamingFunc(func(context.Context, []byte) error { return nil }))
		if got := event.CategoryOf(err); got != event.ProviderUnavailable {
			t.Errorf("%T: %v has the category %q", llm, err, got)
		}
	}
}
