package propagate

import (
	"net/http"
	"slices"

	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/internal/headers"
)

// HandlerOption configures a [Handler].
type HandlerOption interface{ apply(*handler) }

type option func(*handler)

func (f option) apply(h *handler) { f(h) }

// WithRequestID takes X-Request-Id as the correlation id, at any level of trust.
// A correlation id that a trusted sender propagates comes first, since proxies
// give each hop a request id of its own.
func WithRequestID() HandlerOption { return option(func(h *handler) { h.requestID = true }) }

// Handler runs next with the trace and the run that a request's headers name, as
// far as trust allows. It starts no span.
//
// next sees none of the headers that [Extract] reads and that are not trusted, so
// that other instrumentation does not read them and a reverse proxy does not pass
// them on. Put Handler outermost for that reason. If it is inside a handler that
// has already started a span in the sender's trace, that span stays current.
func Handler(next http.Handler, trust Trust, opts ...HandlerOption) http.Handler {
	h := &handler{next: next, trust: trust}
	for _, opt := range opts {
		if opt != nil {
			opt.apply(h)
		}
	}
	return h
}

type handler struct {
	next      http.Handler
	trust     Trust
	requestID bool
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx := headers.KeepServerSpan(r.Context(), Extract(r.Context(), propagation.HeaderCarrier(r.Header), h.trust))
	if id := r.Header.Values("X-Request-Id"); h.requestID && len(id) > 0 && correlation.ID(ctx) == "" {
		ctx = correlation.WithID(ctx, id[0])
	}
	inner := r.WithContext(ctx)
	inner.Header = headers.Without(r.Header, h.untrusted())
	// The server removes the temporary files of the request that it made, and
	// middleware further out reads the route from that one.
	defer func() { r.MultipartForm, r.Pattern = inner.MultipartForm, inner.Pattern }()
	h.next.ServeHTTP(w, inner)
}

// allInbound has the fallbacks too, since they come into force once traceparent
// has been removed.
var allInbound = func() []string {
	names := slices.Clone(headers.All)
	for _, f := range fallbacks {
		names = append(names, f.trace, f.span)
	}
	return names
}()

func (h *handler) untrusted() []string {
	switch h.trust {
	case TrustAll:
		return nil
	case TrustTrace:
		return headers.Run
	default:
		return allInbound
	}
}
