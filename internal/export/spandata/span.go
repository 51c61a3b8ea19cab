// Package spandata holds spans in the forms that SDK processors and exporters
// take.
//
// A unit's ids, times and sampling decision are fixed long before its span is
// built, so the SDK's tracer has nothing left to decide, and its limits would
// evict required attributes and links. The observer fills in a [Span] instead.
package spandata

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/instrumentation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// Origin is what all spans of one tracer share.
type Origin struct {
	// The SDK may add methods to ReadOnlySpan. An empty span of its own answers
	// those, so a newer SDK cannot make a Span panic.
	sdktrace.ReadOnlySpan
	resource *resource.Resource
	scope    instrumentation.Scope
}

// NewOrigin returns the Origin of spans from the given resource and scope.
func NewOrigin(res *resource.Resource, scope instrumentation.Scope) *Origin {
	return &Origin{emptySpan(), res, scope}
}

var emptySpan = sync.OnceValue(func() sdktrace.ReadOnlySpan {
	provider := sdktrace.NewTracerProvider(sdktrace.WithSampler(sdktrace.AlwaysSample()))
	_, span := provider.Tracer("").Start(context.Background(), "")
	span.End()
	empty, _ := span.(sdktrace.ReadOnlySpan)
	return empty
})

// Fields are the contents of a span.
type Fields struct {
	Name                                           string
	Context, Parent                                trace.SpanContext
	Kind                                           trace.SpanKind
	Start, End                                     time.Time
	Attributes                                     []attribute.KeyValue
	Links                                          []sdktrace.Link
	Events                                         []sdktrace.Event
	Status                                         sdktrace.Status
	DroppedAttributes, DroppedLinks, DroppedEvents int32
	Children                                       int32
}

// Span is an [sdktrace.ReadOnlySpan]. It must not change once it is handed on.
type Span struct {
	*Origin
	F Fields
}

// Of returns a Span with the contents of s. It shares s's slices.
func Of(s sdktrace.ReadOnlySpan) *Span {
	return &Span{&Origin{s, s.Resource(), s.InstrumentationScope()}, Fields{
		Name: s.Name(), Context: s.SpanContext(), Parent: s.Parent(), Kind: s.SpanKind(),
		Start: s.StartTime(), End: s.EndTime(),
		Attributes: s.Attributes(), Links: s.Links(), Events: s.Events(), Status: s.Status(),
		DroppedAttributes: int32(s.DroppedAttributes()), DroppedLinks: int32(s.DroppedLinks()),
		DroppedEvents: int32(s.DroppedEvents()), Children: int32(s.ChildSpanCount()),
	}}
}

//revive:disable:exported The methods below implement [sdktrace.ReadOnlySpan].

func (s *Span) Name() string                     { return s.F.Name }
func (s *Span) SpanContext() trace.SpanContext   { return s.F.Context }
func (s *Span) Parent() trace.SpanContext        { return s.F.Parent }
func (s *Span) SpanKind() trace.SpanKind         { return s.F.Kind }
func (s *Span) StartTime() time.Time             { return s.F.Start }
func (s *Span) EndTime() time.Time               { return s.F.End }
func (s *Span) Attributes() []attribute.KeyValue { return s.F.Attributes }
func (s *Span) Links() []sdktrace.Link           { return s.F.Links }
func (s *Span) Events() []sdktrace.Event         { return s.F.Events }
func (s *Span) Status() sdktrace.Status          { return s.F.Status }
func (s *Span) DroppedAttributes() int           { return int(s.F.DroppedAttributes) }
func (s *Span) DroppedLinks() int                { return int(s.F.DroppedLinks) }
func (s *Span) DroppedEvents() int               { return int(s.F.DroppedEvents) }
func (s *Span) ChildSpanCount() int              { return int(s.F.Children) }

func (o *Origin) InstrumentationScope() instrumentation.Scope   { return o.scope }
func (o *Origin) InstrumentationLibrary() instrumentation.Scope { return o.scope }
func (o *Origin) Resource() *resource.Resource                  { return o.resource }
