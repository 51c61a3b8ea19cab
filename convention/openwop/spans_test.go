package openwop_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestNodesAttemptsAndActivitiesNest(t *testing.T) {
	r := newRig(t, nil)
	r.mustRun(
		middleware.Node("plan", sequence(flaky(1), model(anvil, answer)), retry, middleware.WithType("core.ai.callPrompt")),
		middleware.Subgraph("research", node("fetch", tool("search"))),
		fanOut("score", 1, model(event.Request{}, event.Response{})),
	)
	r.AssertTree(`
		openwop.run
		  openwop.node.core.ai.callPrompt node_id=plan node_type=core.ai.callPrompt node_attempt=1
		    openwop.node.core.ai.callPrompt.attempt [error: node_exception] node_id=plan node_type=core.ai.callPrompt node_attempt=0
		    openwop.node.core.ai.callPrompt.attempt node_id=plan node_type=core.ai.callPrompt node_attempt=1
		      openwop.activity.acme node_id=plan node_type=core.ai.callPrompt node_attempt=1
		  openwop.node.research node_id=research node_type=research node_attempt=0
		    openwop.node.fetch node_id=research/fetch node_type=fetch node_attempt=0
		      openwop.activity.tool node_id=research/fetch node_type=fetch node_attempt=0
		  openwop.node.score node_id=score node_type=score node_attempt=0
		    otelgraph.instance node_id=score node_type=score node_attempt=0
		      openwop.activity.unknown node_id=score node_type=score node_attempt=0
	`, fixtures.WithAttributes("*node_id", "*node_type", "*node_attempt"), fixtures.WithOrder())
}

func TestEverySpanHasTheRunAttributes(t *testing.T) {
	r := newLoggedRig(t, observer.WithDetach(detach.Subgraphs("away")))
	ctx := correlation.WithTenantID(t.Context(), "acme")
	ctx = must(observer.ContextWithMetadata(ctx, attribute.String(openwop.ScopeKey, "project-7")))
	foreign := do(func(ctx context.Context) error {
		_, span := trace.SpanFromContext(ctx).TracerProvider().Tracer("app").Start(ctx, "query")
		span.End()
		return nil
	})
	paused := r.runIn(ctx, middleware.Subgraph("away", node("a", foreign, model(anvil, answer)), retry), node("ask", pause("", "s")))
	if err := r.runIn(must(observer.ContextWithMetadata(r.resume(paused), attribute.String(openwop.ScopeKey, "project-7")))); err != nil {
		t.Fatal(err)
	}

	r.Span("query")
	r.Span("openwop.interrupt")
	for _, span := range r.Spans() {
		got := fixtures.Attributes(span)
		for key, want := range map[string]string{
			"run_id": "run-1", "workflow_id": "flow", "protocol_version": "1.1",
			"tenant_id": "acme", "scope_id": "project-7", "compliance_class": "public",
		} {
			if got["openwop."+key] != want {
				t.Errorf("%s: openwop.%s = %v, want %s", span.Name(), key, got["openwop."+key], want)
			}
		}
	}
}

func TestChildRunNestsBelowItsNodeInTheInboundTrace(t *testing.T) {
	const inbound = "4bf92f3577b34da6a3ce929d0e0e4736"
	r := newRig(t, nil)
	ctx := propagation.TraceContext{}.Extract(t.Context(), propagation.MapCarrier{"traceparent": "00-" + inbound + "-00f067aa0ba902b7-01"})
	child := middleware.Graph(r.Observer(), "child", node("work"))
	if err := r.runIn(ctx, middleware.Node("call", child, middleware.WithType("core.subWorkflow"))); err != nil {
		t.Fatal(err)
	}
	r.AssertTree(`
		openwop.run openwop.workflow_id=flow
		  openwop.node.core.subWorkflow openwop.workflow_id=flow
		    openwop.run openwop.workflow_id=child openwop.parent.node_id=call openwop.parent.run_id=run-1 openwop.parent.workflow_id=flow
		      openwop.node.work openwop.workflow_id=child
	`, fixtures.WithAttributes("openwop.workflow_id", "openwop.parent.*"))
	for _, span := range r.Spans() {
		if got := span.SpanContext().TraceID().String(); got != inbound {
			t.Errorf("%s is in the trace %s", span.Name(), got)
		}
	}
	if id := fixtures.Attributes(r.Span("openwop.node.work"))["openwop.run_id"]; id == "run-1" {
		t.Error("the child run has its parent's id")
	}
}

