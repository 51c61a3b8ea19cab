package llmspan

import (
	"context"
	"net/http"
	"strconv"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/headers"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
	"github.com/otelgraph/otelgraph/observer"
)

// Transport returns a RoundTripper that records the model calls it sends
// through base, or through [http.DefaultTransport] if base is nil.
//
// It knows OpenAI's chat, completions, Responses and embeddings APIs and the
// servers that copy them, Anthropic's Messages, Gemini's generateContent and
// embedContent, and Ollama's own API: plain, streamed and compressed. It tells
// them by the end of the path. No other request is recorded.
//
// Bodies pass unchanged and at once. A call ends when its response is complete,
// its body is closed or its context ends, whichever is first. What is
// kept of them is bounded: a text that is cut ends in a marker, and any other
// loss is reported to the observer's error handler, once for the request.
//
// No header is added or recorded. Baggage, tracestate and the headers of package
// propagate are for a program's own services, so they are kept from a provider,
// whether a transport above or below this one would add them. Traceparent stays.
// That holds for a model call, recorded or not, and for any other request to one
// of those providers' hosts, from its official client or within a recorded model
// call. The rest go to base untouched.
func Transport(base http.RoundTripper, opts ...Option) http.RoundTripper {
	cfg := newConfig(opts)
	cfg.contextless = false
	return &transport{Wrapper: headers.Wrapper{Base: base}, cfg: cfg}
}

type transport struct {
	headers.Wrapper
	cfg config
}

// tripKey marks the context of a request that is being recorded, with its trip.
type tripKey struct{}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	trip, out := t.begin(req)
	returned := false
	defer func() {
		if trip != nil && !returned {
			trip.finish(errBasePanicked)
		}
	}()
	resp, err := t.Next().RoundTrip(out)
	returned = true
	if resp != nil && out != req && resp.Request == out {
		resp.Request = req
	}
	if trip != nil {
		trip.receive(resp, err)
	}
	return resp, err
}

// begin starts to record req, and returns the request to send in its place. The
// trip is nil if req is no model call, or nothing observes it.
func (t *transport) begin(req *http.Request) (*trip, *http.Request) {
	endpoint := endpointOf(req)
	if endpoint == nil {
		return nil, unrecorded(req, false)
	}
	ctx := req.Context()
	capture, host := t.cfg.observer.Capture(ctx), hostOf(ctx, endpoint.Kind)
	if host != nil {
		capture = host.capture
	}
	outer, _ := ctx.Value(tripKey{}).(*trip)
	switch {
	case outer != nil && outer.url == req.URL.String(): // A transport above this one has it.
		return nil, headers.Withhold(req)
	case !capture.Active && endpoint.Certain:
		return nil, headers.Withhold(req)
	}

	body := readUpload(req, wire.NewRequestReader(endpoint, host.needs(capture), req.ContentLength), !endpoint.Certain && host == nil)
	sent := body.reader.Request()
	if isCall := body.isModelCall(endpoint.Certain || host != nil, sent.Model); !isCall || !capture.Active {
		return nil, unrecorded(body.passOn(req), isCall || body.mayNameModel())
	}
	if n, err := strconv.ParseUint(req.Header.Get("X-Stainless-Retry-Count"), 10, 16); err == nil {
		sent.Attempt = int(n) // The official OpenAI and Anthropic clients count their retries here.
	}

	tr := &trip{url: req.URL.String(), request: ctx}
	if host == nil || !tr.join(host, &sent, t.cfg) {
		tr.start(endpoint.Kind, &sent, t.cfg)
	}
	out := req.WithContext(context.WithValue(tr.ctx, tripKey{}, tr))
	out.Body = tr.send(body)
	return tr, headers.Withhold(out)
}

// endpointOf returns the model API that req may be for, or nil.
func endpointOf(req *http.Request) *wire.Endpoint {
	if req.Method != http.MethodPost || req.URL == nil || req.Body == nil || req.Body == http.NoBody {
		return nil
	}
	return wire.Detect(req.URL, req.Header)
}

// hostOf returns the recorded call that a request with ctx belongs to, or nil.
func hostOf(ctx context.Context, kind event.Kind) *record {
	if r := pendingIn(observer.Current(ctx)).own(kind); r != nil {
		return r
	}
	if r := recordIn(ctx); r != nil && r.kind == kind && !r.hasEnded() {
		return r
	}
	return nil
}

// needs says how much of a request the call, which may be nil, does not have.
func (r *record) needs(capture observer.Capture) wire.Detail {
	if !capture.Payloads {
		return wire.Outline
	}
	if r == nil {
		return wire.Everything
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	a := r.current
	first := !a.isSpent() && !a.isBusy()
	if len(a.request.Messages) > 0 && !r.cfg.contextless && !r.split && (first || a.wire.err != nil) {
		return wire.AllButMessages
	}
	return wire.Everything
}
