package output

import (
	"context"

	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/observer/internal/diag"
)

func (out *Outputs) connectSpanExporters() {
	for _, exporter := range out.cfg.SpanExporters {
		b := newBatcher(out, out.cfg.SpanBatch, diag.Spans, exporter.ExportSpans)
		out.spans = append(out.spans, b)
		out.Sinks = append(out.Sinks, out.batchedSink(b, exporter))
	}
}

func newBatcher[T any](out *Outputs, cfg batch.Config, signal string, export func(context.Context, []T) error) *batch.Batcher[T] {
	reporter := out.cfg.Reporter
	cfg.Noun, cfg.Report = signal, reporter.Report
	cfg.Lost = func(n int64, cause error) error { return reporter.Lost(signal, n, cause) }
	return batch.New(cfg, func(ctx context.Context, items []T) (err error) {
		reporter.RunAsObserver(func() { err = export(ctx, items) })
		return err
	})
}

// export gives a sampled span to each exporter's batcher. onQueue says that the
// caller is a queue worker, which waits for a slow exporter while the queue has
// capacity to spare.
func (out *Outputs) export(span *spandata.Span, onQueue bool) {
	if len(out.spans) == 0 || !span.F.Context.IsSampled() {
		return
	}
	size := batch.Size{Encoded: span.F.Size()}
	size.Heap = size.Encoded + span.F.HeapOverhead()
	for _, b := range out.spans {
		switch crowded := b.Add(span, size, out.cfg.Blocking); {
		case crowded && onQueue:
			b.Yield(out.cfg.Blocking, out.cfg.CanWaitForExporter)
		case crowded:
			applyBackpressure(context.Background(), out, b)
		}
	}
}

// applyBackpressure makes a caller of a blocking observer wait while an exporter's
// buffer is backed up. External spans and log records need it, because they do not
// pass the queue. The observer's own goroutines never wait, since the exporter may
// be waiting for them. Other callers wait for one export's timeout at most: they
// may hold a lock that the exporter needs, such as that of package log.
func applyBackpressure[T any](ctx context.Context, out *Outputs, b *batch.Batcher[T]) {
	if out.cfg.Blocking && !out.cfg.Reporter.OnObserverGoroutine() {
		ctx, cancel := context.WithTimeout(ctx, out.cfg.SpanBatch.Timeout)
		defer cancel()
		b.Yield(true, func() bool { return ctx.Err() == nil })
	}
}

// SpanStats returns what became of spans, summed over the exporters.
func (out *Outputs) SpanStats() batch.Stats {
	sum := sumStats(out.spans)
	if h := out.Host; h != nil {
		sum.Exported += h.handed.Load()
		sum.Lost += h.lost.Load()
	}
	return sum
}

// LogStats returns what became of log records, summed over the exporters.
func (out *Outputs) LogStats() batch.Stats { return sumStats(out.logs) }

func sumStats[T any](batchers []*batch.Batcher[T]) (sum batch.Stats) {
	for _, b := range batchers {
		s := b.Stats()
		sum.Pending += s.Pending
		sum.Exported += s.Exported
		sum.Lost += s.Lost
		sum.Failures += s.Failures
	}
	return sum
}
