package openwop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/log"
	"go.opentelemetry.io/otel/metric"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/internal/version"
)

// Providers are where a [Recorder] writes. An *observer.Observer is one.
type Providers interface {
	MeterProvider() metric.MeterProvider
	LoggerProvider() log.LoggerProvider
}

// Recorder records the metrics and log records that only a host can know. Each
// has the tenant from [correlation.WithTenantID], or "all" when the context has
// none. A Recorder is safe for concurrent use.
type Recorder struct {
	enqueued, claimConflicts, decisions, regionConflicts metric.Int64Counter
	backlog, iterations                                  metric.Float64Histogram
	depth                                                metric.Int64Gauge
	partition                                            metric.Float64Gauge
	logs                                                 logs
}

// NewRecorder returns a recorder that writes to p.
func NewRecorder(p Providers) (*Recorder, error) {
	if p == nil {
		return nil, errors.New("openwop: NewRecorder was given nil; give it the observer")
	}
	b := instruments{meter: p.MeterProvider().Meter(version.Module, metric.WithInstrumentationVersion(version.String()))}
	r := &Recorder{
		enqueued: b.counter("openwop.queue.enqueued", "runs", "Runs that were put in the queue."),
		depth:    create(&b, b.meter.Int64Gauge, "openwop.queue.depth", "runs", "Runs that are waiting to start."),
		backlog: b.histogram("openwop.run.backlog", "seconds", "Time that a run waited in the queue.",
			0.05, 0.1, 0.5, 1, 5, 30, 60, 300, 1800),
		claimConflicts: b.counter("openwop.run.claim.conflicts", "1", "Runs refused because an equal one was active."),
		decisions:      b.counter("openwop.orchestrator.decisions", "decisions", "Decisions that an orchestrator took."),
		iterations: b.histogram("openwop.orchestrator.iterations", "iterations", "Decisions taken in one run.",
			1, 2, 5, 10, 25, 50, 100, 250),
		regionConflicts: b.counter("openwop.idempotency.cross_region_conflicts_total", "conflicts", "Idempotency conflicts between regions."),
		partition:       create(&b, b.meter.Float64Gauge, "openwop.idempotency.partition_seconds", "seconds", "How far two regions' caches have drifted."),
		logs:            logs{p.LoggerProvider().Logger(version.Module, log.WithInstrumentationVersion(version.String()))},
	}
	if b.err != nil {
		return nil, fmt.Errorf("openwop: creating the host's metrics: %w", b.err)
	}
	return r, nil
}

// Enqueued counts a run that was put in the queue.
func (r *Recorder) Enqueued(ctx context.Context) { r.enqueued.Add(ctx, 1, by(hostTenant(ctx))) }

// QueueDepth sets the number of runs that wait in a queue, whose name may be empty.
func (r *Recorder) QueueDepth(ctx context.Context, queue string, runs int) {
	r.depth.Record(ctx, int64(runs), by(hostTenant(ctx), optionalLabel("openwop.queue_name", queue)))
}

// Backlog records how long a run waited between being accepted and starting.
func (r *Recorder) Backlog(ctx context.Context, workflow string, wait time.Duration) {
	r.backlog.Record(ctx, max(wait, 0).Seconds(), by(hostTenant(ctx), keyWorkflowID.String(identifier(workflow))))
}

// Decision counts an orchestrator's decision, whose kind is "next-worker",
// "ask-user" or "terminate". The agent may be empty.
func (r *Recorder) Decision(ctx context.Context, workflow, agent, kind string) error {
	if err := oneOf("openwop: a decision's kind", kind, "next-worker", "ask-user", "terminate"); err != nil {
		return err
	}
	r.decisions.Add(ctx, 1, by(hostTenant(ctx), keyWorkflowID.String(identifier(workflow)),
		attribute.String("openwop.orchestrator.decision_kind", kind), optionalLabel("openwop.orchestrator.agent_id", agent)))
	return nil
}

// Iterations records how many decisions an orchestrator took in a run that has ended.
func (r *Recorder) Iterations(ctx context.Context, workflow string, decisions int) {
	r.iterations.Record(ctx, float64(decisions), by(hostTenant(ctx), keyWorkflowID.String(identifier(workflow))))
}

const keyRegionPair attribute.Key = "openwop.region_pair"

// RegionConflict counts an idempotency conflict on a route between a pair of
// regions, such as "us-east:eu-west". The route is a pattern with no ids in it.
func (r *Recorder) RegionConflict(ctx context.Context, route, regionPair string) {
	r.regionConflicts.Add(ctx, 1, by(hostTenant(ctx), attribute.String("openwop.route", label(route)), keyRegionPair.String(label(regionPair))))
}

// Partition sets how far the idempotency caches of a pair of regions have
// drifted. It has no tenant.
func (r *Recorder) Partition(ctx context.Context, regionPair string, drift time.Duration) {
	r.partition.Record(ctx, drift.Seconds(), by(keyRegionPair.String(label(regionPair))))
}

// ClaimConflict describes a run that was refused because an equal one is active.
type ClaimConflict struct {
	// Transport is "rest", "mcp" or "a2a".
	Transport                          string
	ProjectID, ActiveRunID, ActiveHost string
	RetryAfter                         time.Duration
}

// ClaimConflict counts and logs a conflict. The ids go to the log alone.
func (r *Recorder) ClaimConflict(ctx context.Context, c ClaimConflict) error {
	if err := oneOf("openwop: a claim conflict's Transport", c.Transport, "rest", "mcp", "a2a"); err != nil {
		return err
	}
	transport := attribute.String("transport", c.Transport)
	r.claimConflicts.Add(ctx, 1, by(transport, hostTenant(ctx)))
	r.logs.record(ctx, time.Now(), log.SeverityInfo, "openwop.run.claim.conflict", transport,
		attribute.String("projectId", label(c.ProjectID)), attribute.String("activeRunId", label(c.ActiveRunID)),
		attribute.String("activeHost", label(c.ActiveHost)), attribute.Float64("retryAfterSeconds", c.RetryAfter.Seconds()))
	return nil
}

// MCPInvocation describes a call to one of the host's MCP tools.
type MCPInvocation struct {
	ID, ModuleID string
	// ErrorCode is empty for a call that succeeded.
	ErrorCode string
	Latency   time.Duration
}

// MCPInvocation logs a call, with the user from [correlation.WithUserID].
func (r *Recorder) MCPInvocation(ctx context.Context, call MCPInvocation) {
	status := activitySuccess
	if call.ErrorCode != "" {
		status = activityError
	}
	r.logs.record(ctx, time.Now(), log.SeverityInfo, "openwop.mcp.invocation",
		attribute.String("invocationId", label(call.ID)), attribute.KeyValue{Key: "tenantId", Value: hostTenant(ctx).Value},
		attribute.String("moduleId", label(call.ModuleID)), attribute.String("uid", correlation.UserID(ctx)),
		statusField(status), optionalLabel("errorCode", call.ErrorCode), millis("latencyMs", call.Latency))
}

func hostTenant(ctx context.Context) attribute.KeyValue {
	return keyTenantID.String(cmp.Or(correlation.TenantID(ctx), "all"))
}

func optionalLabel(key attribute.Key, value string) attribute.KeyValue {
	if value == "" {
		return key.String("")
	}
	return key.String(label(value))
}
