package cp2

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"

	"github.com/felixge/httpsnoop"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
)

const gatewayRequest = "gateway.request"

// GatewayRequest is gateway.request, an HTTP request to the gateway.
// [Tracer.Handler] fills one in for each request.
type GatewayRequest struct {
	Method string
	Path   string
	// StatusCode defaults to 200, or to 500 after an error.
	StatusCode int
	// RequestSize and ResponseSize are those of the bodies, in bytes.
	RequestSize, ResponseSize event.Optional[int64]
}

func (o *GatewayRequest) describe(s state) description {
	code := http.StatusOK
	if s.failed {
		code = http.StatusInternalServerError
	}
	status := optionalInt("http.status_code", event.Some(int64(cmp.Or(o.StatusCode, code))))
	status.required = true
	return description{name: gatewayRequest, kind: trace.SpanKindServer, fields: []field{
		required("http.method", o.Method),
		required("http.path", o.Path),
		status,
		optionalInt("http.request.size", o.RequestSize),
		optionalInt("http.response.size", o.ResponseSize),
		s.duration(),
	}}
}

// RateLimit is gateway.rate.limit, a check of the caller's rate.
type RateLimit struct {
	// Denied makes the check "denied" and not "allowed". So does an error.
	Denied bool
	// Remaining is the number of requests left in the window.
	Remaining event.Optional[int64]
}

func (o *RateLimit) describe(s state) description {
	check := "allowed"
	if o.Denied || s.failed {
		check = "denied"
	}
	return description{name: "gateway.rate.limit", kind: trace.SpanKindInternal, parents: []string{gatewayRequest}, fields: []field{
		required("rate.limit.check", check),
		optionalInt("rate.limit.remaining", o.Remaining),
	}}
}

// Handler runs next inside a [GatewayRequest]. A status of 500 or more, or a
// panic, fails the span. The query string is not recorded.
//
// The span's parent and ids come from the request's context, so put the
// middleware that reads headers and sets the tenant around this one.
func (t *Tracer) Handler(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		op := &GatewayRequest{Method: r.Method, Path: r.URL.Path}
		if r.ContentLength >= 0 {
			op.RequestSize = event.Some(r.ContentLength)
		}
		ctx, span := t.Start(r.Context(), op)
		err := errHandlerPanicked
		defer func() { span.End(err) }()

		answer := httpsnoop.CaptureMetrics(next, w, r.WithContext(ctx))
		op.StatusCode, op.ResponseSize, err = answer.Code, event.Some(answer.Written), nil
		if answer.Code >= http.StatusInternalServerError {
			err = fmt.Errorf("the gateway answered with status %d", answer.Code)
		}
	})
}

var errHandlerPanicked = errors.New("the handler panicked")
