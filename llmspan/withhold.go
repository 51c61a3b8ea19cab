package llmspan

import (
	"net/http"

	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
)

// unrecorded returns the request to send for one that gets no span. Recorded or
// not, a request that may reach a provider loses the program's private headers.
func unrecorded(req *http.Request, maybeModelCall bool) *http.Request {
	if maybeModelCall || isForProvider(req) {
		return headers.Withhold(req)
	}
	return req
}

// isForProvider goes by everything but the body.
func isForProvider(req *http.Request) bool {
	if r := recordIn(req.Context()); r != nil && r.kind.IsModelCall() && !r.hasEnded() {
		return true
	}
	if wire.IsProvider(req) {
		return true
	}
	// A client gives a redirected request the headers of the first.
	if req.Response == nil || req.Response.Request == nil {
		return false
	}
	from := req.Response.Request
	endpoint := endpointOf(from)
	return endpoint != nil && endpoint.Certain || isForProvider(from)
}
