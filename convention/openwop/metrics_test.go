package openwop_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func describe(attrs []attribute.KeyValue) string {
	var pairs []string
	for _, kv := range attrs {
		pairs = append(pairs, strings.TrimPrefix(string(kv.Key), "openwop.")+"="+kv.Value.String())
	}
	slices.Sort(pairs)
	return strings.Join(pairs, " ")
}

// points lists the data points of the metrics whose names start so.
func (r *rig) points(prefix string) (lines []string) {
	for name, m := range r.metrics() {
		for _, p := range pointsOf(m) {
			if name = strings.TrimPrefix(name, "openwop."); strings.HasPrefix(name, prefix) {
				lines = append(lines, fmt.Sprint(name, " ", describe(p.dimensions.ToSlice()), " : ", p.value))
			}
		}
	}
	slices.Sort(lines)
	return lines
}

// records lists the log records whose names start so, with their own fields.
func (r *rig) records(prefix string) (lines []string) {
	for _, record := range r.Logs() {
		var own []attribute.KeyValue
		record.WalkAttributes(func(kv attribute.KeyValue) bool {
			if kv.Key == "metricKind" && kv.Value.AsString() != record.EventName() {
				r.t.Errorf("the record %s has the metricKind %s", record.EventName(), kv.Value.AsString())
			}
			if kv.Key != "metricKind" && !strings.Contains(string(kv.Key), ".") {
				own = append(own, kv)
			}
			return true
		})
		if strings.HasPrefix(record.EventName(), prefix) {
			lines = append(lines, fmt.Sprint(record.Severity(), " ", record.EventName(), " ", describe(own)))
		}
	}
	return lines
}

// wholeRun feeds every metric and record that a run can.
func wholeRun(r *rig) {
	r.t.Helper()
	wait := do(func(context.Context) error { time.Sleep(2 * time.Millisecond); return nil })
	paused := r.runIn(correlation.WithTenantID(r.t.Context(), "t"),
		middleware.Node("plan", model(anvil, answer, wait, flaky(1)), retry, middleware.WithType("ai")),
		node("cached", model(anvil, answer, note(openwop.IdempotentHit{}))),
		note(openwop.NodeSkipped{Name: "extra", Type: "ai"}),
		middleware.Subgraph("review", node("ask", pause(event.AwaitApproval, "s"))),
	)
	time.Sleep(5 * time.Millisecond)
	limit := &openwop.CapabilityLimitError{Kind: "schema", Limit: 2, Observed: 3}
	if err := r.runIn(r.resume(paused), middleware.Subgraph("review", node("ask", fail(limit)))); err == nil {
		r.t.Fatal("the run passed its limit")
	}
}

func TestRunFeedsItsMetricsEvenUnsampled(t *testing.T) {
	r := newRig(t, nil, observer.WithSampler(sdktrace.NeverSample()))
	wholeRun(r)
	assertLines(t, `
		activity.duration provider=acme run_status=error tenant_id=t : 1
		activity.duration provider=acme run_status=idempotent_hit tenant_id=t : 1
		activity.duration provider=acme run_status=success tenant_id=t : 1
		activity.invocations node_type=ai provider=acme run_status=error tenant_id=t : 1
		activity.invocations node_type=ai provider=acme run_status=success tenant_id=t : 1
		activity.invocations node_type=cached provider=acme run_status=idempotent_hit tenant_id=t : 1
		activity.tokens cost.estimated=false direction=input provider=acme tenant_id=t : 6
		activity.tokens cost.estimated=false direction=output provider=acme tenant_id=t : 4
		cap.exceeded cap_kind=schema node_type=ask tenant_id=t workflow_id=flow : 1
		cost.usd cost.estimated=true provider=acme tenant_id=t workflow_id=flow : 14
		interrupt.duration interrupt_kind=approval run_status=resolved tenant_id=t : 1
		interrupt.requested interrupt_kind=approval node_type=ask tenant_id=t workflow_id=flow : 1
		node.attempts node_type=ai tenant_id=t workflow_id=flow : 1
		node.completed node_type=ai run_status=completed tenant_id=t workflow_id=flow : 1
		node.completed node_type=ai run_status=skipped tenant_id=t workflow_id=flow : 1
		node.completed node_type=ask run_status=failed tenant_id=t workflow_id=flow : 1
		node.completed node_type=cached run_status=completed tenant_id=t workflow_id=flow : 1
		node.completed node_type=review run_status=failed tenant_id=t workflow_id=flow : 1
		node.duration node_attempt=0 node_type=ai run_status=failed tenant_id=t : 1
		node.duration node_attempt=0 node_type=ask run_status=failed tenant_id=t : 1
		node.duration node_attempt=0 node_type=cached run_status=completed tenant_id=t : 1
		node.duration node_attempt=0 node_type=review run_status=failed tenant_id=t : 1
		node.duration node_attempt=1 node_type=ai run_status=completed tenant_id=t : 1
		run.active tenant_id=t workflow_id=flow : 0
		run.completed run_status=failed tenant_id=t workflow_id=flow : 1
		run.created tenant_id=t workflow_id=flow : 1
		run.duration run_status=failed tenant_id=t workflow_id=flow : 1
	`, r.points(""))
	if spans := r.Spans(); len(spans) > 0 {
		t.Errorf("an unsampled run has %d spans", len(spans))
	}
}

