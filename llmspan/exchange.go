package llmspan

import (
	"errors"
	"io"
	"net/http"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
	"github.com/otelgraph/otelgraph/observer"
)

// exchange is what a transport saw of one attempt. The zero value has seen
// nothing. record.mu guards it.
type exchange struct {
	// sent is the request. While upload is set, it is still being read.
	sent   *event.Request
	upload *wire.RequestReader
	// lost is what was left out of a request that was read ahead.
	lost wire.Loss

	status int
	// reader and decoder are nil before the response, and for an encoding that
	// cannot be undone.
	reader  *wire.ResponseReader
	decoder *wire.Decoder

	// stop ends the watch on the request's context.
	stop func() bool
	done bool
	err  error
	// unreadable is set when err only says that the body had no known shape.
	unreadable bool
}

func (x *exchange) begun() bool { return x.sent != nil }

func (x *exchange) isKnown() bool { return x.reader != nil && x.reader.Known() }

func (x *exchange) request() event.Request {
	if x.upload == nil {
		return *x.sent
	}
	soFar := x.upload.Request()
	return mergeRequests(&soFar, x.sent)
}

func (x *exchange) response() event.Response {
	if x.reader == nil {
		return event.Response{HTTPStatus: x.status}
	}
	return x.reader.Response()
}

func (x *exchange) loss() wire.Loss {
	loss := x.lost
	if x.upload != nil {
		loss |= x.upload.Loss()
	}
	if x.reader != nil {
		loss |= x.reader.Loss()
	}
	return loss
}

// failure returns what has gone wrong so far, or nil.
func (x *exchange) failure() error {
	if x.done {
		return x.err
	}
	return x.refusal()
}

// refusal returns the error that the provider has reported, or nil.
func (x *exchange) refusal() error {
	switch {
	case x.reader != nil:
		return x.reader.Refusal()
	case x.status >= http.StatusBadRequest:
		return wire.NewError(provider.Category(x.status, ""), x.status, "")
	default:
		return nil
	}
}

// finish judges the exchange by why it is over: io.EOF for a whole body,
// ErrClosedEarly, or the error of the connection or of the context.
func (x *exchange) finish(cause error) {
	x.release()
	x.done, x.err = true, x.refusal()
	// Not errors.Is: a connection that broke may wrap io.EOF.
	whole := cause == io.EOF && x.status != 0 //nolint:errorlint // See above.
	switch {
	case x.err != nil:
	case whole && x.reader != nil:
		x.err = x.reader.Err()
		x.unreadable = x.err != nil && !x.reader.Known()
	case whole, x.reader != nil && x.reader.Answered():
	case errors.Is(cause, observer.ErrClosedEarly):
		// A client that decodes one value closes the body without reading to its
		// end, and only a reader could tell that from stopping early.
		if x.reader != nil {
			x.err = cause
		}
	default:
		x.err = provider.Categorize(cause, event.ProviderUnavailable)
	}
}

// isFinal reports whether the exchange failed in a way that its client can add
// nothing to, so that the span need not wait out the pause before a retry.
func (x *exchange) isFinal() bool {
	return x.refusal() != nil || event.CategoryOf(x.err) == event.ProviderUnavailable
}

// release stops all that runs on the exchange's behalf.
func (x *exchange) release() {
	if x.stop != nil {
		x.stop()
	}
	if x.decoder != nil {
		x.decoder.Close()
	}
	x.stop, x.decoder = nil, nil
}
