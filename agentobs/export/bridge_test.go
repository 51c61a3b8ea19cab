package export_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/export"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/agentobs/payload"
)

func bridged(t *testing.T, events ...agentobs.Event) tracetest.SpanStubs {
	spans := tracetest.NewInMemoryExporter()
	sample.OK(t, agentobs.Events(events...).Drain(t.Context(), sample.Must(export.NewBridge(spans))))
	return spans.GetSpans()
}

func typed[P any](t agentobs.Type, p P) agentobs.Event {
	return sample.Must(agentobs.New(agentobs.Envelope{Type: t, Source: "shop@1.0.0", Tags: map[string]string{"env": "prod"}}, p))
}

func TestBridgeMapsASpanAsTheRFCSays(t *testing.T) {
	p := sample.Span()
	p.Status, p.Attributes = payload.StatusTimeout, map[string]any{"n": 3, "t": 0.5, "gen_ai.system": "forged"}
	e := typed(agentobs.TypeSpanFailed, p)
	s := bridged(t, e)[0]
	got := map[string]string{
		"span":  fmt.Sprint(s.Name, " ", s.SpanKind, " ", s.Status, " ", s.StartTime.UnixNano(), " ", s.EndTime.Sub(s.StartTime)),
		"ids":   fmt.Sprint(s.SpanContext.TraceID(), s.SpanContext.SpanID(), s.Parent.SpanID(), s.SpanContext.TraceFlags()),
		"where": s.Resource.String(),
	}
	for _, kv := range s.Attributes {
		got[string(kv.Key)] = fmt.Sprint(kv.Value.AsInterface())
	}
	want := map[string]string{
		"span":  "chat gpt-4o client {Error timeout} 1770000000000000001 250ms",
		"ids":   "0123456789abcdef0123456789abcdef 00000000000000b2 00000000000000a1 01",
		"where": "deployment.environment.name=prod,service.name=shop,service.version=1.0.0",

		"gen_ai.system": "openai", "gen_ai.request.model": "gpt-4o", "gen_ai.response.model": "gpt-4o-2024-08-06",
		"gen_ai.usage.input_tokens": "400", "gen_ai.usage.output_tokens": "100", "gen_ai.operation.name": "chat",
		"gen_ai.response.finish_reasons": "[stop]", "deployment.environment.name": "prod", "n": "3", "t": "0.5",
		"agentobs.event_id": e.ID(), "agentobs.event_type": "llm.trace.span.failed", "agentobs.tag.env": "prod",
		"agentobs.agent_run_id": "run-7", "agentobs.cost_usd": "0.002",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestBridgeMapsEachStatus(t *testing.T) {
	for status, want := range map[payload.Status]codes.Code{payload.StatusOK: codes.Ok, payload.StatusError: codes.Error, payload.StatusTimeout: codes.Error} {
		p := sample.Span()
		p.Status = status
		if got := bridged(t, typed(agentobs.TypeSpanCompleted, p))[0].Status.Code; got != want {
			t.Errorf("%s became %v", status, got)
		}
	}
}

func TestBridgeMakesOneSpanOfEachUnitAndLosesNoOtherEvent(t *testing.T) {
	p := sample.Span()
	step := payload.Step{AgentRunID: "r", TraceID: p.TraceID, SpanID: p.SpanID, Operation: p.Operation, Status: p.Status, Timing: p.Timing}
	lone := step
	lone.Index, lone.SpanID = 4, "00000000000000c3"
	run := payload.Run{AgentRunID: "r", AgentName: "shop", TraceID: p.TraceID, RootSpanID: p.ParentSpanID, Status: p.Status, Timing: p.Timing}
	var got []string
	for _, s := range bridged(t,
		typed(agentobs.TypeSpanStarted, p), typed(agentobs.TypeSpanCompleted, p), typed(agentobs.TypeAgentStep, step),
		typed(agentobs.TypeAgentStep, lone), typed(agentobs.TypeAgentCompleted, run),
		typed(agentobs.TypeCacheHit, map[string]int{"n": 1}), typed(agentobs.TypeSpanCompleted, map[string]int{"not a span": 1}),
	) {
		if got = append(got, s.Name); !s.SpanContext.IsValid() {
			t.Errorf("%s has no ids", s.Name)
		}
	}
	if diff := cmp.Diff([]string{"chat gpt-4o", "step 4", "invoke_agent shop", "llm.cache.hit", "llm.trace.span.completed"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestTraceparent(t *testing.T) {
	p := sample.Span()
	for sampled, flags := range map[bool]string{true: "01", false: "00"} {
		header := sample.Must(export.Traceparent(p.TraceID, p.SpanID, sampled))
		sc := export.ExtractTraceContext(http.Header{"Traceparent": {header}})
		if header != "00-"+p.TraceID+"-"+p.SpanID+"-"+flags || sc.SpanID().String() != p.SpanID || sc.IsSampled() != sampled {
			t.Errorf("%s became %v", header, sc)
		}
	}
	if _, err := export.Traceparent(p.TraceID, "B2", true); err == nil || export.ExtractTraceContext(http.Header{"Traceparent": {"00-x"}}).IsValid() {
		t.Error("a malformed id was accepted")
	}
}