func TestRunWritesItsMetricKindRecords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, nil)
		wholeRun(r)
		assertLines(t, `
			INFO openwop.run.created runId=run-1 tenantId=t workflowId=flow
			INFO openwop.activity.invoked idempotencyHit=false latencyMs=2 nodeId=plan provider=acme runId=run-1 status=error
			INFO openwop.cost.recorded currency=USD estimated=true nodeId=plan provider=acme runId=run-1 tokensInput=3 tokensOutput=2 usd=7
			INFO openwop.activity.invoked idempotencyHit=false latencyMs=2 nodeId=plan provider=acme runId=run-1 status=success
			INFO openwop.cost.recorded currency=USD estimated=true nodeId=plan provider=acme runId=run-1 tokensInput=3 tokensOutput=2 usd=7
			INFO openwop.node.completed attempt=1 durationMs=4 nodeId=plan nodeType=ai runId=run-1 status=completed
			INFO openwop.activity.invoked idempotencyHit=true latencyMs=0 nodeId=cached provider=acme runId=run-1 status=idempotent_hit
			INFO openwop.node.completed attempt=0 durationMs=0 nodeId=cached nodeType=cached runId=run-1 status=completed
			INFO openwop.node.completed attempt=0 durationMs=0 nodeId=extra nodeType=ai runId=run-1 status=skipped
			ERROR openwop.cap.exceeded kind=schema limit=2 observed=3 runId=run-1
			INFO openwop.node.completed attempt=0 durationMs=0 nodeId=review/ask nodeType=ask runId=run-1 status=failed
			INFO openwop.node.completed attempt=0 durationMs=0 nodeId=review nodeType=review runId=run-1 status=failed
			ERROR openwop.run.completed durationMs=9 runId=run-1 status=failed
		`, r.records(""))
	})
}

func TestDurationsAreSecondsAndARunsIncludesItsPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, nil)
		second := do(func(context.Context) error { time.Sleep(time.Second); return nil })
		paused := r.run(node("a", second, model(anvil, answer, second)), node("ask", pause("", "")))
		assertLines(t, "run.active workflow_id=flow : 1", r.points("run.active"))
		time.Sleep(time.Hour)
		if err := r.runIn(r.resume(paused), second); err != nil {
			t.Fatal(err)
		}
		for name, want := range map[string]float64{"run": 3603, "node": 2, "activity": 1, "interrupt": 3600} {
			if got := r.metrics()["openwop."+name+".duration"].Data.(metricdata.Histogram[float64]).DataPoints[0].Sum; got != want {
				t.Errorf("openwop.%s.duration = %v, want %v", name, got, want)
			}
		}
	})
}

func TestRetriesAndPausesAreCountedOnceWhateverEnclosesThem(t *testing.T) {
	r := newRig(t, nil)
	ownLoop := do(func(ctx context.Context) error {
		for attempt := range 3 {
			_, _ = node("loop", node("inner"))(observer.ContextWithAttempt(ctx, attempt), "")
		}
		return nil
	})
	_ = r.run(
		ownLoop,
		middleware.Subgraph("sub", sequence(node("inner"), flaky(1)), retry),
		fanOut("each", 1, flaky(2), retry),
		node("call", middleware.Graph(r.Observer(), "child", node("ask", pause(event.AwaitExternalEvent, "s")))),
	)
	assertLines(t, `
		node.attempts node_type=each workflow_id=flow : 2
		node.attempts node_type=loop workflow_id=flow : 2
		node.attempts node_type=sub workflow_id=flow : 1
		interrupt.requested interrupt_kind=external-event node_type=ask workflow_id=child : 1
	`, append(r.points("node.attempts"), r.points("interrupt")...))
}

func TestLoneCallIsAnActivityAndNoRun(t *testing.T) {
	r := newLoggedRig(t)
	_, call := llmspan.StartModel(t.Context(), anvil, llmspan.WithObserver(r.Observer()))
	call.End(event.Response{}, nil)
	assertLines(t, `
		activity.duration provider=acme run_status=success : 1
		activity.invocations provider=acme run_status=success : 1
	`, r.points(""))
	r.assertEvents("")
}

func TestExemplarsLeadToTheTrace(t *testing.T) {
	r := newRig(t, nil)
	r.mustRun(node("n"))
	exemplars := r.metrics()["openwop.node.duration"].Data.(metricdata.Histogram[float64]).DataPoints[0].Exemplars
	want := r.Span("openwop.node.n").SpanContext().SpanID()
	if len(exemplars) != 1 || !slices.Equal(exemplars[0].SpanID, want[:]) {
		t.Errorf("got the exemplars %v, want one for %v", exemplars, want)
	}
}

