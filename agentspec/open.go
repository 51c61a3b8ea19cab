package agentspec

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
)

// maxEvents bounds the chunks that an open span keeps. Processors are still
// given the rest.
const maxEvents = 10_000

// openSpan is a span between its start and its end. Only the goroutine that
// delivers its invocation's events touches it.
type openSpan struct {
	// Span is masked. Its events are also in unmasked, with their sensitive fields.
	Span
	unmasked []Event
	unit     *event.Unit

	// requestID is that of the call, for a model or a tool.
	requestID string
	branch    string
	// asked holds the id of the latest request of each type that has been added.
	asked map[EventType]string
	// pausesBelow are the ids of the pauses that began in a span below.
	pausesBelow map[string]bool

	added  int
	latest time.Time
}

// view returns the span as p may see it. Events are only ever appended, so the
// view stays as it is.
func (s *openSpan) view(p processor) Span {
	view := s.Span
	if p.unmasked {
		view.Events = s.unmasked
	}
	view.Events = slices.Clip(view.Events)
	return view
}

// advance returns at, or the time of the latest event if that is later.
// Goroutines read the clock before they reach the queue, so times may cross.
func (s *openSpan) advance(at time.Time) time.Time {
	if at.UnixNano() > s.latest.UnixNano() {
		s.latest = at
	}
	return s.latest
}

// add completes e, adds it to the span and tells the processors.
func (t *Trace) add(ctx context.Context, s *openSpan, at time.Time, e Event) error {
	e.ID, e.Name, e.Time = s.nextID(), cmp.Or(e.Name, string(e.Type)), s.advance(at)
	s.added++
	ids := []attribute.KeyValue{attribute.Stringer("trace_id", s.TraceID), attribute.Stringer("span_id", s.ID)}
	if !s.TraceID.IsValid() {
		ids = ids[1:]
	}
	e.Metadata = append(ids, e.Metadata...)
	masked := e
	masked.Sensitive = nil

	isChunk := e.Type == LlmGenerationChunkReceived || e.Type == ToolExecutionStreamingChunkReceived
	if !isChunk || len(s.Events) < maxEvents {
		s.Events = append(s.Events, masked)
		if t.unmasks() {
			s.unmasked = append(s.unmasked, e)
		}
	}
	return t.each(func(p processor) error {
		if p.unmasked {
			return p.OnEvent(ctx, e, s.view(p))
		}
		return p.OnEvent(ctx, masked, s.view(p))
	})
}

func (s *openSpan) nextID() string { return s.ID.String() + "-" + strconv.Itoa(s.added) }

// ask remembers a request, for the response that names none.
func (s *openSpan) ask(typ EventType, id string) {
	if s.asked == nil {
		s.asked = map[EventType]string{}
	}
	s.asked[typ] = id
}

func (c *config) unmasks() bool {
	return slices.ContainsFunc(c.processors, func(p processor) bool { return p.unmasked })
}

// nearest returns the open span of u or of the nearest unit around it, or nil.
func (t *Trace) nearest(u *event.Unit) *openSpan {
	for ; u != nil; u = u.Parent {
		if s, ok := t.open.Load(u); ok {
			return s.(*openSpan)
		}
	}
	return nil
}
