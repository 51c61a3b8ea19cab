package observer

import (
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// report is what a unit gathers while it runs. inv.mu guards it until the end
// hands it to the queue. A unit that only starts and succeeds has none.
type report struct {
	request   *event.Request
	response  *event.Response
	output    string
	sensitive []string
	recording *spandata.Recording
	// metadata is the unit's current metadata, of which added is new since its start.
	metadata *metadata
	added    []attribute.KeyValue

	ending
	// shed and shedCalls are an invocation's losses.
	shed, shedCalls int
	// bytes is what the report counts against the queue.
	bytes int

	// A report with a note is only that.
	note   event.Note
	noteAt time.Duration
}

// edit changes the report of a scope that is still open.
func (s *Scope) edit(change func(*report)) {
	s.inv.mu.Lock()
	defer s.inv.mu.Unlock()
	if !s.ended.Load() {
		change(s.reporting())
	}
}

func (s *Scope) reporting() *report {
	if s.report == nil {
		s.report = new(report)
	}
	return s.report
}

// SetRequest replaces a call's request, when more is known than at its start.
// The request is copied.
func (s *Scope) SetRequest(r *event.Request) {
	if !s.Ended() && s.kind.IsCall() {
		snapshot := content.CopyRequest(r, s.inv.capture.Payloads)
		s.edit(func(rep *report) { rep.request = snapshot })
	}
}

// SetResponse sets or replaces a call's response. The response is copied.
func (s *Scope) SetResponse(r *event.Response) {
	if !s.Ended() && s.kind.IsCall() {
		snapshot := content.CopyResponse(r, s.inv.capture.Payloads)
		s.edit(func(rep *report) { rep.response = snapshot })
	}
}

// SetOutput sets the state that the unit returned. It is read only when state
// is captured.
func (s *Scope) SetOutput(state any) {
	if !s.Ended() && s.inv.capture.State && state != nil {
		output, sensitive := s.inv.observer.cfg.policy.Snapshot(state)
		s.edit(func(rep *report) { rep.output, rep.sensitive = output, sensitive })
	}
}

// Note delivers a note to the listeners that subscribe to [event.Noted].
func (s *Scope) Note(n event.Note) {
	if s.Ended() || !s.inv.capture.Notes || n == nil {
		return
	}
	rep := &report{note: n, noteAt: time.Since(s.inv.start)}
	if chunk, ok := n.(*event.Chunk); ok && chunk != nil {
		rep.note = *chunk
	}
	if chunk, ok := rep.note.(event.Chunk); ok {
		if !s.inv.capture.Payloads || s.inv.observer.cfg.policy != nil {
			chunk.Text = ""
		}
		rep.note, rep.bytes = chunk, len(chunk.Text)
	}
	s.inv.mu.Lock()
	defer s.inv.mu.Unlock()
	admitted := s.inv.reserve(s.ctx, 1, rep.bytes)
	switch {
	case !admitted:
		s.inv.observer.queue.dropNote()
	case s.ended.Load():
		// It ended while reserve waited.
		s.inv.observer.queue.release(1, rep.bytes)
		s.inv.schedule()
	default:
		s.inv.push(entry{s, rep})
	}
}

// charge counts a finished report against the queue. An end is never refused,
// so when there is no room its content goes instead.
func (r *report) charge(q *queue) {
	fixed := 0
	if r.failure != nil {
		fixed += len(r.failure.Message) + len(r.failure.Stack)
	}
	if recorded := r.recording.Seal(); recorded != nil {
		fixed += recorded.Size()
	}
	payload := content.RequestSize(r.request) + content.ResponseSize(r.response) + len(r.output)
	if !q.takePayload(payload) {
		if r.request != nil {
			r.request = content.CopyRequest(r.request, false)
		}
		r.response, r.output, payload = content.CopyResponse(r.response, false), "", 0
	}
	q.takeBytes(fixed, true)
	r.bytes = fixed + payload
}

// charge counts a start against the queue. When there is no room its content goes,
// and the unit stays.
func (d *detail) charge(q *queue) {
	if !q.takePayload(d.bytes) {
		if d.request != nil {
			d.request = content.CopyRequest(d.request, false)
		}
		d.input, d.bytes = "", 0
	}
}