// wholeHost feeds every metric and record that only a host can.
func wholeHost(r *rig) {
	r.t.Helper()
	host := must(openwop.NewRecorder(r.Observer()))
	ctx := correlation.WithUserID(correlation.WithTenantID(r.t.Context(), "t"), "u")
	host.Enqueued(ctx)
	host.QueueDepth(r.t.Context(), "", 9)
	host.QueueDepth(ctx, "high", 4)
	host.Backlog(ctx, "flow", time.Second)
	host.Iterations(ctx, "flow", 3)
	host.RegionConflict(ctx, "/v1/runs", "us:eu")
	host.Partition(ctx, "us:eu", 1500*time.Millisecond)
	host.MCPInvocation(ctx, openwop.MCPInvocation{ID: "i", ModuleID: "m", ErrorCode: "denied", Latency: time.Second})
	conflict := openwop.ClaimConflict{Transport: "rest", ProjectID: "p", ActiveRunID: "run-0", ActiveHost: "h", RetryAfter: 2 * time.Second}
	if host.Decision(ctx, "flow", "boss", "ask-user") != nil || host.ClaimConflict(ctx, conflict) != nil {
		r.t.Error("a good value was refused")
	}
	if host.Decision(ctx, "flow", "", "dither") == nil || host.ClaimConflict(ctx, openwop.ClaimConflict{Transport: "smtp"}) == nil {
		r.t.Error("a value outside the vocabulary was accepted")
	}
}

func TestRecorderRecordsWhatOnlyAHostKnows(t *testing.T) {
	r := newRig(t, nil)
	wholeHost(r)
	assertLines(t, `
		idempotency.cross_region_conflicts_total region_pair=us:eu route=/v1/runs tenant_id=t : 1
		idempotency.partition_seconds region_pair=us:eu : 1.5
		orchestrator.decisions orchestrator.agent_id=boss orchestrator.decision_kind=ask-user tenant_id=t workflow_id=flow : 1
		orchestrator.iterations tenant_id=t workflow_id=flow : 1
		queue.depth queue_name=high tenant_id=t : 4
		queue.depth tenant_id=all : 9
		queue.enqueued tenant_id=t : 1
		run.backlog tenant_id=t workflow_id=flow : 1
		run.claim.conflicts tenant_id=t transport=rest : 1
		INFO openwop.mcp.invocation errorCode=denied invocationId=i latencyMs=1000 moduleId=m status=error tenantId=t uid=u
		INFO openwop.run.claim.conflict activeHost=h activeRunId=run-0 projectId=p retryAfterSeconds=2 transport=rest
	`, append(r.points(""), r.records("")...))
}

func TestEveryMetricHasItsInstrumentUnitAndBuckets(t *testing.T) {
	r := newRig(t, nil)
	wholeRun(r)
	wholeHost(r)
	var got []string
	for name, m := range r.metrics() {
		instrument := "gauge"
		switch data := m.Data.(type) {
		case metricdata.Sum[int64]:
			instrument = map[bool]string{true: "counter", false: "updown"}[data.IsMonotonic]
		case metricdata.Sum[float64]:
			instrument = map[bool]string{true: "counter", false: "updown"}[data.IsMonotonic]
		case metricdata.Histogram[float64]:
			instrument = fmt.Sprint(data.DataPoints[0].Bounds)
		}
		got = append(got, fmt.Sprintln(name, m.Unit, instrument))
	}
	slices.Sort(got)
	assertLines(t, `
		openwop.activity.duration s [0.01 0.05 0.1 0.25 0.5 1 2.5 5 10 30 60 120]
		openwop.activity.invocations 1 counter
		openwop.activity.tokens {token} counter
		openwop.cap.exceeded 1 counter
		openwop.cost.usd USD counter
		openwop.idempotency.cross_region_conflicts_total conflicts counter
		openwop.idempotency.partition_seconds seconds gauge
		openwop.interrupt.duration s [60 300 900 1800 3600 14400 86400 604800]
		openwop.interrupt.requested 1 counter
		openwop.node.attempts 1 counter
		openwop.node.completed 1 counter
		openwop.node.duration s [0.001 0.005 0.01 0.05 0.1 0.5 1 5 10 30 60]
		openwop.orchestrator.decisions decisions counter
		openwop.orchestrator.iterations iterations [1 2 5 10 25 50 100 250]
		openwop.queue.depth runs gauge
		openwop.queue.enqueued runs counter
		openwop.run.active 1 updown
		openwop.run.backlog seconds [0.05 0.1 0.5 1 5 30 60 300 1800]
		openwop.run.claim.conflicts 1 counter
		openwop.run.completed 1 counter
		openwop.run.created 1 counter
		openwop.run.duration s [0.5 1 2.5 5 10 30 60 300 600 1800 3600]
	`, got)
}
