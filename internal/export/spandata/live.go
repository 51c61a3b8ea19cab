package spandata

import (
	"slices"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/embedded"
)

// Live is the [sdktrace.ReadWriteSpan] that a processor's OnStart receives. It shows
// what was known at the start with all that has been written since, and the finished
// span once there is one. Any goroutine may use it.
type Live struct {
	embedded.Span
	*Origin
	*Recording

	// start does not change.
	start    Fields
	merge    func(*Fields, *Written)
	provider trace.TracerProvider
	finished atomic.Pointer[Span]
}

// NewLive returns a span that has started as start. merge adds what was written to
// a copy of that.
func NewLive(
	origin *Origin, start Fields, written *Recording, merge func(*Fields, *Written), provider trace.TracerProvider,
) *Live {
	return &Live{Origin: origin, Recording: written, start: start, merge: merge, provider: provider}
}

// Finish makes l show the finished span.
func (l *Live) Finish(span *Span) { l.finished.Store(span) }

func (l *Live) now() *Span {
	if span := l.finished.Load(); span != nil {
		return span
	}
	span, written := &Span{l.Origin, l.start}, l.snapshot()
	span.F.Attributes, span.F.Links = slices.Clone(l.start.Attributes), slices.Clone(l.start.Links)
	l.merge(&span.F, written)
	span.F.End = written.End
	return span
}

//revive:disable:exported The methods below implement [sdktrace.ReadWriteSpan].

func (l *Live) SpanContext() trace.SpanContext       { return l.start.Context }
func (l *Live) Parent() trace.SpanContext            { return l.start.Parent }
func (l *Live) SpanKind() trace.SpanKind             { return l.start.Kind }
func (l *Live) StartTime() time.Time                 { return l.start.Start }
func (l *Live) TracerProvider() trace.TracerProvider { return l.provider }

func (l *Live) Name() string                     { return l.now().Name() }
func (l *Live) EndTime() time.Time               { return l.now().EndTime() }
func (l *Live) Attributes() []attribute.KeyValue { return l.now().Attributes() }
func (l *Live) Links() []sdktrace.Link           { return l.now().Links() }
func (l *Live) Events() []sdktrace.Event         { return l.now().Events() }
func (l *Live) Status() sdktrace.Status          { return l.now().Status() }
func (l *Live) DroppedAttributes() int           { return l.now().DroppedAttributes() }
func (l *Live) DroppedLinks() int                { return l.now().DroppedLinks() }
func (l *Live) DroppedEvents() int               { return l.now().DroppedEvents() }
func (l *Live) ChildSpanCount() int              { return l.now().ChildSpanCount() }

func (l *Live) SetAttributes(attrs ...attribute.KeyValue) { l.Override(attrs...) }

// End does nothing: the span ends with its unit.
func (*Live) End(...trace.SpanEndOption) {}

var _ sdktrace.ReadWriteSpan = (*Live)(nil)
