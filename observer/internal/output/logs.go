package output

import (
	"context"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unsafe"

	"go.opentelemetry.io/otel/attribute"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	"go.opentelemetry.io/otel/sdk/resource"

	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

const (
	// recordOverhead bounds what OTLP adds around a log record.
	recordOverhead = 96
	// recordHeap is the memory of a record's struct, which has room for five attributes.
	recordHeap = int(unsafe.Sizeof(logRecord{}))
)

// LogContext is what the observer knows of the context that a record was emitted in.
// It is shared by many records, and does not change.
type LogContext struct {
	// Attributes are those of the invocation, and Size is their encoded size.
	Attributes []attribute.KeyValue
	Size       int
	// Content is set when content may be recorded.
	Content bool
	// Quotes is the content known to be in the errors of the unit's children.
	Quotes errinfo.Quotes
}

// logRecord is a record as it was emitted.
type logRecord struct {
	record sdklog.Record
	// context is nil once the record is clean. A batch may be exported more than once.
	context *LogContext
}

// logRecords holds the zero records of batches that were exported.
var logRecords = sync.Pool{New: func() any { return new(logRecord) }}

func (out *Outputs) connectLogExporters(res *resource.Resource) {
	// The batchers bound bytes, and a recordCleaner does the rest after redaction. A bound on
	// attributes could cost a record its correlation id.
	options := []sdklog.LoggerProviderOption{
		sdklog.WithResource(res), sdklog.WithAttributeCountLimit(-1),
		sdklog.WithAttributeValueLengthLimit(-1), sdklog.WithAllowKeyDuplication(),
	}
	var all, openUnits []sdklog.LoggerProviderOption
	for i, exporter := range out.cfg.LogExporters {
		b := newBatcher(out, out.cfg.LogBatch, diag.Logs, out.exportLogs(exporter))
		all = append(all, sdklog.WithProcessor(logProcessor{out: out, batcher: b, drains: i == 0}))
		if out.cfg.TakesOpenUnits(i) {
			openUnits = append(openUnits, sdklog.WithProcessor(logProcessor{out: out, batcher: b, neverWaits: true}))
		}
		out.logs = append(out.logs, b)
		out.Sinks = append(out.Sinks, out.batchedSink(b, exporter))
	}
	out.Loggers, out.logLengthLimit = sdklog.NewLoggerProvider(slices.Concat(options, all)...), logLengthLimit()
	if len(openUnits) > 0 {
		out.OpenUnitLoggers = sdklog.NewLoggerProvider(slices.Concat(options, openUnits)...)
	}
}

// logLengthLimit returns the most characters of a string in a record's attributes, or
// -1. The SDK reads these variables too, but does not export the result.
func logLengthLimit() int {
	for _, name := range []string{"OTEL_LOGRECORD_ATTRIBUTE_VALUE_LENGTH_LIMIT", "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT"} {
		if limit, err := strconv.Atoi(strings.TrimSpace(os.Getenv(name))); err == nil {
			return limit
		}
	}
	return -1
}

// logProcessor queues records for one exporter.
type logProcessor struct {
	out     *Outputs
	batcher *batch.Batcher[*logRecord]
	// drains is set on the one processor that drains the observer for all.
	drains bool
	// neverWaits is set for records that Drain emits, since it must return when its context ends.
	neverWaits bool
}

func (p logProcessor) OnEmit(ctx context.Context, r *sdklog.Record) error {
	item, _ := logRecords.Get().(*logRecord)
	item.record, item.context = r.Clone(), p.out.cfg.LogContext(ctx)
	size := recordOverhead + spandata.ValueSize(r.Body()) + item.context.Size
	r.WalkAttributes(func(kv attribute.KeyValue) bool {
		size += len(kv.Key) + spandata.ValueSize(kv.Value)
		return true
	})
	crowded := p.batcher.Add(item, batch.Size{Encoded: size, Heap: size + recordHeap}, p.out.cfg.Blocking)
	if crowded && !p.neverWaits {
		applyBackpressure(ctx, p.out, p.batcher)
	}
	return nil
}

func (p logProcessor) ForceFlush(ctx context.Context) error {
	if !p.drains {
		return nil
	}
	return p.out.cfg.Drain(ctx)
}

func (logProcessor) Enabled(context.Context, sdklog.EnabledParameters) bool { return true }
func (logProcessor) Shutdown(context.Context) error                         { return nil }

// exportLogs cleans records on the exporter's goroutine, not the logger's. The SDK
// forbids an exporter to keep the slice of records, so it is reused.
func (out *Outputs) exportLogs(exporter sdklog.Exporter) func(context.Context, []*logRecord) error {
	var buffers sync.Pool // of *[]sdklog.Record
	return func(ctx context.Context, items []*logRecord) error {
		buffer, _ := buffers.Get().(*[]sdklog.Record)
		if buffer == nil {
			buffer = new([]sdklog.Record)
		}
		records := slices.Grow((*buffer)[:0], len(items))
		cleaner := recordCleaner{out: out}
		for _, item := range items {
			if item.context != nil {
				cleaner.clean(&item.record, item.context)
				item.context = nil
			}
			records = append(records, item.record)
		}
		err := exporter.Export(ctx, records)
		clear(records)
		*buffer = records
		buffers.Put(buffer)
		if err == nil { // The batcher is done with them.
			for _, item := range items {
				*item = logRecord{}
				logRecords.Put(item)
			}
		}
		return err
	}
}
