// Package traces is a convention-neutral model of recorded spans and logs.
//
// It has three layers. A [Span] is what was recorded, with its typed
// attributes. Its [Facts] are what those attributes mean, whichever convention
// wrote them. [Build] joins spans into runs: trees that follow links into
// detached traces and carry totals, attempts and the critical path.
//
// Spans come from the SDK through [FromSDK], or from files through the
// sub-package otlpjson. They may be anyone's, so nothing here trusts an id, a
// time or a type.
package traces

import (
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/log"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// Ref identifies a span.
type Ref struct {
	TraceID trace.TraceID
	SpanID  trace.SpanID
}

// Span is a span as it was recorded.
type Span struct {
	Ref
	// ParentID is not valid for the root of a trace.
	ParentID trace.SpanID
	// RemoteParent is set when the parent is known to be in another process.
	RemoteParent bool

	Name       string
	Kind       trace.SpanKind
	Start, End time.Time // zero when not recorded
	Status     sdktrace.Status
	Attributes Attributes
	Events     []Event
	Links      []Link
	Origin     *Origin
	// Dropped counts the attributes, events and links lost to the SDK's limits.
	Dropped int
}

// Origin is the resource and instrumentation scope that many spans share.
type Origin struct {
	Resource Attributes
	Scope    string
}

// Event is something that happened during a span.
type Event struct {
	Name       string
	Time       time.Time
	Attributes Attributes
}

// Link points from a span to another.
type Link struct {
	Ref
	// Unsampled is set when the target is known not to have been recorded.
	Unsampled  bool
	Attributes Attributes
}

// The meanings otelgraph gives its links.
const (
	LinkDetached   = "detached"   // to the root of a trace that this span started
	LinkDispatcher = "dispatcher" // to the span that started this trace
	LinkResumes    = "resumes"    // to the span that paused the run
)

// Relation returns one of the Link constants, or "" for anyone else's link.
func (l Link) Relation() string { return l.Attributes.Text("otelgraph.link") }

// Log is a log record.
type Log struct {
	// Ref is the span the record was written in, and zero outside any.
	Ref
	Time         time.Time
	Severity     log.Severity
	SeverityText string
	EventName    string
	Body         attribute.Value
	Attributes   Attributes
	// Origin is nil when it is not known.
	Origin *Origin
}

// isEvent reports whether the record is the named event. Older SDKs put the name
// in an attribute.
func (l *Log) isEvent(name string) bool {
	return l.EventName == name || l.EventName == "" && l.Attributes.Text("event.name") == name
}

// Level names the record's severity, such as "WARN", or is "" without one.
func (l *Log) Level() string {
	if l.SeverityText != "" || l.Severity == log.SeverityUndefined {
		return l.SeverityText
	}
	return l.Severity.String()
}

// Message is the record's body as text, or else its event name.
func (l *Log) Message() string {
	if l.Body.Type() == attribute.EMPTY {
		return l.EventName
	}
	return l.Body.String()
}

// Set is all that was read from some files, in their order.
type Set struct {
	Spans []*Span
	Logs  []*Log
}

// RelatedTraces returns the trace of the unit that dispatched an open, detached unit.
func (l *Log) RelatedTraces() []trace.TraceID {
	if !l.ReportsOpenUnit() {
		return nil
	}
	return openSpan(l).RelatedTraces()
}

// Failed reports whether the span has the error status.
func (s *Span) Failed() bool { return s.Status.Code == codes.Error }

// RelatedTraces returns the traces that belong in one [Forest] with the span's own:
// those it dispatched or was dispatched by, and that of the invocation it resumes.
func (s *Span) RelatedTraces() []trace.TraceID {
	var related []trace.TraceID
	for _, link := range s.Links {
		if link.Relation() != "" || startsTrace(roleOf(s), link) {
			related = append(related, link.TraceID)
		}
	}
	return related
}

// Owner returns the span that this one is shown under: its parent or, for the
// root of a detached trace, its dispatcher. It reports false when the span has
// neither, or the dispatcher was never recorded.
func (s *Span) Owner() (Ref, bool) {
	if s.ParentID.IsValid() {
		return Ref{s.TraceID, s.ParentID}, true
	}
	for _, l := range s.Links {
		if l.Relation() == LinkDispatcher && !l.Unsampled {
			return l.Ref, true
		}
	}
	return Ref{}, false
}

// FromSDK converts a finished span. The result shares its attributes.
func FromSDK(s sdktrace.ReadOnlySpan) *Span {
	span := &Span{
		Ref:          refOf(s.SpanContext()),
		ParentID:     s.Parent().SpanID(),
		RemoteParent: s.Parent().IsRemote(),
		Name:         s.Name(),
		Kind:         s.SpanKind(),
		Start:        s.StartTime(),
		End:          s.EndTime(),
		Status:       s.Status(),
		Attributes:   s.Attributes(),
		Origin:       &Origin{s.Resource().Attributes(), s.InstrumentationScope().Name},
		Dropped:      s.DroppedAttributes() + s.DroppedEvents() + s.DroppedLinks(),
	}
	for _, e := range s.Events() {
		span.Events = append(span.Events, Event{e.Name, e.Time, e.Attributes})
	}
	for _, l := range s.Links() {
		span.Links = append(span.Links, Link{refOf(l.SpanContext), !l.SpanContext.IsSampled(), l.Attributes})
	}
	return span
}

func refOf(sc trace.SpanContext) Ref { return Ref{sc.TraceID(), sc.SpanID()} }
