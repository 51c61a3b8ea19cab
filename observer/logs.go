package observer

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	sdklog "go.opentelemetry.io/otel/sdk/log"

	"github.com/otelgraph/otelgraph/internal/content"
	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/redact"
)

// recordOverhead bounds what OTLP adds around a log record.
const recordOverhead = 96

// logRecord is a record as it was emitted, and the attributes of its run.
type logRecord struct {
	record sdklog.Record
	run    []attribute.KeyValue
}

// logProcessor queues records for one exporter.
type logProcessor struct {
	observer *Observer
	batcher  *batch.Batcher[logRecord]
}

func (p logProcessor) OnEmit(ctx context.Context, r *sdklog.Record) error {
	item := logRecord{r.Clone(), Attributes(ctx)}
	size := recordOverhead + spandata.ValueSize(r.Body()) + spandata.AttributesSize(item.run)
	r.WalkAttributes(func(kv attribute.KeyValue) bool {
		size += len(kv.Key) + spandata.ValueSize(kv.Value)
		return true
	})
	if crowded := p.batcher.Add(item, size, p.observer.cfg.blocking); crowded {
		holdBack(ctx, p.observer, p.batcher)
	}
	return nil
}

func (logProcessor) Enabled(context.Context, sdklog.EnabledParameters) bool { return true }
func (logProcessor) ForceFlush(context.Context) error                       { return nil }
func (logProcessor) Shutdown(context.Context) error                         { return nil }

// exportLogs cleans records on the exporter's goroutine, not the logger's.
func (o *Observer) exportLogs(exporter sdklog.Exporter) func(context.Context, []logRecord) error {
	return func(ctx context.Context, items []logRecord) error {
		records := make([]sdklog.Record, len(items))
		for i, item := range items {
			records[i] = item.record
			o.cleanRecord(&records[i], item.run)
		}
		return exporter.Export(ctx, records)
	}
}

// cleanRecord applies the policy, and removes credentials from every string:
// any of them may be an error's text.
func (o *Observer) cleanRecord(r *sdklog.Record, run []attribute.KeyValue) {
	cleaner := o.cleaner()
	scrub := func(s string) string { return o.fitValue(redact.Credentials(s)) }
	r.SetBody(text.MapValue(r.Body(), func(s string) string {
		cleaner.Text("", &s)
		return scrub(s)
	}))
	r.SetEventName(content.Label(r.EventName()))
	r.SetSeverityText(content.Label(r.SeverityText()))

	own := make([]attribute.KeyValue, 0, r.AttributesLen())
	r.WalkAttributes(func(kv attribute.KeyValue) bool {
		own = append(own, kv)
		return true
	})
	own = cleaner.Attributes("", own)
	for i := range own {
		own[i] = text.MapAttribute(own[i], scrub)
	}
	r.SetAttributes(appendMissing(run, own)...)
}
