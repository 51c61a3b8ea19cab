package oteltemporal_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/testsuite"
	"go.temporal.io/sdk/worker"

	"github.com/otelgraph/otelgraph/adapter/oteltemporal"
	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

var positions = fixtures.WithAttributes("*namespace", "*step", "*attempt_index", "*entry_node")

// values returns the distinct values that the spans have for an attribute.
func values(spans []sdktrace.ReadOnlySpan, key string) []string {
	var all []string
	for _, s := range spans {
		all = append(all, fmt.Sprint(fixtures.Attributes(s)[key]))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func TestAWorkflowIsARunWithNodesAttemptsAndSubgraphs(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	ctx, err := observer.ContextWithMetadata(correlation.WithTenantID(t.Context(), "alder"), attribute.Int("page", 7))
	must(t, err)
	run := start(ctx, t, serve(t, rec.Observer()), "Ask", "Flaky", "local Flaky", "child", "Ask")
	must(t, run.Get(ctx, nil))

	rec.AssertTree(`
		openarmature.invocation [ok] entry_node=Ask
		  Ask [ok] namespace=["Ask"] step=0 attempt_index=0
		    openarmature.llm.complete [ok] attempt_index=0
		  Flaky [error: node_exception] namespace=["Flaky"] step=1 attempt_index=0
		  Flaky [error: node_exception] namespace=["Flaky"] step=1 attempt_index=1
		  Flaky [ok] namespace=["Flaky"] step=1 attempt_index=2
		  Flaky [error: node_exception] namespace=["Flaky"] step=2 attempt_index=0
		  Flaky [error: node_exception] namespace=["Flaky"] step=2 attempt_index=1
		  Flaky [ok] namespace=["Flaky"] step=2 attempt_index=2
		  Helper [ok] namespace=["Helper"] step=3 attempt_index=0
		    Ask [ok] namespace=["Helper","Ask"] step=3 attempt_index=0
		      openarmature.llm.complete [ok] attempt_index=0
	`, positions)
	spans, root := rec.Spans(), rec.Span("openarmature.invocation")
	if report := wantOneCheckedTrace(t, "openarmature", spans); report.Warnings > 0 {
		t.Errorf("otelgraph check warns: %v", report.Findings[0])
	}
	for _, key := range []string{"tenant.id", "openarmature.user.page", "openarmature.correlation_id"} {
		if got := values(spans, key); len(got) != 1 || got[0] == "<nil>" {
			t.Errorf("the spans' %s is %q", key, got)
		}
	}
	if attrs := fixtures.Attributes(root); attrs["openarmature.invocation_id"] != run.GetRunID() ||
		attrs["temporal.workflow.id"] != run.GetID() {
		t.Errorf("the run has %v", attrs)
	}
	for _, s := range spans {
		if s.StartTime().Before(root.StartTime()) || s.EndTime().After(root.EndTime()) {
			t.Errorf("%s lies outside the run", s.Name())
		}
	}
}

func TestEveryConventionPassesTheCheckOnEitherProvider(t *testing.T) {
	for _, conv := range []convention.Convention{openarmature.New(), genai.New(), openwop.New()} {
		for _, provider := range []string{"own", "host"} {
			t.Run(conv.Name+"/"+provider, func(t *testing.T) {
				t.Parallel()
				opts := []observer.Option{observer.WithConvention(conv)}
				if provider == "host" {
					opts = append(opts, observer.WithTracerProvider(sdktrace.NewTracerProvider()))
				}
				rec := fixtures.NewRecorder(t, opts...)
				must(t, start(t.Context(), t, serve(t, rec.Observer()), "Flaky", "child", "Ask").Get(t.Context(), nil))
				if report := wantOneCheckedTrace(t, conv.Name, rec.Spans()); report.Checked < 7 {
					t.Errorf("checked %d spans:\n%s", report.Checked, fixtures.Tree(rec.Spans()))
				}
			})
		}
	}
}

func TestOnAHostsProviderTheStartIsTheParent(t *testing.T) {
	const workflows = `
		invoke_workflow Agent
		invoke_node Ask
		  chat m
		invoke_workflow Helper
		invoke_node Ask
		  chat m`
	for name, want := range map[string]string{
		"traced client": "start_workflow Agent" + strings.ReplaceAll(workflows, "\t\t", "  "),
		"plain client":  workflows,
	} {
		t.Run(name, func(t *testing.T) {
			spans := tracetest.NewSpanRecorder()
			obs, err := observer.New(observer.WithConvention(genai.New()),
				observer.WithTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))))
			must(t, err)
			c := serve(t, obs)
			if name == "plain client" {
				c = connect(t, nil)
			}
			must(t, start(t.Context(), t, c, "Ask", "child", "Ask").Get(t.Context(), nil))
			must(t, obs.Shutdown(t.Context()))
			if diff := fixtures.Diff(want, spans.Ended()); diff != "" {
				t.Error(diff)
			}
			wantOneCheckedTrace(t, "genai", spans.Ended())
		})
	}
}

func TestAWorkflowStartedInANodeIsARunInsideIt(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	c := serve(t, rec.Observer())
	ctx, graph := rec.Observer().Start(t.Context(), observer.Spec{Kind: event.KindInvocation, Name: "desk"})
	ctx, node := observer.Start(ctx, observer.Spec{Name: "delegate"})
	node.End(start(ctx, t, c, "Ask").Get(ctx, nil))
	graph.End(nil)
	rec.AssertTree(`
		openarmature.invocation [ok] graph.name=desk
		  delegate [ok] namespace=["delegate"]
		    openarmature.invocation [ok] graph.name=Agent
		      Ask [ok] namespace=["Ask"]
		        openarmature.llm.complete [ok]
	`, fixtures.WithAttributes("*namespace", "*graph.name"))
}

