package spandata

import (
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/embedded"
)

// Describer knows a span that has not ended. Any goroutine may call it.
type Describer interface {
	// Place returns the span's ids and start.
	Place() Fields
	// Describe returns its name, kind and attributes.
	Describe() Fields
	TracerProvider() trace.TracerProvider
}

// Open is the [sdktrace.ReadWriteSpan] that a processor's OnStart receives.
// Most processors never look at it, so it holds nothing: it asks its Describer,
// and makes room for writes, only when it is used.
type Open struct {
	embedded.Span
	*Origin
	writer
	describer Describer
}

// writer is a Recording that is created on first use.
type writer struct {
	limits    *sdktrace.SpanLimits
	once      sync.Once
	recording *Recording
}

func (w *writer) get() *Recording {
	w.once.Do(func() { w.recording = NewRecording(w.limits) })
	return w.recording
}

// Init makes o the span that d describes.
func (o *Open) Init(origin *Origin, d Describer, limits *sdktrace.SpanLimits) {
	o.Origin, o.describer, o.limits = origin, d, limits
}

// Seal ends writing and returns what was written, or nil.
func (o *Open) Seal() *Fields {
	o.once.Do(func() {})
	return o.recording.Seal()
}

// Name returns the name that the span would have if it ended now.
func (o *Open) Name() string {
	name := o.describer.Describe().Name
	o.get().edit(func(f *Fields) {
		if f.Name != "" {
			name = f.Name
		}
	})
	return name
}

// Attributes returns the attributes known at the start, and those written since.
func (o *Open) Attributes() []attribute.KeyValue {
	attrs := o.describer.Describe().Attributes
	o.get().edit(func(f *Fields) { attrs = append(attrs, f.Attributes...) })
	return attrs
}

//revive:disable:exported The methods below implement [sdktrace.ReadWriteSpan].

func (o *Open) SpanContext() trace.SpanContext       { return o.describer.Place().Context }
func (o *Open) Parent() trace.SpanContext            { return o.describer.Place().Parent }
func (o *Open) StartTime() time.Time                 { return o.describer.Place().Start }
func (o *Open) EndTime() time.Time                   { return time.Time{} }
func (o *Open) SpanKind() trace.SpanKind             { return o.describer.Describe().Kind }
func (o *Open) TracerProvider() trace.TracerProvider { return o.describer.TracerProvider() }

func (w *writer) IsRecording() bool                             { return w.get().IsRecording() }
func (w *writer) SetName(name string)                           { w.get().SetName(name) }
func (w *writer) SetStatus(code codes.Code, text string)        { w.get().SetStatus(code, text) }
func (w *writer) SetAttributes(attrs ...attribute.KeyValue)     { w.get().SetAttributes(attrs...) }
func (w *writer) AddLink(link trace.Link)                       { w.get().AddLink(link) }
func (w *writer) AddEvent(name string, o ...trace.EventOption)  { w.get().AddEvent(name, o...) }
func (w *writer) RecordError(err error, o ...trace.EventOption) { w.get().RecordError(err, o...) }

// End does nothing: the span ends with its unit.
func (*Open) End(...trace.SpanEndOption) {}

var _ sdktrace.ReadWriteSpan = (*Open)(nil)
