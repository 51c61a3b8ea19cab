package output

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	"go.opentelemetry.io/otel/sdk/resource"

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

func (out *Outputs) connectLogExporters(res *resource.Resource) {
	// The batchers bound bytes. A bound on attributes could cost a record its
	// correlation id.
	options := []sdklog.LoggerProviderOption{sdklog.WithResource(res), sdklog.WithAttributeCountLimit(-1)}
	for _, exporter := range out.cfg.LogExporters {
		b := newBatcher(out, "log records", out.exportLogs(exporter))
		options = append(options, sdklog.WithProcessor(logProcessor{out, b}))
		out.logs = append(out.logs, b)
		out.Sinks = append(out.Sinks, batchedSink(b, exporter))
	}
	out.Loggers = sdklog.NewLoggerProvider(options...)
}

// logProcessor queues records for one exporter.
type logProcessor struct {
	out     *Outputs
	batcher *batch.Batcher[logRecord]
}

func (p logProcessor) OnEmit(ctx context.Context, r *sdklog.Record) error {
	item := logRecord{r.Clone(), p.out.cfg.LogAttributes(ctx)}
	size := recordOverhead + spandata.ValueSize(r.Body()) + spandata.AttributesSize(item.run)
	r.WalkAttributes(func(kv attribute.KeyValue) bool {
		size += len(kv.Key) + spandata.ValueSize(kv.Value)
		return true
	})
	if crowded := p.batcher.Add(item, size, p.out.cfg.Blocking); crowded {
		applyBackpressure(ctx, p.out, p.batcher)
	}
	return nil
}

func (logProcessor) Enabled(context.Context, sdklog.EnabledParameters) bool { return true }
func (logProcessor) ForceFlush(context.Context) error                       { return nil }
func (logProcessor) Shutdown(context.Context) error                         { return nil }

// exportLogs cleans records on the exporter's goroutine, not the logger's.
func (out *Outputs) exportLogs(exporter sdklog.Exporter) func(context.Context, []logRecord) error {
	return func(ctx context.Context, items []logRecord) error {
		records := make([]sdklog.Record, len(items))
		for i, item := range items {
			records[i] = item.record
			out.cleanRecord(&records[i], item.run)
		}
		return exporter.Export(ctx, records)
	}
}

// cleanRecord applies the policy, and removes credentials from every string:
// any of them may be an error's text.
func (out *Outputs) cleanRecord(r *sdklog.Record, run []attribute.KeyValue) {
	cleaner := out.cfg.Cleaner
	scrub := func(s string) string { return out.truncateValue(redact.Credentials(s)) }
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