func TestForkLinksToItsSourceAndItsChildRunsDoNot(t *testing.T) {
	source := newLoggedRig(t)
	source.mustRun()
	// A host finds the source's span in the source's first event.
	carrier := propagation.MapCarrier{"traceparent": member[map[string]string](t, source.events()[0], "metadata")["traceparent"]}
	span := trace.SpanContextFromContext(propagation.TraceContext{}.Extract(t.Context(), carrier))

	r := newRig(t, nil)
	ctx := must(openwop.ContextWithFork(t.Context(), openwop.Fork{Mode: openwop.Branch, SourceRunID: "run-0", Source: span}))
	if err := r.runIn(ctx, middleware.Graph(r.Observer(), "child", sequence())); err != nil {
		t.Fatal(err)
	}
	r.AssertTree(`
		openwop.run openwop.replay.from_seq=0 openwop.replay.mode=branch openwop.replay.source_run_id=run-0
		  openwop.run
	`, fixtures.WithAttributes("openwop.replay.*"))
	var links []trace.SpanID
	for _, s := range r.Spans() {
		for _, link := range s.Links() {
			links = append(links, link.SpanContext.SpanID())
		}
	}
	if want := source.Span("openwop.run").SpanContext().SpanID(); len(links) != 1 || links[0] != want {
		t.Errorf("got the links %v, want one to %v", links, want)
	}
	assertLines(t, "INFO run.replay.started fromSeq=0 mode=branch runId=run-1 sourceRunId=run-0", r.records("run.replay.started"))
}

func TestInterruptSpanLastsFromThePauseToTheResume(t *testing.T) {
	r := newRig(t, nil)
	err := r.run(node("ask", pause(event.AwaitApproval, "ticket-1")))
	err = r.runIn(r.resume(err), node("wait", pause("payment", "ticket-2")))
	if err := r.runIn(must(openwop.ContextWithResolution(r.resume(err), openwop.TimedOut))); err != nil {
		t.Fatal(err)
	}
	r.AssertTree(`
		openwop.run [suspended] interrupt_kind=approval interrupt_id=ticket-1 interrupt_count=1
		  openwop.node.ask [suspended] interrupt_kind=approval interrupt_id=ticket-1 interrupt_count=1
		    openwop.interrupt interrupt_kind=approval interrupt_id=ticket-1 interrupt_count=1 resolution=resolved
		openwop.run [suspended] interrupt_kind=custom interrupt_id=ticket-2 interrupt_count=2
		  openwop.node.wait [suspended] interrupt_kind=custom interrupt_id=ticket-2 interrupt_count=2
		    openwop.interrupt interrupt_kind=custom interrupt_id=ticket-2 interrupt_count=2 resolution=timeout
		openwop.run
	`, fixtures.WithAttributes("*interrupt_kind", "*interrupt_id", "*interrupt_count", "*resolution"))

	asked, next := r.Span("openwop.node.ask"), r.Span("openwop.node.wait")
	for _, s := range r.Spans() {
		if s.Parent().SpanID() != asked.SpanContext().SpanID() {
			continue
		}
		// A token keeps wall-clock time only.
		from, to := s.StartTime().UnixMilli(), s.EndTime().UnixMilli()
		if from < asked.StartTime().UnixMilli()-1 || to < asked.EndTime().UnixMilli()-1 || to > next.StartTime().UnixMilli()+1 {
			t.Errorf("the interrupt lasted from %v to %v", s.StartTime(), s.EndTime())
		}
	}
}

