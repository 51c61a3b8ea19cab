package observer

import (
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// endData is what a scope hands to the queue at its end, or else one note. The
// invocation's lock guards it until it is pushed, and then it is the worker's. A
// unit that only starts and succeeds has none.
type endData struct {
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
	// bytes is what this counts against the queue.
	bytes int

	// When note is set, only bytes and noteAt are too.
	note   event.Note
	noteAt time.Duration
}

// edit changes the endData of a scope that is still open.
func (s *Scope) edit(change func(*endData)) {
	s.inv.Lock()
	defer s.inv.Unlock()
	if !s.ended.Load() {
		change(s.endDataLocked())
	}
}

func (s *Scope) endDataLocked() *endData {
	if s.endData == nil {
		s.endData = new(endData)
	}
	return s.endData
}

// SetRequest replaces a call's request, when more is known than at its start.
// The request is copied.
func (s *Scope) SetRequest(r *event.Request) {
	if !s.Ended() && s.kind.IsCall() {
		snapshot := content.CopyRequest(r, s.inv.capture.Payloads)
		s.edit(func(data *endData) { data.request = snapshot })
	}
}

// SetResponse sets or replaces a call's response. The response is copied.
func (s *Scope) SetResponse(r *event.Response) {
	if !s.Ended() && s.kind.IsCall() {
		snapshot := content.CopyResponse(r, s.inv.capture.Payloads)
		s.edit(func(data *endData) { data.response = snapshot })
	}
}

// SetOutput sets the state that the unit returned. It is read only when state
// is captured.
func (s *Scope) SetOutput(state any) {
	if !s.Ended() && s.inv.capture.State && state != nil {
		output, sensitive := s.inv.observer.cfg.policy.Snapshot(state)
		s.edit(func(data *endData) { data.output, data.sensitive = output, sensitive })
	}
}

// Note delivers a note to the listeners that subscribe to [event.Noted].
func (s *Scope) Note(n event.Note) {
	if s.Ended() || !s.inv.capture.Notes || n == nil {
		return
	}
	data := &endData{note: n, noteAt: time.Since(s.inv.start)}
	if chunk, ok := n.(*event.Chunk); ok && chunk != nil {
		data.note = *chunk
	}
	if chunk, ok := data.note.(event.Chunk); ok {
		if !s.inv.capture.Payloads || s.inv.observer.cfg.policy != nil {
			chunk.Text = ""
		}
		data.note, data.bytes = chunk, len(chunk.Text)
	}
	s.inv.Lock()
	defer s.inv.Unlock()
	admitted := s.inv.ReserveLocked(s.ctx, 1, data.bytes)
	switch {
	case !admitted:
		s.inv.observer.queue.CountLoss(&s.inv.observer.reporter.DroppedNotes)
	case s.ended.Load():
		// It ended while ReserveLocked waited.
		s.inv.UnreserveLocked(1, data.bytes)
	default:
		s.inv.PushLocked(entry{s, data})
	}
}

// reserveBytes counts an end against the queue. An end is never refused,
// so when there is no room its content goes instead.
func (r *endData) reserveBytes(o *Observer) {
	fixed := 0
	if r.failure != nil {
		fixed += len(r.failure.Message) + len(r.failure.Stack)
	}
	if recorded := r.recording.Seal(); recorded != nil {
		fixed += recorded.Size()
	}
	payload := content.RequestSize(r.request) + content.ResponseSize(r.response) + len(r.output)
	if !o.reservePayload(payload) {
		if r.request != nil {
			r.request = content.CopyRequest(r.request, false)
		}
		r.response, r.output, payload = content.CopyResponse(r.response, false), "", 0
	}
	o.queue.ReserveBytes(fixed, true)
	r.bytes = fixed + payload
}

// reserveBytes counts a start against the queue. When there is no room its content goes,
// and the unit stays.
func (d *startData) reserveBytes(o *Observer) {
	if !o.reservePayload(d.bytes) {
		if d.request != nil {
			d.request = content.CopyRequest(d.request, false)
		}
		d.input, d.bytes = "", 0
	}
}

// reservePayload reserves n bytes that may hold content, or counts a dropped payload.
func (o *Observer) reservePayload(n int) bool {
	reserved := o.queue.ReserveBytes(n, o.cfg.blocking || !o.cfg.payloads && !o.cfg.state)
	if !reserved {
		o.queue.CountLoss(&o.reporter.DroppedPayloads)
	}
	return reserved
}
