package observer

import (
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/embedded"

	"github.com/otelgraph/otelgraph/internal/export/spandata"
)

// scopeSpan is the span that user code finds in a scope's context. What is
// written to it joins the span that the queue builds when the unit ends.
type scopeSpan struct {
	embedded.Span
	scope *Scope
}

func (s scopeSpan) SpanContext() trace.SpanContext { return s.scope.spanContext() }
func (s scopeSpan) IsRecording() bool              { return !s.scope.Ended() && s.scope.trace().Recording }
func (s scopeSpan) TracerProvider() trace.TracerProvider {
	return s.scope.inv.observer.TracerProvider()
}

// End does nothing: the span ends with its unit.
func (scopeSpan) End(...trace.SpanEndOption) {}

func (s scopeSpan) SetName(name string)                       { s.recording().SetName(name) }
func (s scopeSpan) SetStatus(code codes.Code, text string)    { s.recording().SetStatus(code, text) }
func (s scopeSpan) SetAttributes(attrs ...attribute.KeyValue) { s.recording().SetAttributes(attrs...) }
func (s scopeSpan) AddLink(link trace.Link)                   { s.recording().AddLink(link) }

func (s scopeSpan) AddEvent(name string, opts ...trace.EventOption) {
	s.recording().AddEvent(name, opts...)
}

func (s scopeSpan) RecordError(err error, opts ...trace.EventOption) {
	if rec := s.recording(); rec != nil && err != nil {
		defer s.scope.inv.observer.reporter.Recover("an error's method")
		// Sprint survives an Error method that panics.
		message := s.scope.quotesIn(err, s.scope.childErrors()).withoutQuotes(fmt.Sprint(err))
		rec.RecordException(fmt.Sprintf("%T", err), message, opts...)
	}
}

// recording returns nil when the span is not recording.
func (s scopeSpan) recording() (rec *spandata.Recording) {
	if !s.IsRecording() {
		return nil
	}
	s.scope.edit(func(r *endData) {
		if r.recording == nil {
			r.recording = spandata.NewRecording(&s.scope.inv.observer.outputs.SpanLimits)
		}
		rec = r.recording
	})
	return rec
}