func TestLaterRunsOfAWorkflowAreSiblingsInItsTrace(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithConvention(genai.New()))
	options := startOptions(t)
	options.RetryPolicy = &temporal.RetryPolicy{InitialInterval: time.Millisecond}
	ctx := correlation.WithTenantID(t.Context(), "alder")
	run, err := serve(t, rec.Observer()).ExecuteWorkflow(ctx, options, Agent, []string{"Ask", "continue", "fail once", "Ask"})
	must(t, err)
	must(t, run.Get(ctx, nil))
	rec.AssertTree(`
		invoke_workflow Agent temporal.continued_as_new=true
		  invoke_node Ask
		    chat m
		invoke_workflow Agent [error: step 0: not yet]
		invoke_workflow Agent
		  invoke_node Ask
		    chat m
	`, fixtures.WithAttributes("temporal.continued_as_new"))
	wantOneCheckedTrace(t, "genai", rec.Spans())
	if got := values(rec.Spans(), "tenant.id"); !slices.Equal(got, []string{"alder"}) {
		t.Errorf("the tenants are %q", got)
	}
}

func TestEachRunOfACronWorkflowHasItsOwnTrace(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	c, options := serve(t, rec.Observer()), startOptions(t)
	options.CronSchedule = "@every 1s"
	ctx, span := rec.Observer().TracerProvider().Tracer("test").Start(t.Context(), "setup")
	_, err := c.ExecuteWorkflow(ctx, options, Agent, []string{})
	must(t, err)
	span.End()
	eventually(t, "two runs", func() bool { return len(rec.Spans()) >= 3 })
	must(t, c.TerminateWorkflow(ctx, options.ID, "", "done"))
	seen := map[trace.TraceID]bool{}
	for _, s := range rec.Spans() {
		if seen[s.SpanContext().TraceID()] {
			t.Errorf("two spans share a trace:\n%s", fixtures.Tree(rec.Spans()))
		}
		seen[s.SpanContext().TraceID()] = true
	}
}

func TestSignalAndUpdateWithStartCarryTheIDs(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	c, ctx := serve(t, rec.Observer()), correlation.WithTenantID(t.Context(), "alder")
	options := startOptions(t)
	run, err := c.SignalWithStartWorkflow(ctx, options.ID, "go", nil, options, Agent, []string{"signal"})
	must(t, err)
	must(t, run.Get(ctx, nil))

	options = startOptions(t)
	options.WorkflowIDConflictPolicy = enumspb.WORKFLOW_ID_CONFLICT_POLICY_FAIL
	_, err = c.UpdateWithStartWorkflow(ctx, client.UpdateWithStartWorkflowOptions{
		StartWorkflowOperation: c.NewWithStartWorkflowOperation(options, Agent, []string{"signal"}),
		UpdateOptions:          client.UpdateWorkflowOptions{UpdateName: "ask", WaitForStage: client.WorkflowUpdateStageCompleted},
	})
	must(t, err)
	must(t, c.SignalWorkflow(ctx, options.ID, "", "go", nil))
	must(t, c.GetWorkflow(ctx, options.ID, "").Get(ctx, nil))
	rec.AssertTree(`
		openarmature.invocation [ok] tenant.id=alder
		openarmature.invocation [ok] tenant.id=alder
		  Ask [ok] tenant.id=alder
		    openarmature.llm.complete [ok] tenant.id=alder
	`, fixtures.WithAttributes("tenant.id"))
}

func TestOneSamplingDecisionCoversAWorkflow(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithSampler(sdktrace.ParentBased(sdktrace.TraceIDRatioBased(0.5))))
	c := serve(t, rec.Observer())
	var runs []client.WorkflowRun
	for range 24 {
		runs = append(runs, start(t.Context(), t, c, "local Ask"))
	}
	for _, run := range runs {
		must(t, run.Get(t.Context(), nil))
	}
	sizes := map[trace.TraceID]int{}
	for _, s := range rec.Spans() {
		sizes[s.SpanContext().TraceID()]++
	}
	if len(sizes) == 0 || len(sizes) == len(runs) || !slices.Equal(slices.Compact(slices.Collect(maps.Values(sizes))), []int{3}) {
		t.Errorf("the traces of %d runs have %v spans", len(runs), sizes)
	}
}

func TestAMalformedHeaderIsReportedAndIgnored(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithConvention(genai.New()))
	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(quiet)
	suite.SetHeader(&commonpb.Header{Fields: map[string]*commonpb.Payload{"otelgraph": {Data: []byte("[")}}})
	env := suite.NewTestWorkflowEnvironment()
	env.SetWorkerOptions(worker.Options{Interceptors: []interceptor.WorkerInterceptor{oteltemporal.NewInterceptor(rec.Observer())}})
	env.RegisterActivity(Greet)
	env.ExecuteWorkflow(Welcome, "Ada")
	must(t, env.GetWorkflowError())
	rec.AssertTree("invoke_workflow Welcome\n  invoke_node Greet")
	if errs := rec.Errors(); len(errs) != 1 || !strings.Contains(errs[0].Error(), "ignored the otelgraph header") {
		t.Errorf("reported %v", errs)
	}
}
