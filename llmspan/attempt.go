package llmspan

import (
	"cmp"
	"context"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
	"github.com/otelgraph/otelgraph/observer"
)

// attempt is one span of a call. record.mu guards it.
type attempt struct {
	record *record
	ctx    context.Context
	scope  *observer.Scope
	start  time.Time

	// request, response and err are what the recorders said. answered is set once
	// a guest has reported the end.
	request  event.Request
	response event.Response
	err      error
	answered bool

	wire exchange

	// Several layers may see the same chunks. Those of the first to report count.
	firstChunk event.Optional[time.Duration]
	chunksFrom layer
	text       wire.Text

	ended bool
}

func startAttempt(ctx context.Context, r *record, req event.Request) *attempt {
	a := &attempt{record: r, request: req}
	req.Provider = cmp.Or(r.cfg.provider, req.Provider)
	a.ctx, a.scope = r.cfg.observer.Start(ctx, observer.Spec{Kind: r.kind, Name: r.name, Request: &req, EndsWithParent: r.cfg.parentEnds})
	a.start = time.Now()
	return a
}

// isSpent reports whether the attempt has had its answer, or its error.
func (a *attempt) isSpent() bool { return a.ended || a.answered || a.wire.done }

// isBusy reports whether the attempt is waiting for the rest of its answer.
func (a *attempt) isBusy() bool { return !a.isSpent() && (a.wire.begun() || a.firstChunk.IsSet()) }

func (a *attempt) chunk(from layer, text string) {
	if a.ended {
		return
	}
	if !a.firstChunk.IsSet() {
		a.firstChunk, a.chunksFrom = event.Some(time.Since(a.start)), from
		a.publish()
	}
	if from != a.chunksFrom || a.scope.Ended() {
		return
	}
	capture := a.record.capture
	if capture.Payloads && from != onWire {
		a.text.Append(text)
	}
	if capture.Notes {
		a.scope.Note(event.Chunk{Text: text})
	}
}

// publish gives the scope all that is known so far, in case it is ended from
// outside: by its parent, or by a shutdown.
func (a *attempt) publish() {
	if !a.ended && !a.scope.Ended() {
		req, resp := a.fullRequest(), a.fullResponse()
		a.scope.SetRequest(&req)
		a.scope.SetResponse(&resp)
	}
}

func (a *attempt) end(err error) {
	a.publish()
	a.scope.End(err)
	a.release()
}

func (a *attempt) release() {
	a.wire.release()
	if !a.ended {
		reportLoss(a.ctx, a.wire.loss())
	}
	a.ended, a.text = true, wire.Text{}
}

// verdict returns the error that the attempt ends with, given the client's.
func (a *attempt) verdict(err error) error {
	seen := a.wire.failure()
	if a.wire.isKnown() && err == provider.ErrCutShort { //nolint:errorlint // A client's own error may panic when unwrapped.
		err = nil
	}
	switch {
	case !a.record.kind.IsModelCall():
		return err
	case err != nil:
		return provider.Categorize(err, event.CategoryOf(seen))
	case a.wire.unreadable:
		// The client understood a body that the transport did not.
		return nil
	default:
		// Some clients report success for a stream that was cancelled or cut.
		return seen
	}
}

func (a *attempt) fullRequest() event.Request {
	r, req := a.record, a.request
	if a.wire.begun() {
		sent := a.wire.request()
		if r.cfg.exactParams {
			sent.Params = withoutZeros(sent.Params)
		}
		sent.Provider = cmp.Or(req.Provider, sent.Provider)
		req = mergeRequests(&sent, &req)
	}
	req.Provider = cmp.Or(r.cfg.provider, req.Provider)
	req.Stream = req.Stream || a.firstChunk.IsSet()
	return req
}

func (a *attempt) fullResponse() event.Response {
	resp := a.response
	if a.wire.begun() {
		// A client may fill in zeros for usage that the provider did not report.
		if u := resp.Usage; a.record.split || a.wire.isKnown() && u.Input.Or(0) == 0 && u.Output.Or(0) == 0 {
			resp.Usage = event.Usage{}
		}
		received := a.wire.response()
		resp = mergeResponses(&received, &resp)
	}
	resp.FirstChunk = cmp.Or(resp.FirstChunk, a.firstChunk)
	switch text := a.text.String(); {
	case text == "":
	case a.record.kind == event.KindTool:
		resp.Result = cmp.Or(resp.Result, text)
	case len(resp.Message.Parts) == 0:
		resp.Message.Role, resp.Message.Parts = event.RoleAssistant, []event.Part{{Text: text}}
	}
	return resp
}
