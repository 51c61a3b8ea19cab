package spandata

import (
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/embedded"
)

// Describer gives an open span's name and attributes.
type Describer interface {
	Describe() (name string, attrs []attribute.KeyValue)
}

// Open is the [sdktrace.ReadWriteSpan] that a processor's OnStart receives.
// Most processors never look at it, so it works out its name and attributes,
// and makes room for writes, only when asked.
type Open struct {
	embedded.Span
	view
	writer
	describer Describer
	provider  trace.TracerProvider
}

// view lets Open embed a Span beside embedded.Span.
type view = *Span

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

// Init makes o an open view of span, whose ids, kind and start are set.
func (o *Open) Init(span *Span, d Describer, provider trace.TracerProvider, limits *sdktrace.SpanLimits) {
	o.view, o.limits, o.describer, o.provider = span, limits, d, provider
}

// Seal ends writing and returns what was written, or nil.
func (o *Open) Seal() *Fields {
	o.once.Do(func() {})
	return o.recording.Seal()
}

// Name returns the name that the span would have if it ended now.
func (o *Open) Name() string {
	name, _ := o.describer.Describe()
	o.get().edit(func(f *Fields) {
		if f.Name != "" {
			name = f.Name
		}
	})
	return name
}

// Attributes returns the attributes known at the start, and those written since.
func (o *Open) Attributes() []attribute.KeyValue {
	_, attrs := o.describer.Describe()
	o.get().edit(func(f *Fields) { attrs = append(attrs, f.Attributes...) })
	return attrs
}

// The methods below write to the span.

func (w *writer) IsRecording() bool                             { return w.get().IsRecording() }
func (w *writer) SetName(name string)                           { w.get().SetName(name) }
func (w *writer) SetStatus(code codes.Code, text string)        { w.get().SetStatus(code, text) }
func (w *writer) SetAttributes(attrs ...attribute.KeyValue)     { w.get().SetAttributes(attrs...) }
func (w *writer) AddLink(link trace.Link)                       { w.get().AddLink(link) }
func (w *writer) AddEvent(name string, o ...trace.EventOption)  { w.get().AddEvent(name, o...) }
func (w *writer) RecordError(err error, o ...trace.EventOption) { w.get().RecordError(err, o...) }

// TracerProvider returns the observer's private provider.
func (o *Open) TracerProvider() trace.TracerProvider { return o.provider }

// End does nothing: the span ends with its unit.
func (*Open) End(...trace.SpanEndOption) {}

var _ sdktrace.ReadWriteSpan = (*Open)(nil)
