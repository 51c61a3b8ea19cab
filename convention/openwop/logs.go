package openwop

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/log"

	"github.com/otelgraph/otelgraph/event"
)

// logs writes the metricKind records. Without a logger it writes nothing.
type logs struct{ logger log.Logger }

func (l logs) runCreated(ctx context.Context, e event.Event) {
	u := e.Unit
	l.record(ctx, e.Time, log.SeverityInfo, "openwop.run.created",
		runField(u), attribute.String("workflowId", workflowID(u)), attribute.String("tenantId", u.Invocation.TenantID))
	// The event schema has no run.replay.started, so it is told here alone.
	if f := forkOf(ctx, u); f != nil {
		l.emit(ctx, e.Time, log.SeverityInfo, "run.replay.started", runField(u), attribute.String("sourceRunId", f.SourceRunID),
			attribute.Int64("fromSeq", f.FromSequence), attribute.String("mode", string(f.Mode)))
	}
}

func (l logs) runEnded(ctx context.Context, e event.Event) {
	severity := log.SeverityInfo
	if e.Result.Outcome == event.Failed {
		severity = log.SeverityError
	}
	l.record(ctx, e.Time, severity, "openwop.run.completed",
		runField(e.Unit), statusField(terminalStatus(e.Result.Outcome)), millis("durationMs", duration(e)))
}

func (l logs) nodeEnded(ctx context.Context, e event.Event, attempt int) {
	if l.logger == nil {
		return
	}
	l.record(ctx, e.Time, log.SeverityInfo, "openwop.node.completed",
		runField(e.Unit), nodeField(e.Unit), attribute.String("nodeType", nodeType(e.Unit)),
		statusField(terminalStatus(e.Result.Outcome)), millis("durationMs", duration(e)), attribute.Int("attempt", attempt))
}

func (l logs) nodeSkipped(ctx context.Context, e event.Event, id, typeID string) {
	l.record(ctx, e.Time, log.SeverityInfo, "openwop.node.completed",
		runField(e.Unit), attribute.String("nodeId", id), attribute.String("nodeType", typeID),
		statusField(statusSkipped), millis("durationMs", 0), attribute.Int("attempt", 0))
}

func (l logs) activityEnded(ctx context.Context, e event.Event, status string) {
	if l.logger == nil {
		return
	}
	u, served := e.Unit, keyProvider.String(provider(e.Unit, e.Result))
	l.record(ctx, e.Time, log.SeverityInfo, "openwop.activity.invoked", runField(u), nodeField(u), served,
		statusField(status), millis("latencyMs", duration(e)), attribute.Bool("idempotencyHit", status == activityHit))

	input, output, ok := billed(e)
	if !ok || status == activityHit {
		return
	}
	bill := []attribute.KeyValue{runField(u), nodeField(u), served, attribute.Int64("tokensInput", input), attribute.Int64("tokensOutput", output)}
	if cost := e.Result.Cost; cost != nil {
		bill = append(bill, attribute.Float64("usd", cost.Total), attribute.String("currency", "USD"), attribute.Bool("estimated", true))
	}
	l.record(ctx, e.Time, log.SeverityInfo, "openwop.cost.recorded", bill...)
}

func (l logs) limitExceeded(ctx context.Context, e event.Event, limit *CapabilityLimitError) {
	l.record(ctx, e.Time, log.SeverityError, "openwop.cap.exceeded", runField(e.Unit),
		attribute.String("kind", limit.Kind), attribute.Int64("limit", limit.Limit), attribute.Int64("observed", limit.Observed))
}

func (l logs) record(ctx context.Context, at time.Time, severity log.Severity, kind string, attrs ...attribute.KeyValue) {
	l.emit(ctx, at, severity, kind, append(attrs, attribute.String("metricKind", kind))...)
}

func (l logs) emit(ctx context.Context, at time.Time, severity log.Severity, name string, attrs ...attribute.KeyValue) {
	if l.logger == nil {
		return
	}
	var r log.Record
	r.SetTimestamp(at)
	r.SetSeverity(severity)
	r.SetSeverityText(severity.String())
	r.SetEventName(name)
	r.SetBody(attribute.StringValue(name))
	r.AddAttributes(present(attrs...)...)
	l.logger.Emit(ctx, r)
}

func runField(u *event.Unit) attribute.KeyValue    { return attribute.String("runId", runID(u)) }
func nodeField(u *event.Unit) attribute.KeyValue   { return attribute.String("nodeId", nodeID(u)) }
func statusField(status string) attribute.KeyValue { return attribute.String("status", status) }

func millis(key string, d time.Duration) attribute.KeyValue {
	return attribute.Int64(key, d.Milliseconds())
}
