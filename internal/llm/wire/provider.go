package wire

import (
	"net/http"
	"slices"
	"strings"
)

var (
	// providerDomains serve nothing but a provider's API.
	providerDomains = []string{"api.openai.com", "openai.azure.com", "api.anthropic.com", "generativelanguage.googleapis.com", "ollama.com"}
	// clientNames start a word of the User-Agent of a provider's official client.
	clientNames = []string{"OpenAI/", "Anthropic/", "google-genai-sdk/", "ollama/"}
)

// IsProvider reports whether req is for a model provider, going by its host and
// its client. Such a request need not be a model call: it may count tokens, list
// models or upload a file.
func IsProvider(req *http.Request) bool {
	if req.URL == nil {
		return false
	}
	host := strings.ToLower(strings.TrimSuffix(req.URL.Hostname(), "."))
	if isVertex(host) || slices.ContainsFunc(providerDomains, func(domain string) bool { return strings.HasSuffix("."+host, "."+domain) }) {
		return true
	}
	for _, agent := range req.Header.Values("User-Agent") {
		for word := range strings.FieldsSeq(agent) {
			if slices.ContainsFunc(clientNames, func(name string) bool { return strings.HasPrefix(word, name) }) {
				return true
			}
		}
	}
	return req.Header.Get("Anthropic-Version") != ""
}

// isVertex knows the global host, a region's and a multi-region's.
func isVertex(host string) bool {
	return strings.HasSuffix(host, ".googleapis.com") && strings.Contains(host, "aiplatform.")
}
