// Package headers names the headers that carry a run between processes, and
// keeps them from those who should not see them.
package headers

import (
	"context"
	"maps"
	"net/http"
	"reflect"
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

// Among reports whether key is one of names, in whatever case.
func Among(names []string, key string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, key) })
}

// Without returns h less the named headers. It does not change h, and copies it
// only if it has one of them.
func Without(h http.Header, names []string) http.Header {
	for key := range h {
		if Among(names, key) {
			rest := maps.Clone(h)
			maps.DeleteFunc(rest, func(key string, _ []string) bool { return Among(names, key) })
			return rest
		}
	}
	return h
}

// KeepServerSpan returns extracted, a context made from a request's headers. If
// instrumentation that ran earlier, with the context before, has started a span
// in the same trace, that span is current in place of the sender's.
func KeepServerSpan(before, extracted context.Context) context.Context {
	span := trace.SpanFromContext(before)
	if sc := span.SpanContext(); sc.IsValid() && sc.TraceID() == trace.SpanContextFromContext(extracted).TraceID() {
		return trace.ContextWithSpan(extracted, span)
	}
	return extracted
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
	out := req.WithContext(withoutTraceState(ctx))
	out.Header = Without(req.Header, Private)
	return out
}

// Withheld reports whether ctx is that of a request from [Withhold].
func Withheld(ctx context.Context) bool { return ctx.Value(withheldKey{}) != nil }

// bareSpan is the type of the span that holds a span context and nothing else.
var bareSpan = reflect.TypeOf(trace.SpanFromContext(trace.ContextWithSpanContext(context.Background(), trace.SpanContext{})))

func withoutTraceState(ctx context.Context) context.Context {
	switch span := trace.SpanFromContext(ctx); {
	case span.SpanContext().TraceState().Len() == 0:
		return ctx
	case reflect.TypeOf(span) == bareSpan:
		// Its tracer passes on the trace only from a span of this very type.
		return trace.ContextWithSpanContext(ctx, stateless{span}.SpanContext())
	default:
		// Any other must stay, as children are started from its provider.
		return trace.ContextWithSpan(ctx, stateless{span})
	}
}

// stateless is a span that hides its trace state.
type stateless struct{ trace.Span }

func (s stateless) SpanContext() trace.SpanContext {
	return s.Span.SpanContext().WithTraceState(trace.TraceState{})
}
