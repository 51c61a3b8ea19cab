package observer

import (
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

// price returns the cost of a model call that ran to its end, and why all or part of
// it is unknown.
func (o *Observer) price(req *event.Request, resp *event.Response, at time.Time) (*event.Cost, event.CostGap) {
	return o.cfg.rates.PriceCall(req, resp, at)
}

// priceResult is price for a call with any outcome. The rate card knows what the usage
// costs, and the outcome says whether that is all of it.
func (o *Observer) priceResult(r *event.Result, at time.Time) (*event.Cost, event.CostGap) {
	cost, gap := o.price(r.Request, r.Response, at)
	switch {
	case cost != nil && cost.Stated, gap == event.GapPending:
		return cost, gap
	case wasRefused(r):
		return nil, ""
	case gap == event.GapNoRateCard, gap == event.GapNoPrice, !wasInterrupted(r, gap):
		return cost, gap
	}
	// Anthropic reports the input first, so that much is known of a stream that broke.
	soFar := *r.Response
	soFar.Usage.Output = event.Some(soFar.Usage.Output.Or(0))
	cost, _ = o.price(r.Request, &soFar, at)
	return cost, event.GapInterrupted
}

// wasInterrupted reports whether a call stopped before its final counts arrived.
func wasInterrupted(r *event.Result, gap event.CostGap) bool {
	// Until a stream has its finish reason, its counts are running totals.
	midStream := (r.Request.Stream || r.Response.FirstChunk.IsSet()) && r.Response.FinishReason == ""
	return r.Outcome != event.OK && (gap == event.GapNoUsage || midStream)
}

// wasRefused reports whether a call failed before the model did any work to charge for.
func wasRefused(r *event.Result) bool {
	resp := r.Response
	if r.Outcome != event.Failed || resp.Usage != (event.Usage{}) || resp.FirstChunk.IsSet() {
		return false
	}
	const cloudflareTimeout = 524
	switch status := resp.HTTPStatus; {
	case status == http.StatusGatewayTimeout, status == cloudflareTimeout: // The model behind the gateway may go on.
		return false
	case status >= http.StatusBadRequest, resp.ErrorCode != "":
		return true
	case status != 0:
		return false
	}
	return r.Failure == nil || !lostResponse(r.Failure.Err)
}

// lostResponse reports whether err is a timeout or a broken connection that may have
// come after the request was sent.
func lostResponse(err error) (lost bool) {
	defer func() {
		if recover() != nil { // An error's methods are the user's code.
			lost = true
		}
	}()
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op != "dial" && op.Op != "proxyconnect"
	}
	if e, ok := errors.AsType[net.Error](err); ok && e.Timeout() { // A context's deadline is one.
		return true
	}
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}
