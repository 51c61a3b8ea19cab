package spandata

import (
	"unsafe"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// Upper bounds on what OTLP's protobuf encoding adds around each part.
const (
	spanOverhead  = 96
	partOverhead  = 48
	valueOverhead = 16
)

// Size returns an upper bound on the span's encoded size in bytes.
func (f *Fields) Size() int {
	n := spanOverhead + len(f.Name) + len(f.Status.Description) + AttributesSize(f.Attributes)
	if state := f.Context.TraceState(); state.Len() > 0 {
		n += len(state.String())
	}
	for i := range f.Events {
		n += partOverhead + len(f.Events[i].Name) + AttributesSize(f.Events[i].Attributes)
	}
	for i := range f.Links {
		n += partOverhead + len(f.Links[i].SpanContext.TraceState().String()) + AttributesSize(f.Links[i].Attributes)
	}
	return n
}

// What the structs of a span take in memory, beyond their encoded size.
const (
	spanHeap      = int(unsafe.Sizeof(Span{}))
	attributeHeap = int(unsafe.Sizeof(attribute.KeyValue{})) - valueOverhead
	partHeap      = int(unsafe.Sizeof(sdktrace.Link{}))
)

// HeapOverhead returns about how much more memory the span takes than Size.
func (f *Fields) HeapOverhead() int {
	attrs := cap(f.Attributes)
	for i := range f.Events {
		attrs += len(f.Events[i].Attributes)
	}
	for i := range f.Links {
		attrs += len(f.Links[i].Attributes)
	}
	return spanHeap + attrs*attributeHeap + (len(f.Events)+len(f.Links))*partHeap
}

// AttributesSize returns an upper bound on the attributes' encoded size.
func AttributesSize(attrs []attribute.KeyValue) int {
	n := 0
	for i := range attrs {
		n += len(attrs[i].Key) + ValueSize(attrs[i].Value)
	}
	return n
}

// ValueSize returns an upper bound on a value's encoded size.
func ValueSize(v attribute.Value) int {
	n := valueOverhead
	switch v.Type() {
	case attribute.STRING:
		n += len(v.AsString())
	case attribute.STRINGSLICE:
		for _, s := range v.AsStringSlice() {
			n += valueOverhead + len(s)
		}
	case attribute.BOOLSLICE:
		n += valueOverhead * len(v.AsBoolSlice())
	case attribute.INT64SLICE:
		n += valueOverhead * len(v.AsInt64Slice())
	case attribute.FLOAT64SLICE:
		n += valueOverhead * len(v.AsFloat64Slice())
	case attribute.BYTESLICE:
		n += len(v.AsByteSlice())
	case attribute.SLICE:
		for _, item := range v.AsSlice() {
			n += ValueSize(item)
		}
	case attribute.MAP:
		n += AttributesSize(v.AsMap())
	}
	return n
}
