package otlpfile

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	sdklog "go.opentelemetry.io/otel/sdk/log"
)

// Logs returns an exporter that appends log records to the file. The file closes
// when every exporter it has given out is shut down.
func (f *File) Logs() sdklog.Exporter { return logExporter{f.lease()} }

type logExporter struct{ *lease }

// Export writes even when its context has ended, as the span exporter does.
func (e logExporter) Export(_ context.Context, records []sdklog.Record) error {
	if e.released.Load() {
		return sdklog.ErrExporterShutdown
	}
	pointers := make([]*sdklog.Record, len(records))
	for i := range records {
		pointers[i] = &records[i]
	}
	return appendBatch(e.file, pointers, encodeLogs)
}

type logsRequest struct {
	ResourceLogs []resourceLogs `json:"resourceLogs"`
}

type resourceLogs struct {
	resourceHeader
	ScopeLogs []scopeLogs `json:"scopeLogs"`
}

type scopeLogs struct {
	scopeHeader
	LogRecords []logRecord `json:"logRecords"`
}

type logRecord struct {
	Time              string     `json:"timeUnixNano,omitempty"`
	ObservedTime      string     `json:"observedTimeUnixNano,omitempty"`
	Severity          int        `json:"severityNumber,omitempty"`
	SeverityText      string     `json:"severityText,omitempty"`
	EventName         string     `json:"eventName,omitempty"`
	Body              anyValue   `json:"body,omitzero"`
	Attributes        []keyValue `json:"attributes,omitempty"`
	DroppedAttributes int        `json:"droppedAttributesCount,omitempty"`
	Flags             uint32     `json:"flags,omitempty"`
	TraceID           string     `json:"traceId,omitempty"`
	SpanID            string     `json:"spanId,omitempty"`
}

func encodeLogs(records []*sdklog.Record) logsRequest {
	byResource := groupBy(records, func(r *sdklog.Record) attribute.Distinct { return r.Resource().Equivalent() })
	return logsRequest{convert(byResource, func(records []*sdklog.Record) resourceLogs {
		byScope := groupBy(records, (*sdklog.Record).InstrumentationScope)
		return resourceLogs{encodeResource(records[0].Resource()), convert(byScope, func(records []*sdklog.Record) scopeLogs {
			return scopeLogs{encodeScope(records[0].InstrumentationScope()), convert(records, encodeLog)}
		})}
	})}
}

func encodeLog(r *sdklog.Record) logRecord {
	attrs := make([]attribute.KeyValue, 0, r.AttributesLen())
	r.WalkAttributes(func(kv attribute.KeyValue) bool {
		attrs = append(attrs, kv)
		return true
	})
	return logRecord{
		Time:              unixNano(r.Timestamp()),
		ObservedTime:      unixNano(r.ObservedTimestamp()),
		Severity:          int(r.Severity()),
		SeverityText:      r.SeverityText(),
		EventName:         r.EventName(),
		Body:              encodeValue(r.Body()),
		Attributes:        encodeAttributes(attrs),
		DroppedAttributes: r.DroppedAttributes(),
		Flags:             uint32(r.TraceFlags()),
		TraceID:           hexID(r.TraceID()),
		SpanID:            hexID(r.SpanID()),
	}
}
