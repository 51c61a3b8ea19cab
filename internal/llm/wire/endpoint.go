// Package wire reads model providers' HTTP bodies into the event vocabulary.
//
// Bodies are written to a reader in pieces of any size, as they pass, and
// memory stays bounded however long they are. A request is read according to
// its [Endpoint]. A response is recognised by its shape, so a gateway may
// answer in another provider's format.
//
// Each provider has a file, with a function for its requests and a method of
// answer for its responses.
package wire

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/otelgraph/otelgraph/event"
)

// Endpoint is a URL at which a model API is served.
type Endpoint struct {
	Kind event.Kind
	// Certain is false for a path that other APIs use too, such as /api/chat.
	// A request to it is a model call only if it names a model.
	Certain bool

	read func(*request)
	// facts are those the URL gives.
	facts event.Request
}

// route maps the end of a path to an API.
type route struct {
	suffix   string
	provider string
	kind     event.Kind
	certain  bool
	read     func(*request)
}

// routes is searched in order.
var routes = []route{
	{"/chat/completions", "openai", event.KindLLM, true, readChat},
	{"/completions", "openai", event.KindLLM, false, readChat},
	{"/v1/responses", "openai", event.KindLLM, true, readResponses},
	{"/responses", "openai", event.KindLLM, false, readResponses},
	{"/responses/compact", "openai", event.KindLLM, false, readResponses},
	{"/v1/messages", "anthropic", event.KindLLM, false, readAnthropic},
	{":generateContent", "gcp.gemini", event.KindLLM, true, readGemini},
	{":streamGenerateContent", "gcp.gemini", event.KindLLM, true, readGemini},
	{":embedContent", "gcp.gemini", event.KindEmbedding, true, readGeminiEmbedding},
	{":batchEmbedContents", "gcp.gemini", event.KindEmbedding, true, readGeminiEmbedding},
	{"/api/chat", "ollama", event.KindLLM, false, readOllama},
	{"/api/generate", "ollama", event.KindLLM, false, readOllama},
	{"/api/embed", "ollama", event.KindEmbedding, false, readEmbedding},
	{"/api/embeddings", "ollama", event.KindEmbedding, false, readEmbedding},
	{"/v1/embeddings", "openai", event.KindEmbedding, true, readEmbedding},
	{"/embeddings", "openai", event.KindEmbedding, false, readEmbedding},
}

// Detect returns the endpoint that a POST to u reaches, or nil when u is not
// that of a model API.
func Detect(u *url.URL, header http.Header) *Endpoint {
	path := strings.TrimSuffix(u.Path, "/")
	r, ok := findRoute(path)
	if !ok {
		return nil
	}
	certain := r.certain || r.provider == "anthropic" && header.Get("Anthropic-Version") != ""
	return &Endpoint{Kind: r.kind, Certain: certain, read: r.read, facts: event.Request{
		Provider:      r.provider,
		Model:         modelIn(path),
		Stream:        strings.Contains(path, ":stream"),
		ServerAddress: u.Hostname(),
		ServerPort:    portOf(u),
	}}
}

func findRoute(path string) (route, bool) {
	for _, r := range routes {
		if strings.HasSuffix(path, r.suffix) {
			return r, true
		}
	}
	onVertex := strings.HasSuffix(path, ":rawPredict") || strings.HasSuffix(path, ":streamRawPredict")
	if onVertex && strings.Contains(path, "/publishers/anthropic/") && !strings.Contains(path, "/count-tokens:") {
		return route{provider: "anthropic", kind: event.KindLLM, certain: true, read: readAnthropic}, true
	}
	return route{}, false
}

// modelIn returns the model that Google, or the deployment that Azure, names in a path.
func modelIn(path string) string {
	if _, rest, ok := strings.Cut(path, "/openai/deployments/"); ok {
		name, _, _ := strings.Cut(rest, "/")
		return name
	}
	if name, _, ok := strings.Cut(path[strings.LastIndexByte(path, '/')+1:], ":"); ok {
		return name
	}
	return ""
}

func portOf(u *url.URL) int {
	if port := u.Port(); port != "" {
		n, _ := strconv.Atoi(port) // An invalid port fails the request itself.
		return n
	}
	if u.Scheme == "http" {
		return 80
	}
	return 443
}
