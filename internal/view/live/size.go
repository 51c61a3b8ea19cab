package live

import (
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// The bytes that each thing takes on a 64-bit heap apart from its strings, with its
// entries in the store's maps and slices. TestTheHeapStaysAtTheLimit compares the sum
// with the real heap.
const (
	groupOverhead     = 512
	traceOverhead     = 96
	spanOverhead      = 336
	logOverhead       = 256
	eventOverhead     = 80 // or a link's
	attributeOverhead = 80
)

func spanSize(span *traces.Span) int64 {
	size := int64(spanOverhead+len(span.Name)+len(span.Status.Description)) + attributesSize(span.Attributes)
	for _, e := range span.Events {
		size += int64(eventOverhead+len(e.Name)) + attributesSize(e.Attributes)
	}
	for _, link := range span.Links {
		size += eventOverhead + attributesSize(link.Attributes)
	}
	return size
}

func logSize(record *traces.Log) int64 {
	return int64(logOverhead+len(record.SeverityText)+len(record.EventName)) +
		valueSize(record.Body) + attributesSize(record.Attributes)
}

func attributesSize(attrs traces.Attributes) int64 {
	var size int64
	for _, kv := range attrs {
		size += int64(attributeOverhead+len(kv.Key)) + valueSize(kv.Value)
	}
	return size
}

func valueSize(value attribute.Value) int64 {
	var size int64
	switch value.Type() {
	case attribute.EMPTY, attribute.BOOL, attribute.INT64, attribute.FLOAT64:
	case attribute.STRING:
		size = int64(len(value.AsString()))
	case attribute.MAP:
		size = attributesSize(value.AsMap())
	case attribute.SLICE:
		for _, item := range value.AsSlice() {
			size += attributeOverhead + valueSize(item)
		}
	case attribute.STRINGSLICE:
		for _, item := range value.AsStringSlice() {
			size += int64(16 + len(item))
		}
	case attribute.INT64SLICE:
		size = int64(8 * len(value.AsInt64Slice()))
	case attribute.FLOAT64SLICE:
		size = int64(8 * len(value.AsFloat64Slice()))
	default:
		size = int64(len(value.String()))
	}
	return size
}
