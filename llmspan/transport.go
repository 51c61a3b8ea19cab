package llmspan

import (
	"cmp"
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
// It knows the chat, completion, embedding and rerank APIs of OpenAI and the
// servers that copy it, Anthropic, Gemini, Vertex AI, Amazon Bedrock, Cohere and
// Ollama: plain, streamed and compressed. It tells them by the end of the path.
// No other request is recorded, but for the first one that fetches a finished
// background response.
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
	// counted has the ids of the background responses whose usage is recorded.
	counted idSet
}

// recorderKey marks the context of a request that is being recorded, with its recorder.
type recorderKey struct{}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	recorder, out := t.begin(req)
	returned := false
	defer func() {
		if recorder != nil && !returned {
			recorder.finish(errBasePanicked)
		}
	}()
	resp, err := t.Next().RoundTrip(out)
	returned = true
	if resp != nil && out != req && resp.Request == out {
		resp.Request = req
	}
	if recorder != nil {
		recorder.receive(resp, err)
	} else if err == nil && resp != nil {
		t.watchPoll(req, resp)
	}
	return resp, err
}

// begin starts to record req, and returns the request to send in its place. The
// roundTripRecorder is nil if req is no model call, or nothing observes it.
func (t *transport) begin(req *http.Request) (*roundTripRecorder, *http.Request) {
	endpoint := endpointOf(req)
	if endpoint == nil {
		return nil, unrecorded(req, false)
	}
	ctx := req.Context()
	capture, enclosing := t.cfg.observer.Capture(ctx), enclosingCallOf(ctx, endpoint)
	if enclosing != nil {
		capture = enclosing.capture
	}
	outer, _ := ctx.Value(recorderKey{}).(*roundTripRecorder)
	switch {
	case outer != nil && outer.url == req.URL.String(): // A transport above this one has it.
		return nil, headers.Withhold(req)
	case !capture.Active && endpoint.Certain:
		return nil, headers.Withhold(req)
	}

	peek := (!endpoint.Certain || endpoint.KindInBody) && enclosing == nil
	body := readUpload(req, wire.NewRequestReader(endpoint, enclosing.needs(capture), req.ContentLength), peek)
	sent := body.reader.Request()
	kind, _ := body.reader.Kind()
	if isCall := body.isModelCall(endpoint.Certain || enclosing != nil, sent.Model); !isCall || !capture.Active {
		return nil, unrecorded(body.passOn(req), isCall || body.mayNameModel())
	}
	if kind == event.KindLLM {
		namePrompt(ctx, &sent)
	}
	if n, err := strconv.ParseUint(req.Header.Get("X-Stainless-Retry-Count"), 10, 16); err == nil {
		sent.Attempt = int(n) // The official OpenAI and Anthropic clients count their retries here.
	}

	recorder := &roundTripRecorder{url: req.URL.String(), request: ctx, counted: &t.counted}
	if enclosing == nil || !recorder.join(enclosing, &sent, t.cfg) {
		recorder.start(kind, &sent, t.cfg)
	}
	out := req.WithContext(context.WithValue(recorder.ctx, recorderKey{}, recorder))
	out.Body = recorder.send(body)
	return recorder, headers.Withhold(out)
}

// endpointOf returns the model API that req may be for, or nil.
func endpointOf(req *http.Request) *wire.Endpoint {
	if req.Method != http.MethodPost || req.URL == nil || req.Body == nil || req.Body == http.NoBody {
		return nil
	}
	return wire.Detect(req.URL, req.Header)
}

// enclosingCallOf is enclosingCall for each kind of call that an endpoint serves.
func enclosingCallOf(ctx context.Context, endpoint *wire.Endpoint) *sharedCall {
	r := enclosingCall(ctx, endpoint.Kind)
	if r == nil && endpoint.KindInBody {
		return cmp.Or(enclosingCall(ctx, event.KindEmbedding), enclosingCall(ctx, event.KindRerank))
	}
	return r
}

// enclosingCall returns the recorded call that a request with ctx belongs to, or nil.
func enclosingCall(ctx context.Context, kind event.Kind) *sharedCall {
	if r := pendingIn(observer.Current(ctx)).own(kind); r != nil {
		return r
	}
	if r := sharedCallIn(ctx); r != nil && r.kind == kind && !r.hasEnded() {
		return r
	}
	return nil
}

// needs says how much of a request the call, which may be nil, does not have.
func (r *sharedCall) needs(capture observer.Capture) wire.Detail {
	if !capture.Payloads {
		return wire.Outline
	}
	if r == nil {
		return wire.Everything
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	a := r.current
	first := !a.hasResult() && !a.isBusy()
	if len(a.request.Messages) > 0 && !r.cfg.contextless && !r.split && (first || a.wire.err != nil) {
		return wire.AllButMessages
	}
	return wire.Everything
}

// unrecorded returns the request to send for one that gets no span. Recorded or
// not, a request that may reach a provider loses the program's private headers.
func unrecorded(req *http.Request, maybeModelCall bool) *http.Request {
	if maybeModelCall || isForProvider(req) {
		return headers.Withhold(req)
	}
	return req
}

// isForProvider goes by everything but the body.
func isForProvider(req *http.Request) bool {
	if r := sharedCallIn(req.Context()); r != nil && r.kind.IsModelCall() && !r.hasEnded() {
		return true
	}
	if wire.IsProvider(req) {
		return true
	}
	// A client gives a redirected request the headers of the first.
	if req.Response == nil || req.Response.Request == nil {
		return false
	}
	from := req.Response.Request
	endpoint := endpointOf(from)
	return endpoint != nil && endpoint.Certain || isForProvider(from)
}