func TestLimitMarksEverySpanItEnds(t *testing.T) {
	r := newRig(t, nil)
	limit := &openwop.CapabilityLimitError{Kind: "loop-iterations", Limit: 5, Observed: 6}
	_ = r.run(node("fine"), node("loop", fail(fmt.Errorf("looping: %w", limit))))
	r.AssertTree(`
		openwop.run [error: capability_limit_exceeded] cap_kind=loop-iterations cap_limit=5 cap_observed=6
		  openwop.node.fine
		  openwop.node.loop [error: capability_limit_exceeded] cap_kind=loop-iterations cap_limit=5 cap_observed=6
	`, fixtures.WithAttributes("*cap_kind", "*cap_limit", "*cap_observed"))
}

func TestCostIsOnTheActivityAloneAndAbsentWhenUnknown(t *testing.T) {
	server := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: "hi", Usage: fakellm.Usage{Input: 3, Output: 2}}))
	defer server.Close()
	client := &http.Client{Transport: llmspan.Transport(nil, llmspan.WithProvider("Acme"))}
	overHTTP := do(func(ctx context.Context) error {
		body := strings.NewReader(`{"model":"anvil","messages":[{"role":"user","content":"hello"}]}`)
		resp, err := client.Do(must(http.NewRequestWithContext(ctx, http.MethodPost, server.URL+"/chat/completions", body)))
		if err != nil {
			return err
		}
		defer resp.Body.Close() //nolint:errcheck // It has been read.
		return resp.Write(new(strings.Builder))
	})

	r := newRig(t, nil)
	r.mustRun(node("n", overHTTP, model(event.Request{Provider: "other", Model: "x"}, answer), model(anvil, event.Response{})))
	r.AssertTree(`
		openwop.run
		  openwop.node.n
		    openwop.activity.acme tokens.input=3 tokens.output=2 tokens.total=5 openwop.cost.usd=7 estimated=true provider=acme
		    openwop.activity.other tokens.input=3 tokens.output=2 tokens.total=5 provider=other
		    openwop.activity.acme provider=acme
	`, fixtures.WithAttributes("*tokens.input", "*tokens.output", "*tokens.total", "openwop.cost.usd", "*estimated", "*provider"))
}

func TestCostAllowlistHoldsForWhatUserCodeSets(t *testing.T) {
	const key = "sk-ant-api03-0123456789abcdefghijklmnopqrstuv"
	attrs := []attribute.KeyValue{
		attribute.Int("openwop.cost.tokens.input", 100), attribute.String("openwop.cost.currency", "EUR"),
		attribute.String("openwop.cost.evil", "x"), attribute.IntSlice("openwop.cost.usd", []int{1}),
		attribute.String("openwop.cost.provider", key), attribute.StringSlice("app.keys", []string{key}), attribute.String("app.mode", "fast"),
	}
	r := newRig(t, nil)
	r.mustRun(node("n", do(func(ctx context.Context) error {
		span := trace.SpanFromContext(ctx)
		span.SetAttributes(attrs...)
		_, child := span.TracerProvider().Tracer("app").Start(ctx, "own", trace.WithAttributes(attrs...))
		child.End()
		return nil
	})))
	r.AssertTree(`
		openwop.run
		  openwop.node.n openwop.cost.currency=EUR openwop.cost.tokens.input=100 app.mode=fast
		    own openwop.cost.currency=EUR openwop.cost.tokens.input=100 app.mode=fast
	`, fixtures.WithAttributes("openwop.cost.*", "app.*"))
	if n := r.Span("own").DroppedAttributes(); n != 4 {
		t.Errorf("%d attributes are counted as dropped, want 4", n)
	}
}

