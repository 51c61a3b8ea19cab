package propagate

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/headers"
)

const (
	// maxTraceID bounds traceparent and its fallbacks, with room for a later
	// version of the format.
	maxTraceID    = 256
	maxTracestate = 4096
)

// setTraceparent writes traceparent without tracestate.
func setTraceparent(ctx context.Context, carrier propagation.TextMapCarrier) {
	sc := trace.SpanContextFromContext(ctx).WithTraceState(trace.TraceState{})
	propagation.TraceContext{}.Inject(trace.ContextWithSpanContext(ctx, sc), carrier)
}

// extractTrace makes the sender's span the current one, if the headers name a trace.
func extractTrace(ctx context.Context, carrier propagation.TextMapCarrier) context.Context {
	value, err := readHeader(carrier, headers.Traceparent, maxTraceID)
	sc := parseTraceparent(value)
	if !sc.IsValid() {
		if value != "" {
			err = errMalformed
		}
		return extractCP2Trace(withHeaderError(ctx, headers.Traceparent, err), carrier)
	}
	state, err := readTracestate(carrier)
	return trace.ContextWithRemoteSpanContext(withHeaderError(ctx, headers.Tracestate, err), sc.WithTraceState(state))
}

func parseTraceparent(value string) trace.SpanContext {
	carrier := propagation.MapCarrier{headers.Traceparent: value}
	return trace.SpanContextFromContext(propagation.TraceContext{}.Extract(context.Background(), carrier))
}

// We call OpenTelemetry's parsers for tracestate and baggage, and not its
// propagators. The trace propagator hides an invalid tracestate, and the baggage
// propagator logs the sender's text.

func readTracestate(carrier propagation.TextMapCarrier) (trace.TraceState, error) {
	value, err := readHeader(carrier, headers.Tracestate, maxTracestate)
	if err != nil {
		return trace.TraceState{}, err
	}
	state, err := trace.ParseTraceState(value)
	if err != nil {
		return trace.TraceState{}, errMalformed
	}
	return state, nil
}

func encodeTracestate(ctx context.Context) string {
	if sc := trace.SpanContextFromContext(ctx); sc.IsValid() {
		return sc.TraceState().String()
	}
	return ""
}

func encodeBaggage(ctx context.Context) string { return baggage.FromContext(ctx).String() }

func decodeBaggage(ctx context.Context, value string) (context.Context, error) {
	bag, err := baggage.Parse(value)
	switch {
	case err == nil:
		return baggage.ContextWithBaggage(ctx, bag), nil
	case bag.Len() == 0:
		return ctx, errMalformed
	default:
		err = errors.New("some members are malformed or exceed W3C's limits; the other members were kept")
		return baggage.ContextWithBaggage(ctx, bag), err
	}
}
