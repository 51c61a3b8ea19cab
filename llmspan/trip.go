package llmspan

import (
	"context"
	"errors"
	"io"
	"net/http"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
	"github.com/otelgraph/otelgraph/observer"
)

var (
	errBasePanicked = errors.New("llmspan: the base transport panicked")
	errNoResponse   = errors.New("llmspan: the base transport returned neither a response nor an error")
)

// trip follows one HTTP request and its response, and fills in an attempt.
type trip struct {
	url string
	// request is the request's context. ctx is the same with the attempt as the
	// parent of whatever the base transport traces.
	request, ctx context.Context
	attempt      *attempt
	// ends is set when no recorder can be relied on to end the call.
	ends bool
}

// start makes the trip a call of its own.
func (t *trip) start(kind event.Kind, sent *event.Request, cfg config) {
	r := newRecord(t.request, work{kind: kind}, sent, cfg)
	r.mu.Lock()
	defer r.mu.Unlock()
	t.attempt, t.ctx, t.ends = r.current, r.current.ctx, true
	// The wire's facts are the attempt's only ones, so an upload may revise them.
	t.attempt.request, t.attempt.wire.sent = event.Request{}, sent
}

// join makes the trip an attempt of a recorded call, unless that is busy with
// another request.
func (t *trip) join(r *record, sent *event.Request, cfg config) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended || r.current.isBusy() {
		return false
	}
	r.adopt(cfg)
	if r.current.isSpent() {
		r.next(t.request, r.current.request)
	}
	t.attempt, t.ends = r.current, r.cfg.contextless
	if t.ctx = t.request; observer.Current(t.ctx) != t.attempt.scope {
		t.ctx = beside{t.ctx, t.attempt.ctx}
	}
	t.attempt.wire.sent = sent
	t.attempt.publish()
	return true
}

// update changes the exchange, unless it is over.
func (t *trip) update(change func(*exchange)) {
	a := t.attempt
	a.record.mu.Lock()
	defer a.record.mu.Unlock()
	if !a.ended && !a.wire.done {
		change(&a.wire)
	}
}

// send returns the body to send, which reads what has not been read ahead.
func (t *trip) send(u upload) io.ReadCloser {
	if u.whole {
		t.update(func(x *exchange) { x.lost = u.reader.Loss() })
		return u.body()
	}
	t.update(func(x *exchange) { x.upload = u.reader })
	u.rest = readCloser{io.TeeReader(u.rest, uploadWriter{t}), u.rest}
	return u.body()
}

type uploadWriter struct{ *trip }

func (w uploadWriter) Write(p []byte) (int, error) {
	w.update(func(x *exchange) {
		if x.upload != nil {
			_, _ = x.upload.Write(p) // It never fails.
		}
	})
	return len(p), nil
}

// receive takes what the base transport returned, and wraps the body.
func (t *trip) receive(resp *http.Response, err error) {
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

func (t *trip) listen(x *exchange, resp *http.Response) {
	a := t.attempt
	x.status = resp.StatusCode
	reader := wire.NewResponseReader(x.status, a.record.capture.Payloads, func(text string) { a.chunk(onWire, text) })
	if x.decoder = wire.NewDecoder(resp.Header.Get("Content-Encoding"), reader); x.decoder != nil {
		x.reader = reader
	}
	// A consumer that cancels may never touch the body again.
	x.stop = context.AfterFunc(t.request, func() { t.finish(t.request.Err()) })
}

// read takes what one Read of the response returned.
func (t *trip) read(p []byte, err error) {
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

func (t *trip) finish(cause error) { t.update(func(*exchange) { t.conclude(cause) }) }

// conclude ends the exchange, and the attempt unless its recorder has more to say.
func (t *trip) conclude(cause error) {
	// Once the context has ended, what the body reports is only a symptom.
	if err := t.request.Err(); err != nil && cause != io.EOF { //nolint:errorlint // Read returns io.EOF bare.
		cause = err
	}
	a := t.attempt
	a.wire.finish(cause)
	if t.ends || a.wire.isFinal() {
		a.end(a.wire.err)
	} else {
		a.publish()
	}
	if t.ends {
		a.record.close()
	}
}

// responseBody shows a trip each piece of a response as its consumer reads it.
// It never reads ahead.
type responseBody struct {
	body io.ReadCloser
	trip *trip
}

func (b *responseBody) Read(p []byte) (int, error) {
	n, err := b.body.Read(p)
	b.trip.read(p[:max(n, 0)], err)
	return n, err
}

func (b *responseBody) Close() error {
	b.trip.finish(observer.ErrClosedEarly)
	return b.body.Close()
}
