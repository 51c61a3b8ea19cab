package llmspan

import (
	"context"
	"net/http"
	"strconv"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan/internal/wire"
	"github.com/otelgraph/otelgraph/observer"
)

// Transport returns a RoundTripper that records the model calls it sends
// through base, or through [http.DefaultTransport] if base is nil.
//
// It knows OpenAI's chat, completions, Responses and embeddings APIs and the
// servers that copy them, Anthropic's Messages, Gemini's generateContent and
// embedContent, and Ollama's own API: plain, streamed and compressed. It tells
// them by the end of the path. Any other request goes to base untouched.
//
// Every byte passes unchanged and at once, and no header is added or recorded.
// A call ends when its response is complete, its body is closed or its context
// ends, whichever is first.
func Transport(base http.RoundTripper, opts ...Option) http.RoundTripper {
	cfg := newConfig(opts)
	cfg.contextless = false
	return &transport{base: base, cfg: cfg}
}

type transport struct {
	base http.RoundTripper
	cfg  config
}

// tripKey marks the context of a request that is being recorded, with its trip.
type tripKey struct{}

func (t *transport) next() http.RoundTripper {
	if t.base == nil {
		return http.DefaultTransport
	}
	return t.base
}

// CloseIdleConnections lets [http.Client.CloseIdleConnections] reach base.
func (t *transport) CloseIdleConnections() {
	if base, ok := t.next().(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	trip, out := t.begin(req)
	if trip == nil {
		return t.next().RoundTrip(out)
	}
	returned := false
	defer func() {
		if !returned { // The base panicked.
			trip.finish(errBasePanicked)
		}
	}()
	resp, err := t.next().RoundTrip(out)
	returned = true
	if resp != nil && resp.Request == out {
		resp.Request = req
	}
	trip.receive(resp, err)
	return resp, err
}

// begin starts to record req, and returns the request to send in its place. The
// trip is nil if req is no model call, or nothing observes it.
func (t *transport) begin(req *http.Request) (*trip, *http.Request) {
	ctx := req.Context()
	capture := t.cfg.observer.Capture(ctx)
	if !capture.Active || req.Method != http.MethodPost || req.URL == nil || req.Body == nil || req.Body == http.NoBody {
		return nil, req
	}
	endpoint := wire.Detect(req.URL, req.Header)
	if endpoint == nil {
		return nil, req
	}
	if outer, ok := ctx.Value(tripKey{}).(*trip); ok && outer.url == req.URL.String() {
		return nil, req // A transport above this one has it.
	}

	host := hostOf(ctx, endpoint.Kind)
	body := readUpload(req, wire.NewRequestReader(endpoint, host.needs(capture)), !endpoint.Certain && host == nil)
	sent := body.reader.Request()
	if !body.isModelCall(endpoint.Certain || host != nil, sent.Model) {
		return nil, body.passOn(req)
	}
	if n, err := strconv.ParseUint(req.Header.Get("X-Stainless-Retry-Count"), 10, 16); err == nil {
		sent.Attempt = int(n) // The official OpenAI and Anthropic clients count their retries here.
	}

	tr := &trip{url: req.URL.String(), request: ctx}
	if host == nil || !tr.join(host, &sent, t.cfg) {
		tr.start(endpoint.Kind, &sent, t.cfg)
	}
	out := req.WithContext(context.WithValue(tr.context(), tripKey{}, tr))
	out.Body = tr.send(body)
	return tr, out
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
