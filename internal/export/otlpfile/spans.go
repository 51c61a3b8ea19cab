package otlpfile

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// Spans returns an exporter that appends spans to the file. The file closes when
// every exporter it has given out is shut down.
func (f *File) Spans() sdktrace.SpanExporter { return spanExporter{f.lease()} }

type spanExporter struct{ *lease }

// ExportSpans writes even when its context has ended: a local write is quick,
// and the alternative is to lose the spans.
func (e spanExporter) ExportSpans(_ context.Context, spans []sdktrace.ReadOnlySpan) error {
	if e.released.Load() {
		return errors.New("write the trace file: the span exporter is shut down")
	}
	return appendBatch(e.file, spans, encodeSpans)
}

type spansRequest struct {
	ResourceSpans []resourceSpans `json:"resourceSpans"`
}

type resourceSpans struct {
	resourceHeader
	ScopeSpans []scopeSpans `json:"scopeSpans"`
}

type scopeSpans struct {
	scopeHeader
	Spans []span `json:"spans"`
}

type span struct {
	TraceID           string      `json:"traceId"`
	SpanID            string      `json:"spanId"`
	TraceState        string      `json:"traceState,omitempty"`
	ParentSpanID      string      `json:"parentSpanId,omitempty"`
	Flags             uint32      `json:"flags"`
	Name              string      `json:"name"`
	Kind              int         `json:"kind"`
	Start             string      `json:"startTimeUnixNano,omitempty"`
	End               string      `json:"endTimeUnixNano,omitempty"`
	Attributes        []keyValue  `json:"attributes,omitempty"`
	DroppedAttributes int         `json:"droppedAttributesCount,omitempty"`
	Events            []spanEvent `json:"events,omitempty"`
	DroppedEvents     int         `json:"droppedEventsCount,omitempty"`
	Links             []spanLink  `json:"links,omitempty"`
	DroppedLinks      int         `json:"droppedLinksCount,omitempty"`
	Status            spanStatus  `json:"status"`
}

type spanEvent struct {
	Time              string     `json:"timeUnixNano,omitempty"`
	Name              string     `json:"name"`
	Attributes        []keyValue `json:"attributes,omitempty"`
	DroppedAttributes int        `json:"droppedAttributesCount,omitempty"`
}

type spanLink struct {
	TraceID           string     `json:"traceId,omitempty"`
	SpanID            string     `json:"spanId,omitempty"`
	TraceState        string     `json:"traceState,omitempty"`
	Flags             uint32     `json:"flags"`
	Attributes        []keyValue `json:"attributes,omitempty"`
	DroppedAttributes int        `json:"droppedAttributesCount,omitempty"`
}

type spanStatus struct {
	Code    int    `json:"code,omitempty"`
	Message string `json:"message,omitempty"`
}

// OTLP numbers OK and Error the other way round from package codes.
var statusCodes = map[codes.Code]int{codes.Ok: 1, codes.Error: 2}

func encodeSpans(spans []sdktrace.ReadOnlySpan) spansRequest {
	byResource := groupBy(spans, func(s sdktrace.ReadOnlySpan) attribute.Distinct { return s.Resource().Equivalent() })
	return spansRequest{convert(byResource, func(spans []sdktrace.ReadOnlySpan) resourceSpans {
		byScope := groupBy(spans, sdktrace.ReadOnlySpan.InstrumentationScope)
		return resourceSpans{encodeResource(spans[0].Resource()), convert(byScope, func(spans []sdktrace.ReadOnlySpan) scopeSpans {
			return scopeSpans{encodeScope(spans[0].InstrumentationScope()), convert(spans, encodeSpan)}
		})}
	})}
}

func encodeSpan(s sdktrace.ReadOnlySpan) span {
	sc := s.SpanContext()
	return span{
		TraceID:           sc.TraceID().String(),
		SpanID:            sc.SpanID().String(),
		TraceState:        sc.TraceState().String(),
		ParentSpanID:      hexID(s.Parent().SpanID()),
		Flags:             spanFlags(sc.TraceFlags(), s.Parent().IsRemote()),
		Name:              s.Name(),
		Kind:              int(s.SpanKind()),
		Start:             unixNano(s.StartTime()),
		End:               unixNano(s.EndTime()),
		Attributes:        encodeAttributes(s.Attributes()),
		DroppedAttributes: s.DroppedAttributes(),
		Events:            convert(s.Events(), encodeEvent),
		DroppedEvents:     s.DroppedEvents(),
		Links:             convert(s.Links(), encodeLink),
		DroppedLinks:      s.DroppedLinks(),
		Status:            spanStatus{statusCodes[s.Status().Code], s.Status().Description},
	}
}

func encodeEvent(e sdktrace.Event) spanEvent {
	return spanEvent{unixNano(e.Time), e.Name, encodeAttributes(e.Attributes), e.DroppedAttributeCount}
}

func encodeLink(l sdktrace.Link) spanLink {
	sc := l.SpanContext
	return spanLink{
		TraceID:           hexID(sc.TraceID()),
		SpanID:            hexID(sc.SpanID()),
		TraceState:        sc.TraceState().String(),
		Flags:             spanFlags(sc.TraceFlags(), sc.IsRemote()),
		Attributes:        encodeAttributes(l.Attributes),
		DroppedAttributes: l.DroppedAttributeCount,
	}
}

// spanFlags packs the W3C flags with whether the parent, or a link's target, is
// in another process.
func spanFlags(w3c trace.TraceFlags, remote bool) uint32 {
	const hasIsRemote, isRemote = 0x100, 0x200
	if remote {
		return uint32(w3c) | hasIsRemote | isRemote
	}
	return uint32(w3c) | hasIsRemote
}
