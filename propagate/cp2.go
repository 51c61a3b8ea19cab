package propagate

import (
	"context"
	"strings"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/correlation"
)

// fallbacks are the headers that CP2 reads, in this order, when traceparent is
// absent or malformed.
var fallbacks = []struct {
	traceHeader, spanHeader string
	// sent is true for the headers that CP2 also writes.
	sent bool
}{
	{"trace_id", "span_id", true},
	{"trace-id", "span-id", false},
	{"traceId", "spanId", false},
	{"X-Trace-Id", "X-Span-Id", true},
}

const cp2Tenant = "tenant_id"

// injectCP2 replaces the fallback headers in h, and adds the tenant if ctx has one.
func injectCP2(ctx context.Context, h NATS) {
	sc := trace.SpanContextFromContext(ctx)
	for _, f := range fallbacks {
		remove(h, []string{f.traceHeader, f.spanHeader})
		if f.sent && sc.HasTraceID() {
			h.Set(f.traceHeader, sc.TraceID().String())
		}
		if f.sent && sc.IsValid() {
			h.Set(f.spanHeader, sc.SpanID().String())
		}
	}
	if tenant := correlation.TenantID(ctx); tenant != "" {
		h.Set(cp2Tenant, tenant)
	}
}

// extractCP2Trace takes the trace from the first valid fallback header.
func extractCP2Trace(ctx context.Context, carrier propagation.TextMapCarrier) context.Context {
	for _, f := range fallbacks {
		value, err := readHeader(carrier, f.traceHeader, maxTraceID)
		if value == "" {
			ctx = withHeaderError(ctx, f.traceHeader, err)
			continue
		}
		// CP2's logs hold a whole traceparent under this name.
		if sc := parseTraceparent(value); sc.IsValid() {
			return trace.ContextWithRemoteSpanContext(ctx, sc)
		}
		// A trace id is 32 hex digits or a UUID, and uuid.Parse reads both.
		id, err := uuid.Parse(value)
		if err != nil || id == uuid.Nil {
			ctx = withHeaderError(ctx, f.traceHeader, errMalformed)
			continue
		}
		sc, err := fallbackParent(trace.TraceID(id), carrier, f.spanHeader)
		return trace.ContextWithRemoteSpanContext(withHeaderError(ctx, f.spanHeader, err), sc)
	}
	return ctx
}

// fallbackParent returns the span in trace id that the named header gives. The
// fallback headers have no sampled flag, so a span that they name is assumed to
// be sampled. Without a span id the result has only the trace id: the next span
// is then a root of that trace, and the sampler decides whether to record it.
func fallbackParent(id trace.TraceID, carrier propagation.TextMapCarrier, name string) (trace.SpanContext, error) {
	sc := trace.SpanContext{}.WithTraceID(id)
	value, err := readHeader(carrier, name, maxTraceID)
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
// otelgraph. CP2 may also put the tenant in tracestate. We do not read it there,
// because a gateway at TrustTrace forwards tracestate from untrusted callers.
func extractCP2Tenant(ctx context.Context, h NATS) context.Context {
	if tenant := h.Get(cp2Tenant); tenant != "" {
		return correlation.WithTenantID(ctx, tenant)
	}
	return ctx
}
