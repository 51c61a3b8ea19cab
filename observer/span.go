package observer

import (
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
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

// unitSpan is the span of a unit, in either of its two forms.
type unitSpan interface{ owner() *Scope }

func (s scopeSpan) owner() *Scope { return s.scope }

// readableSpan is a scopeSpan that a processor can also read, as it can read the parent
// of an SDK span.
type readableSpan struct {
	scopeSpan
	sdktrace.ReadOnlySpan
}

func (s readableSpan) SpanContext() trace.SpanContext { return s.scopeSpan.SpanContext() }

// span returns the span in the scope's context.
func (s *Scope) span() trace.Span {
	if s.inv.observer.opensSpans && s.unit != nil {
		if live := s.unit.Live(); live != nil {
			return readableSpan{scopeSpan{scope: s}, live}
		}
	}
	return scopeSpan{scope: s}
}

func (s scopeSpan) SpanContext() trace.SpanContext { return s.scope.spanContext() }
func (s scopeSpan) IsRecording() bool              { return !s.scope.Ended() && s.scope.inherited.trace.Recording }
func (s scopeSpan) TracerProvider() trace.TracerProvider {
	return s.scope.inv.observer.TracerProvider()
}

// End does nothing: the span ends with its unit.
func (scopeSpan) End(...trace.SpanEndOption) {}

func (s scopeSpan) SetName(name string)                       { s.recording().SetName(name) }
func (s scopeSpan) SetAttributes(attrs ...attribute.KeyValue) { s.recording().SetAttributes(attrs...) }
func (s scopeSpan) AddLink(link trace.Link)                   { s.recording().AddLink(link) }

func (s scopeSpan) SetStatus(code codes.Code, text string) {
	if rec := s.recording(); rec != nil {
		if code == codes.Error { // The text is usually an error's.
			ctx := (*scopeContext)(s.scope)
			text = s.scope.inv.observer.quotesIn(ctx, s.scope, text, nil).Apply(text)
		}
		rec.SetStatus(code, text)
	}
}

func (s scopeSpan) AddEvent(name string, opts ...trace.EventOption) {
	s.recording().AddEvent(name, opts...)
}

func (s scopeSpan) RecordError(err error, opts ...trace.EventOption) {
	if rec := s.recording(); rec != nil && err != nil {
		message := s.scope.inv.observer.ErrorMessage((*scopeContext)(s.scope), err)
		rec.RecordException(spandata.ErrorType(err), message, opts...)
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
