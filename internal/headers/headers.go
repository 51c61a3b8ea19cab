// Package headers names the headers that carry a trace and an invocation between
// processes, and removes the private ones from requests to third parties.
//
// Packages propagate and llmspan share it. Their transports may wrap each other
// in either order, and both must agree on what a model provider is sent.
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
	// All lists every header. The first two are the W3C trace context.
	All = []string{Traceparent, Tracestate, Baggage, IDs, Position, Metadata}
	// Private lists the headers that only the program's own services may get.
	// Tracestate is private because CP2 puts the tenant there.
	Private = All[1:]
	// Invocation lists the headers that describe the invocation, not the trace.
	Invocation = All[2:]
)

// Contains reports whether key is one of names, ignoring case.
func Contains(names []string, key string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, key) })
}

// Without returns h without the named headers. It never changes h, and copies h
// only if there is a header to remove.
func Without(h http.Header, names []string) http.Header {
	for key := range h {
		if Contains(names, key) {
			rest := maps.Clone(h)
			maps.DeleteFunc(rest, func(key string, _ []string) bool { return Contains(names, key) })
			return rest
		}
	}
	return h
}

// KeepServerSpan restores a server span that extracting headers has hidden. before
// is a request's context, and extracted is the context made from its headers. If
// earlier instrumentation has started a span in the sender's trace, the result is
// extracted with that span current, so that new spans become its children.
func KeepServerSpan(before, extracted context.Context) context.Context {
	span := trace.SpanFromContext(before)
	if sc := span.SpanContext(); sc.IsValid() && sc.TraceID() == trace.SpanContextFromContext(extracted).TraceID() {
		return trace.ContextWithSpan(extracted, span)
	}
	return extracted
}

type withheldKey struct{}

// Withhold returns a copy of req for a third party, such as a model provider.
// The copy has no private header. Its context has no baggage and no trace state,
// so an inner transport such as otelhttp's cannot add those headers again.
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

// nonRecordingSpanType is the unexported type in which OpenTelemetry wraps a span
// context that has no span.
var nonRecordingSpanType = reflect.TypeOf(trace.SpanFromContext(
	trace.ContextWithSpanContext(context.Background(), trace.SpanContext{}),
))

func withoutTraceState(ctx context.Context) context.Context {
	switch span := trace.SpanFromContext(ctx); {
	case span.SpanContext().TraceState().Len() == 0:
		return ctx
	case reflect.TypeOf(span) == nonRecordingSpanType:
		// The no-op tracer continues a trace only from a span of exactly this type,
		// so the span must not be wrapped.
		return trace.ContextWithSpanContext(ctx, spanWithoutTraceState{span}.SpanContext())
	default:
		// Wrap a real span, because otelhttp starts children on its TracerProvider.
		return trace.ContextWithSpan(ctx, spanWithoutTraceState{span})
	}
}

// spanWithoutTraceState hides the trace state of the span that it wraps.
type spanWithoutTraceState struct{ trace.Span }

func (s spanWithoutTraceState) SpanContext() trace.SpanContext {
	return s.Span.SpanContext().WithTraceState(trace.TraceState{})
}
