// Package headers names the headers that carry a run between processes, and
// keeps them from those who should not see them.
package headers

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/trace"
)

// The names are in lower case, as gRPC requires.
const (
	Traceparent = "traceparent"
	Tracestate  = "tracestate"
	Baggage     = "baggage"
	IDs         = "otelgraph-ids"
	Position    = "otelgraph-position"
	Metadata    = "otelgraph-metadata"
)

var (
	// All lists every header. Its first two are the trace context.
	All = []string{Traceparent, Tracestate, Baggage, IDs, Position, Metadata}
	// Private lists those for a program's own services alone. Tracestate is
	// among them because CP2 puts the tenant there.
	Private = All[1:]
	// Run lists those that say something of the run and not of the trace.
	Run = All[2:]
)

// Without returns h less the named headers, in whatever case h has them, and
// whether it had any. It does not change h.
func Without[H ~map[string][]string](h H, names []string) (rest H, found bool) {
	rest = h
	for key := range h {
		if !slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, key) }) {
			continue
		}
		if !found {
			rest, found = maps.Clone(h), true
		}
		delete(rest, key)
	}
	return rest, found
}

type withheldKey struct{}

// Withhold returns a copy of req for a third party, such as a model provider.
// It has no private header, and its context gives the transports further down
// nothing to make one from.
func Withhold(req *http.Request) *http.Request {
	ctx := context.WithValue(req.Context(), withheldKey{}, true)
	if baggage.FromContext(ctx).Len() > 0 {
		ctx = baggage.ContextWithoutBaggage(ctx)
	}
	if span := trace.SpanFromContext(ctx); span.SpanContext().TraceState().Len() > 0 {
		ctx = trace.ContextWithSpan(ctx, stateless{span})
	}
	out := req.WithContext(ctx)
	out.Header, _ = Without(req.Header, Private)
	return out
}

// Withheld reports whether ctx is that of a request from [Withhold].
func Withheld(ctx context.Context) bool { return ctx.Value(withheldKey{}) != nil }

// stateless is a span that hides its trace state.
type stateless struct{ trace.Span }

func (s stateless) SpanContext() trace.SpanContext {
	return s.Span.SpanContext().WithTraceState(trace.TraceState{})
}
