package llmspan

import (
	"cmp"
	"context"
	"reflect"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
	"github.com/otelgraph/otelgraph/observer"
)

// attempt is one span of a call. shared.mu guards it.
type attempt struct {
	shared *sharedCall
	ctx    context.Context
	scope  *observer.Scope
	start  time.Time

	// request, response and err are what the recorders said. answered is set once
	// a recorder that joined has reported the end.
	request  event.Request
	response event.Response
	err      error
	answered bool

	// published is the request as the scope has it.
	published event.Request

	wire exchange
	// wireOnly is set when no recorder but a transport has seen the call.
	wireOnly bool

	// Several layers may see the same chunks. Those of the first to report count.
	firstChunk event.Optional[time.Duration]
	chunksFrom layer
	text       wire.Text

	ended bool
}

func startAttempt(ctx context.Context, r *sharedCall, req event.Request) *attempt {
	a := &attempt{shared: r, request: req}
	r.cfg.nameProvider(&req)
	a.ctx, a.scope = r.cfg.observer.Start(ctx, observer.Spec{Kind: r.kind, Name: r.name, Request: &req, EndsWithParent: r.cfg.parentEnds})
	a.start, a.published = time.Now(), req
	return a
}

// hasResult reports whether the attempt has had its response, or its error.
func (a *attempt) hasResult() bool { return a.ended || a.answered || a.wire.done }

// isBusy reports whether the attempt is waiting for the rest of its response.
func (a *attempt) isBusy() bool { return !a.hasResult() && (a.wire.begun() || a.firstChunk.IsSet()) }

func (a *attempt) chunk(from layer, chunk event.Chunk) {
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
	capture := a.shared.capture
	if capture.Payloads && from != onWire {
		a.text.Append(chunk.Text)
	}
	if capture.Notes {
		a.scope.Note(chunk)
	}
}

// publish gives the scope all that is known so far, in case it is ended from
// outside: by its parent, or by a shutdown.
func (a *attempt) publish() {
	if !a.ended && !a.scope.Ended() {
		req, resp := a.fullRequest(), a.fullResponse()
		// A second copy of a prompt would take room in the queue, and be scanned again.
		if !a.shared.capture.Payloads || !reflect.DeepEqual(&req, &a.published) {
			a.scope.SetRequest(&req)
			a.published = req
		}
		a.scope.SetResponse(&resp)
	}
}

func (a *attempt) end(err error) {
	a.publish()
	a.scope.End(err)
	loss := a.wire.loss()
	if err != nil && !a.wireOnly {
		// The span of a client's failed call already says that its response made no sense.
		loss &^= wire.LostResponse
	}
	a.release(loss)
}

func (a *attempt) release(loss wire.Loss) {
	a.wire.release()
	if !a.ended {
		reportLoss(a.ctx, loss)
	}
	a.ended, a.text = true, wire.Text{}
}

// dropContent lets go of all that an ended attempt holds of its request and response.
func (a *attempt) dropContent() {
	a.request, a.published, a.response, a.err = event.Request{}, event.Request{}, event.Response{}, nil
	a.wire = exchange{status: a.wire.status, done: a.wire.done, category: a.wire.category}
}

// finalError returns the error that the attempt ends with, given the client's.
func (a *attempt) finalError(err error) error {
	seen := a.wire.failure()
	if a.wire.isKnown() && err == provider.ErrCutShort { //nolint:errorlint // A client's own error may panic when unwrapped.
		err = nil
	}
	switch {
	case !a.shared.kind.IsModelCall():
		return a.toolError(err)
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
	r, req := a.shared, a.request
	if a.wire.begun() {
		sent := a.wire.request()
		if r.cfg.exactParams {
			sent.Params = withoutZeros(sent.Params)
		}
		sent.Provider, sent.Service = cmp.Or(req.Provider, sent.Provider), cmp.Or(req.Service, sent.Service)
		if req.PromptName != "" {
			sent.PromptName = "" // The transport's comes from the context, and a request's own wins.
		}
		req = mergeRequests(&sent, &req)
	}
	r.cfg.nameProvider(&req)
	req.Stream = req.Stream || a.firstChunk.IsSet()
	return req
}

func (a *attempt) fullResponse() event.Response {
	resp := a.response
	if a.wire.begun() {
		// A client may fill in zeros for usage that the provider did not report.
		if u := resp.Usage; a.shared.split || a.wire.isKnown() && u.Input.Or(0) == 0 && u.Output.Or(0) == 0 {
			resp.Usage = event.Usage{}
		}
		received := a.wire.response()
		resp = mergeResponses(&received, &resp)
	}
	resp.FirstChunk = cmp.Or(resp.FirstChunk, a.firstChunk)
	switch text := a.text.String(); {
	case text == "":
	case a.shared.kind == event.KindTool:
		resp.Result = cmp.Or(resp.Result, text)
	case len(resp.Message.Parts) == 0:
		resp.Message.Role, resp.Message.Parts = event.RoleAssistant, []event.Part{{Text: text}}
	}
	return resp
}
