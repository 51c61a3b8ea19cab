package oteltemporal

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/sdk/converter"

	"github.com/otelgraph/otelgraph/propagate"
)

// headerKey names our one entry in a Temporal header. Its value is a JSON object with all
// that [propagate.Inject] writes. Histories keep it for as long as a workflow runs, so
// every later version must still read this form.
const headerKey = "otelgraph"

type header = map[string]*commonpb.Payload

var (
	// headerConverter is fixed, so that no converter of the user's can change the form.
	headerConverter = converter.NewJSONPayloadConverter()

	errMalformedHeader = errors.New("oteltemporal: ignored the otelgraph header: it is not a JSON object of strings")
)

// writeHeader adds the trace and the invocation in ctx to h.
func writeHeader(ctx context.Context, h header) {
	carrier := propagation.MapCarrier{}
	propagate.Inject(ctx, carrier)
	// traceparent cannot name a trace without a span. propagate.Extract reads this too.
	if sc := trace.SpanContextFromContext(ctx); sc.HasTraceID() && !sc.IsValid() {
		carrier.Set("trace_id", sc.TraceID().String())
	}
	if h == nil || len(carrier) == 0 {
		return
	}
	if payload, err := headerConverter.ToPayload(carrier); err == nil { // A map of strings always converts.
		h[headerKey] = payload
	}
}

// readHeader returns ctx with what h says. The context is usable even with an error.
func readHeader(ctx context.Context, h header) (context.Context, error) {
	if h[headerKey] == nil {
		return ctx, nil
	}
	var carrier propagation.MapCarrier
	if headerConverter.FromPayload(h[headerKey], &carrier) != nil {
		return ctx, errMalformedHeader
	}
	return propagate.Extract(ctx, carrier, propagate.TrustAll), nil
}
