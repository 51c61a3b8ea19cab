package sdktest

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"google.golang.org/genai"
)

// geminiAt returns Google's client for a server. With an HTTP client of ours, it looks
// for no credentials.
func geminiAt(t *testing.T, backend genai.Backend, url string) *genai.Models {
	cfg := &genai.ClientConfig{Backend: backend, APIKey: "test", HTTPClient: client, HTTPOptions: genai.HTTPOptions{BaseURL: url}}
	c, err := genai.NewClient(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return c.Models
}

func TestGooglesClient(t *testing.T) {
	const chat = `openarmature.llm.complete [ok] request.model=m gen_ai.system=gcp.gemini usage.input_tokens=4312 usage.output_tokens=50 ` +
		`messages=[{"content":"Hi","role":"user"}] output.content=Let me look.`
	for backend, tt := range map[genai.Backend]struct{ vectors, embedding string }{
		genai.BackendGeminiAPI: {`{"embeddings":[{"values":[1,2]}]}`, "gen_ai.system=gcp.gemini"},
		genai.BackendVertexAI: {
			`{"predictions":[{"embeddings":{"values":[1,2],"statistics":{"token_count":3}}}]}`, "gen_ai.system=gcp.vertex_ai usage.input_tokens=3",
		},
	} {
		t.Run(backend.String(), func(t *testing.T) {
			embedder := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { withBody(tt.vectors)(w) }))
			defer embedder.Close()
			r, err := record(t, func(ctx context.Context) error {
				hi := genai.Text("Hi")
				errs := []error{failed(geminiAt(t, backend, serveSample(t, "gemini.json")).GenerateContent(ctx, "m", hi, nil))}
				for _, err := range geminiAt(t, backend, serveSample(t, "gemini.sse")).GenerateContentStream(ctx, "m", hi, nil) {
					errs = append(errs, err)
				}
				errs = append(errs, failed(geminiAt(t, backend, embedder.URL).EmbedContent(ctx, "text-embedding-005", hi, nil)))
				if failed(geminiAt(t, backend, serveSample(t, "gemini.json", 403)).GenerateContent(ctx, "m", hi, nil)) == nil {
					t.Error("the client took a refusal for a response")
				}
				return errors.Join(errs...)
			})
			if err != nil {
				t.Error(err)
			}
			r.AssertTree(`
				openarmature.invocation [ok]
				  `+chat+`
				  `+chat+`
				  openarmature.embedding.complete [ok] request.model=text-embedding-005 `+tt.embedding+`
				  openarmature.llm.complete [error: provider_authentication] request.model=m gen_ai.system=gcp.gemini messages=[{"content":"Hi","role":"user"}]
			`, wireKeys)
		})
	}
}
