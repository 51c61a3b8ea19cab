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
	// Kind is only the likeliest kind if KindInBody is set. [RequestReader.Kind]
	// then gives the true one.
	Kind       event.Kind
	KindInBody bool
	// Certain is false for a path that other APIs use too, such as /api/chat, on
	// an unknown host. A request to it is a model call only if it names a model.
	Certain bool

	read func(*request)
	// facts are those the URL gives.
	facts event.Request
}

// Detect returns the endpoint that a POST to u reaches, or nil when u is not
// that of a model API.
func Detect(u *url.URL, header http.Header) *Endpoint {
	path := strings.TrimSuffix(u.Path, "/")
	r := findRoute(path)
	if r == nil || strings.Contains(path, "/count-tokens:") { // Vertex AI serves Anthropic's counter as a model.
		return nil
	}
	e := &Endpoint{Kind: r.kind, KindInBody: r.kindInBody, read: r.read, facts: serverOf(u)}
	e.facts.Provider, e.facts.Operation, e.facts.Model = r.provider, r.operation, modelIn(path)
	e.facts.Stream = strings.Contains(path, ":stream") || strings.HasSuffix(path, "-stream")
	e.Certain = r.certain || isProviderHost(e.facts.ServerAddress) ||
		r.provider == "anthropic" && header.Get("Anthropic-Version") != "" ||
		r.provider == bedrock && strings.Contains(header.Get("Authorization"), "/bedrock/aws4_request")
	return e
}

func findRoute(path string) *route {
	for _, f := range formats {
		for i := range f.routes {
			if r := &f.routes[i]; strings.HasSuffix(path, r.suffix) && strings.Contains(path, r.within) {
				return r
			}
		}
	}
	return nil
}

// serverOf returns what a URL says of the server.
func serverOf(u *url.URL) event.Request {
	r := event.Request{ServerAddress: u.Hostname(), ServerPort: portOf(u), Service: serviceAt(u.Hostname()).name}
	// An unknown server's path may hold a tenant's name or a key.
	if first, _, ok := strings.Cut(strings.TrimPrefix(u.Path, "/"), "/"); ok && r.Service != "" {
		r.ServerPath = "/" + first
	}
	return r
}

// modelIn returns the model that Google or Bedrock, or the deployment that Azure,
// names in a path.
func modelIn(path string) string {
	if _, rest, ok := strings.Cut(path, "/openai/deployments/"); ok {
		name, _, _ := strings.Cut(rest, "/")
		return name
	}
	last := strings.LastIndexByte(path, '/')
	if name, _, ok := strings.Cut(path[last+1:], ":"); ok {
		return name
	}
	if action := path[last+1:]; strings.HasPrefix(action, "converse") || strings.HasPrefix(action, "invoke") {
		_, name, _ := strings.Cut(path[:last], bedrockModelPath) // An ARN has slashes of its own.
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
