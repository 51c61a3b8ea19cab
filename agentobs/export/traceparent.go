package export

import (
	"context"
	"fmt"
	"net/http"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/agentobs"
)

// Traceparent returns the W3C header that continues an event's span in another
// process.
func Traceparent(traceID, spanID string, sampled bool) (string, error) {
	sc := spanContext(traceID, spanID)
	switch {
	case !sc.HasTraceID():
		return "", &agentobs.ValidationError{Field: "trace_id", Value: fmt.Sprintf("%.80s", traceID), Reason: "must be 32 lower-case hex digits, not all zero"}
	case !sc.HasSpanID():
		return "", &agentobs.ValidationError{Field: "span_id", Value: fmt.Sprintf("%.80s", spanID), Reason: "must be 16 lower-case hex digits, not all zero"}
	}
	return fmt.Sprintf("00-%s-%s-%s", traceID, spanID, sc.TraceFlags().WithSampled(sampled)), nil
}

// ExtractTraceContext returns the span that a request's traceparent header names.
// It is not valid when the header is absent or malformed.
func ExtractTraceContext(h http.Header) trace.SpanContext {
	return trace.SpanContextFromContext(propagation.TraceContext{}.Extract(context.Background(), propagation.HeaderCarrier(h)))
}

// spanContext leaves out an id that is not valid. The span is sampled, since an
// event is a record that was kept.
func spanContext(traceID, spanID string) trace.SpanContext {
	cfg := trace.SpanContextConfig{TraceFlags: trace.FlagsSampled}
	if id, err := trace.TraceIDFromHex(traceID); err == nil {
		cfg.TraceID = id
	}
	if id, err := trace.SpanIDFromHex(spanID); err == nil {
		cfg.SpanID = id
	}
	return trace.NewSpanContext(cfg)
}