var envelopeNotes = []event.Note{
	openwop.EnvelopeRetry{Attempt: 2, Reason: "parse-error"},
	openwop.EnvelopeRetry{Attempt: 3, Reason: "x-host-acme-slow"},
	openwop.EnvelopeExhausted{Attempts: 3, Reason: "truncation"},
	openwop.EnvelopeRefusal{Provider: "acme", Model: "anvil", SafetyCategory: "violence"},
	openwop.EnvelopeTruncated{Provider: "acme", Model: "anvil", StopReason: "length", OutputTokens: event.Some[int64](64)},
	openwop.EnvelopeFallback{EnvelopeType: "plan"},
	&openwop.EnvelopeRecovery{Path: "markdown-fence", ByteOffset: event.Some[int64](0)},
}

func TestEnvelopeNotesLandOnTheirNode(t *testing.T) {
	r := newRig(t, nil)
	r.mustRun(middleware.Subgraph("outer", node("emit", model(anvil, answer, note(envelopeNotes...)))), node("other"))
	r.AssertTree(`
		openwop.run
		  openwop.node.outer
		    openwop.node.emit `+strings.Join([]string{
		"openwop.envelope.nl_to_format.fallback_calls=1",
		"openwop.envelope.recovery.byte_offset=0", "openwop.envelope.recovery.path=markdown-fence",
		"openwop.envelope.refusal.safety_category=violence",
		"openwop.envelope.retry.attempt=3", "openwop.envelope.retry.final_reason=truncation",
		"openwop.envelope.retry.reason=x-host-acme-slow", "openwop.envelope.retry.total_attempts=3",
		"openwop.envelope.truncated.output_token_count=64", "openwop.envelope.truncated.stop_reason=length",
	}, " ")+`
		      openwop.activity.acme
		  openwop.node.other
	`, fixtures.WithAttributes("openwop.envelope.*"))
}

func TestAppendSpansCarryTheTypeAndTheSequence(t *testing.T) {
	r := newLoggedRig(t)
	r.mustRun(node("n", model(anvil, answer)))
	r.AssertTree(`
		openwop.run
		  openwop.event.append event_type=run.started event_seq=0
		  openwop.node.n event_seq=2
		    openwop.event.append event_type=node.started event_seq=1
		    openwop.activity.acme
		      openwop.event.append event_type=provider.usage event_seq=2
		    openwop.event.append event_type=node.completed event_seq=3
		  openwop.event.append event_type=run.completed event_seq=4
	`, fixtures.WithAttributes("*event_type", "*event_seq"))
}

func TestTracesPassTheCheckCommand(t *testing.T) {
	r := newLoggedRig(t, observer.WithDetach(detach.Subgraphs("away"), detach.FanOuts("each")))
	wholeRun(r)
	r.mustRun(middleware.Subgraph("away", sequence(node("a", tool("t")), flaky(1)), retry), fanOut("each", 2, node("b")))
	var spans []*traces.Span
	for _, s := range r.Spans() {
		spans = append(spans, traces.FromSDK(s))
	}
	if report := must(check.Lookup("openwop")).Check(spans); report.Errors+report.Warnings > 0 || report.Checked != len(spans) {
		var text strings.Builder
		t.Error(report.WriteText(&text), &text)
	}
}

func TestUnfitConfigurationIsRefusedWithItsCause(t *testing.T) {
	for want, opt := range map[string]openwop.Option{
		"WithEventLog was given nil":                   openwop.WithEventLog(nil),
		"WithComplianceClass: the class must be one":   openwop.WithComplianceClass("secret"),
		"WithWorkflow: the class must be one of publi": openwop.WithWorkflow("flow", openwop.Workflow{Class: "PHI"}),
	} {
		if _, err := observer.New(observer.WithConvention(openwop.New(opt))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := openwop.ContextWithFork(t.Context(), openwop.Fork{Mode: openwop.Replay, SourceRunID: "r"}); err == nil {
		t.Error("a fork with nothing to link to was accepted")
	}
	if _, err := openwop.ContextWithResolution(t.Context(), "done"); err == nil {
		t.Error("an unknown resolution was accepted")
	}
}
