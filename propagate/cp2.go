package propagate

import (
	"context"
	"strings"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/correlation"
)

// fallbacks are the headers that CP2 reads when traceparent will not do, in its
// order. It writes those marked sent.
var fallbacks = []struct {
	trace, span string
	sent        bool
}{
	{"trace_id", "span_id", true},
	{"trace-id", "span-id", false},
	{"traceId", "spanId", false},
	{"X-Trace-Id", "X-Span-Id", true},
}

const cp2Tenant = "tenant_id"

func injectCP2(ctx context.Context, h NATS) {
	sc := trace.SpanContextFromContext(ctx)
	for _, f := range fallbacks {
		remove(h, []string{f.trace, f.span})
		if f.sent && sc.HasTraceID() {
			h.Set(f.trace, sc.TraceID().String())
		}
		if f.sent && sc.IsValid() {
			h.Set(f.span, sc.SpanID().String())
		}
	}
	if tenant := correlation.TenantID(ctx); tenant != "" {
		h.Set(cp2Tenant, tenant)
	}
}

func extractCP2Trace(ctx context.Context, carrier propagation.TextMapCarrier) context.Context {
	for _, f := range fallbacks {
		value, err := read(carrier, f.trace, maxTraceID)
		if value == "" {
			ctx = refuse(ctx, f.trace, err)
			continue
		}
		// CP2's logs hold a whole traceparent under this name.
		if sc := parseTraceparent(value); sc.IsValid() {
			return trace.ContextWithRemoteSpanContext(ctx, sc)
		}
		// A trace id is 32 hex digits or a UUID, and this reads both.
		id, err := uuid.Parse(value)
		if err != nil || id == uuid.Nil {
			ctx = refuse(ctx, f.trace, errMalformed)
			continue
		}
		sc, err := fallbackParent(trace.TraceID(id), carrier, f.span)
		return trace.ContextWithRemoteSpanContext(refuse(ctx, f.span, err), sc)
	}
	return ctx
}

// fallbackParent returns the span that a fallback header names. These headers
// have no flags, so a sender that names a span is taken to have recorded it.
// Without one the next span is a root of the trace, and the sampler decides.
func fallbackParent(id trace.TraceID, carrier propagation.TextMapCarrier, name string) (trace.SpanContext, error) {
	sc := trace.SpanContext{}.WithTraceID(id)
	value, err := read(carrier, name, maxTraceID)
	if value == "" {
		return sc, err
	}
	span, err := trace.SpanIDFromHex(strings.ToLower(value))
	if err != nil {
		return sc, errMalformed
	}
	return sc.WithSpanID(span).WithTraceFlags(trace.FlagsSampled), nil
}

// extractCP2Tenant takes the tenant from a CP2 service that does not use
// otelgraph. CP2 may also put it in tracestate, which is not read: a gateway
// passes that on from callers whom it trusts with the trace alone.
func extractCP2Tenant(ctx context.Context, h NATS) context.Context {
	if tenant := h.Get(cp2Tenant); tenant != "" {
		return correlation.WithTenantID(ctx, tenant)
	}
	return ctx
}
