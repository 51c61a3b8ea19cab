package observer

import (
	"errors"
	"time"
	"unsafe"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// endData is what a scope hands to the queue at its end, or else one note or score. The
// invocation's lock guards it until it is pushed, and then it is the worker's. A
// unit that only starts and succeeds has none.
type endData struct {
	request   *event.Request
	response  *event.Response
	output    string
	sensitive []string
	recording *spandata.Recording
	// metadata is the unit's current metadata, of which added is new since its start.
	// fromMembers was added inside instances and branches below it.
	metadata, added, fromMembers *metadata
	// external is what an external span inside a model call said of the same call.
	external *event.Response

	ending
	// shed and shedCalls are an invocation's losses.
	shed, shedCalls int
	// bytes is what its content counts against the queue, and overhead the rest.
	bytes, overhead int

	// When note or score is set, only bytes, overhead and noteAt are too.
	score  *event.Score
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
	if !s.Ended() && s.kind.IsCall() && !s.inv.unheard {
		snapshot := content.CopyRequest(r, s.inherited.capture.Payloads)
		s.edit(func(data *endData) { data.request = snapshot })
	}
}

// SetResponse sets or replaces a call's response. The response is copied.
func (s *Scope) SetResponse(r *event.Response) {
	if !s.Ended() && s.kind.IsCall() && !s.inv.unheard {
		snapshot := content.CopyResponse(r, s.inherited.capture.Payloads)
		s.edit(func(data *endData) { data.response = snapshot })
	}
}

// SetOutput sets the state that the unit returned. It is read only when state
// is captured.
func (s *Scope) SetOutput(state any) {
	if !s.Ended() && s.inherited.capture.State && state != nil {
		output, sensitive := s.inv.observer.cfg.policy.Snapshot(state)
		s.edit(func(data *endData) { data.output, data.sensitive = output, sensitive })
	}
}

// Note delivers a note to the listeners that subscribe to [event.Noted].
func (s *Scope) Note(n event.Note) {
	if s.Ended() || !s.inherited.capture.Notes || n == nil {
		return
	}
	data := &endData{note: n, noteAt: time.Since(s.inv.start)}
	if chunk, ok := n.(*event.Chunk); ok && chunk != nil {
		data.note = *chunk
	}
	if chunk, ok := data.note.(event.Chunk); ok {
		chunk = content.CopyChunk(chunk, s.inherited.capture.Payloads && s.inv.observer.cfg.policy == nil)
		data.note, data.bytes = chunk, content.ChunkSize(chunk)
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
		s.pushNoteLocked(data)
	}
}

// pushNoteLocked enqueues a note or a score for which room was reserved.
func (s *Scope) pushNoteLocked(data *endData) {
	data.overhead = int(unsafe.Sizeof(*data))
	s.inv.observer.queue.AddOverhead(data.overhead)
	s.inv.PushLocked(entry{s, data})
}

// droppedMessage stands for an error's text that the queue had no room for.
const droppedMessage = "[the error's text was dropped because the queue was full]"

// reserveBytes counts an end against the queue. An end is never refused, so when there
// is no room, all of it that user code can make large goes instead.
func (r *endData) reserveBytes(o *Observer, end time.Time) {
	r.bytes = content.RequestSize(r.request) + content.ResponseSize(r.response) + len(r.output)
	if written := r.recording.Seal(end); written != nil {
		r.bytes += written.Size() + written.HeapOverhead()
	}
	// A short error always stays, since it may be the only account of a failure.
	const shortError = 1 << 10
	errorBytes := 0
	if f := r.failure; f != nil {
		errorBytes = max(len(f.Message), errinfo.Size(f.Err)) + len(f.Stack)
	}
	if errorBytes > shortError {
		r.bytes, errorBytes = r.bytes+errorBytes, 0
	}
	if !o.reservePayload(r.bytes) {
		r.dropContent(errorBytes == 0)
	}
	r.overhead = int(unsafe.Sizeof(*r)) + errorBytes + r.added.size() +
		content.RequestOverhead(r.request) + content.ResponseOverhead(r.response)
	o.queue.AddOverhead(r.overhead)
}

func (r *endData) dropContent(andError bool) {
	if r.request != nil {
		r.request = content.CopyRequest(r.request, false)
	}
	if r.response != nil {
		r.response = content.CopyResponse(r.response, false)
	}
	if r.recording != nil {
		r.recording.Discard()
	}
	if f := r.failure; f != nil && andError {
		// Truncating it could leave half of a secret, which redaction would then miss.
		r.failure = &event.Failure{Category: f.Category, Type: f.Type, Message: droppedMessage, Err: errors.New(droppedMessage)}
	}
	r.output, r.bytes = "", 0
}

// reserveBytes counts a start against the queue. When there is no room its content goes,
// and the unit stays. A blocking queue has reserved the content with the unit.
func (d *startData) reserveBytes(o *Observer) {
	o.queue.AddOverhead(d.overhead)
	if !o.cfg.blocking && !o.reservePayload(d.bytes) {
		if d.request != nil {
			d.request = content.CopyRequest(d.request, false)
		}
		d.input, d.bytes = "", 0
	}
}

// reservePayload reserves n bytes that may hold content, or counts a dropped payload.
func (o *Observer) reservePayload(n int) bool {
	reserved := o.queue.ReserveBytes(n, o.cfg.blocking)
	if !reserved {
		o.queue.CountLoss(&o.reporter.DroppedPayloads)
	}
	return reserved
}
