// Package backend makes traces look right in the LLM tracing backends that people use.
//
// Each backend reads attributes of its own for a span's type, content, tokens and cost. A
// [Profile] adds those to the spans of whichever convention is in use, and changes none of
// the convention's. Choose one with OTELGRAPH_BACKEND, or in code:
//
//	obs, err := otelgraph.Setup(ctx, observer.WithBackend(backend.MLflow()))
//
// A profile reads the same events as a convention, so it obeys the content switch and the
// redaction policy. Tokens and cost go only on model calls, since backends sum them.
//
// No backend takes a score over OTLP. The profiles for MLflow, Langfuse and Phoenix
// therefore also send each score to that server's own API.
package backend

import (
	"net/http"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// Profile is what one backend needs.
type Profile struct {
	// Name identifies the backend, such as "mlflow".
	Name string
	// Attrs returns the rows to add to the span of a kind of unit. A row is skipped where
	// the span already has its key.
	Attrs func(event.Kind) []convention.Attr
	// TracesOnly is set when the backend takes no logs. otelgraph.Setup then sends logs only
	// to an endpoint that is named for them.
	TracesOnly bool
	// DropsLinks is set when the backend does not follow links between traces. A span then
	// also lists its detached traces in otelgraph.detached_trace_ids, and the first span of
	// each names its origin in otelgraph.parent_trace_id.
	DropsLinks bool
	// UnsetOK leaves the status of a span that succeeded unset, under every convention.
	UnsetOK bool
	// Server is where scores go. otelgraph.Setup fills it in from the variables for traces.
	Server Server

	// score builds the request for a score. It is nil if the backend's API is not known.
	score scoreAPI
}

// Server locates a backend's HTTP API.
type Server struct {
	// URL is the server's address, or that of its OTLP endpoint for traces.
	URL string
	// Headers are sent with each request.
	Headers map[string]string
	// Client defaults to one that follows no redirect, so that the headers reach no other host.
	Client *http.Client
}
