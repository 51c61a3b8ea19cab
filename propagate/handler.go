package propagate

import (
	"net/http"

	"go.opentelemetry.io/otel/propagation"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/internal/headers"
)

// HandlerOption configures a [Handler].
type HandlerOption interface{ apply(*handler) }

type option func(*handler)

func (f option) apply(h *handler) { f(h) }

// WithRequestID takes X-Request-Id as the correlation id, at any level of trust.
// A correlation id from a trusted sender takes precedence, because proxies give
// each hop a request id of its own.
func WithRequestID() HandlerOption { return option(func(h *handler) { h.requestID = true }) }

// Handler runs next with the trace and the invocation that a request's headers
// name, as far as trust allows. It starts no span.
//
// Handler hides the untrusted headers from next, so that other instrumentation
// cannot read them and a reverse proxy cannot forward them. For that reason, make
// Handler the outermost middleware. If an outer handler has already started a
// span in the sender's trace, that span stays current.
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
	extracted := Extract(r.Context(), propagation.HeaderCarrier(r.Header), h.trust)
	ctx := headers.KeepServerSpan(r.Context(), extracted)
	if id := r.Header.Values("X-Request-Id"); h.requestID && len(id) > 0 && correlation.ID(ctx) == "" {
		ctx = correlation.WithID(ctx, id[0])
	}
	inner := r.WithContext(ctx)
	inner.Header = headers.Without(r.Header, h.trust.untrustedHeaders())
	// Copy back what next learns. net/http deletes the temporary files of the
	// original request's form, and outer middleware reads the route from it.
	defer func() { r.MultipartForm, r.Pattern = inner.MultipartForm, inner.Pattern }()
	h.next.ServeHTTP(w, inner)
}
