package llmspan

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
	"github.com/otelgraph/otelgraph/observer"
)

var (
	errBasePanicked = errors.New("llmspan: the base transport panicked")
	errNoResponse   = errors.New("llmspan: the base transport returned neither a response nor an error")
)

// roundTripRecorder follows one HTTP request and its response, and fills in an attempt.
type roundTripRecorder struct {
	url string
	// request is the request's context. ctx is the same with the attempt as the
	// parent of whatever the base transport traces.
	request, ctx context.Context
	attempt      *attempt
	// ends is set when no recorder can be relied on to end the call.
	ends bool
	// counted is the transport's list of background responses.
	counted *idSet
}

// start makes the round trip a call of its own.
func (t *roundTripRecorder) start(kind event.Kind, sent *event.Request, cfg config) {
	r := newSharedCall(t.request, callKey{kind: kind}, sent, cfg)
	r.mu.Lock()
	defer r.mu.Unlock()
	t.attempt, t.ctx, t.ends = r.current, r.current.ctx, true
	// The wire's facts are the attempt's only ones, so an upload may revise them.
	t.attempt.request, t.attempt.wire.sent = event.Request{}, sent
	t.attempt.wireOnly = true
}

// join makes the round trip an attempt of a recorded call, unless that is busy with
// another request.
func (t *roundTripRecorder) join(r *sharedCall, sent *event.Request, cfg config) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended || r.current.isBusy() {
		return false
	}
	r.adopt(cfg)
	if r.current.hasResult() {
		r.next(t.request, r.current.request)
	}
	t.attempt, t.ends = r.current, r.cfg.contextless
	if t.ctx = t.request; observer.Current(t.ctx) != t.attempt.scope {
		t.ctx = reparentedContext{t.ctx, t.attempt.ctx}
	}
	t.attempt.wire.sent = sent
	t.attempt.publish()
	return true
}

// update changes the exchange, unless it is over.
func (t *roundTripRecorder) update(change func(*exchange)) {
	a := t.attempt
	a.shared.mu.Lock()
	defer a.shared.mu.Unlock()
	if !a.ended && !a.wire.done {
		change(&a.wire)
	}
}

// send returns the body to send, which reads what has not been read ahead.
func (t *roundTripRecorder) send(u upload) io.ReadCloser {
	if u.whole {
		t.update(func(x *exchange) { x.lost = u.reader.Loss() })
		return u.body()
	}
	t.update(func(x *exchange) { x.upload = u.reader })
	u.rest = readCloser{io.TeeReader(u.rest, uploadWriter{t}), u.rest}
	return u.body()
}

type uploadWriter struct{ *roundTripRecorder }

func (w uploadWriter) Write(p []byte) (int, error) {
	w.update(func(x *exchange) {
		if x.upload != nil {
			_, _ = x.upload.Write(p) // It never fails.
		}
	})
	return len(p), nil
}

// receive takes what the base transport returned, and wraps the body.
func (t *roundTripRecorder) receive(resp *http.Response, err error) {
	switch {
	case err != nil:
		t.finish(err)
	case resp == nil:
		t.finish(errNoResponse)
	case isRedirect(resp) && !t.ends:
		// The request that follows the redirect is the same attempt.
		t.update(func(x *exchange) { *x = exchange{} })
	case isRedirect(resp), resp.StatusCode == http.StatusSwitchingProtocols:
		t.update(func(x *exchange) { x.status = resp.StatusCode })
		t.finish(io.EOF)
	default:
		t.update(func(x *exchange) { t.listen(x, resp) })
		if resp.Body == nil || resp.Body == http.NoBody {
			t.finish(io.EOF)
			return
		}
		resp.Body = &responseBody{resp.Body, t}
	}
}

func isRedirect(resp *http.Response) bool {
	return http.StatusMultipleChoices <= resp.StatusCode && resp.StatusCode < http.StatusBadRequest
}

func (t *roundTripRecorder) listen(x *exchange, resp *http.Response) {
	a := t.attempt
	x.status = resp.StatusCode
	reader := wire.NewResponseReader(wire.ResponseConfig{
		Status:  x.status,
		Header:  resp.Header,
		Kind:    a.shared.kind,
		Content: a.shared.capture.Payloads,
		OnChunk: func(chunk event.Chunk) { a.chunk(onWire, chunk) },
	})
	if x.decoder = wire.NewDecoder(resp.Header.Get("Content-Encoding"), reader); x.decoder != nil {
		x.reader = reader
	} else {
		x.lost |= wire.LostEncoding
	}
	// A consumer that cancels may never touch the body again.
	x.stop = context.AfterFunc(t.request, func() { t.finish(t.request.Err()) })
}

// read takes what one Read of the response returned.
func (t *roundTripRecorder) read(p []byte, err error) {
	t.update(func(x *exchange) {
		if x.decoder != nil && len(p) > 0 {
			if x.decoder.Feed(p); x.reader.Done() {
				err = io.EOF
			}
		}
		if err != nil {
			t.conclude(err)
		}
	})
}

func (t *roundTripRecorder) finish(cause error) { t.update(func(*exchange) { t.conclude(cause) }) }

// conclude ends the exchange, and the attempt unless its recorder has more to say.
func (t *roundTripRecorder) conclude(cause error) {
	// Once the context has ended, what the body reports is only a symptom.
	if err := t.request.Err(); err != nil && cause != io.EOF { //nolint:errorlint // Read returns io.EOF bare.
		cause = err
	}
	a := t.attempt
	a.wire.finish(cause)
	a.wire.category = event.CategoryOf(a.wire.err)
	if reader := a.wire.reader; reader != nil && reader.FinishedInBackground() {
		t.counted.add(reader.Response().ID)
	}
	if t.ends || a.wire.isFinal() {
		a.end(a.wire.err)
	} else {
		a.publish()
	}
	if t.ends {
		a.shared.close()
	}
}

// responseBody shows a recorder each piece of a response as its consumer reads it.
// It never reads ahead.
type responseBody struct {
	body     io.ReadCloser
	recorder *roundTripRecorder
}

func (b *responseBody) Read(p []byte) (int, error) {
	n, err := b.body.Read(p)
	b.recorder.read(p[:max(n, 0)], err)
	return n, err
}

func (b *responseBody) Close() error {
	b.recorder.finish(observer.ErrClosedEarly)
	return b.body.Close()
}

// exchange is what a transport saw of one attempt. The zero value has seen
// nothing. shared.mu guards it.
type exchange struct {
	// sent is the request. While upload is set, it is still being read.
	sent   *event.Request
	upload *wire.RequestReader
	// lost is what was left out of a request that was read ahead, or of a
	// response that has no reader.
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
	// category is err's. It outlives err, which may quote the request.
	category event.Category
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
	return x.providerError()
}

// providerError returns the error that the provider has reported, or nil.
func (x *exchange) providerError() error {
	switch {
	case x.reader != nil:
		return x.reader.ProviderError()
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
	x.done, x.err = true, x.providerError()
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
	return x.providerError() != nil || event.CategoryOf(x.err) == event.ProviderUnavailable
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

// reportLoss tells what was left out of the record of the call in ctx, if anything.
func reportLoss(ctx context.Context, loss wire.Loss) {
	if loss == 0 {
		return
	}
	where := ""
	if sc := trace.SpanContextFromContext(ctx); sc.IsValid() {
		where = fmt.Sprintf(" (trace %s, span %s)", sc.TraceID(), sc.SpanID())
	}
	observer.Report(ctx, fmt.Errorf("llmspan: the record of a model call%s leaves out %s", where, loss))
}
