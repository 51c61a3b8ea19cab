package payload_test

import (
	"fmt"
	"log"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
)

func TestEachBrokenRuleNamesItsField(t *testing.T) {
	for field, spoil := range map[string]func(*payload.Span){
		"span_id":                        func(s *payload.Span) { s.SpanID = "B2" },
		"span_name":                      func(s *payload.Span) { s.Name = "" },
		"operation":                      func(s *payload.Span) { s.Operation = "talk" },
		"span_kind":                      func(s *payload.Span) { s.Kind = "client" },
		"end_time_unix_nano":             func(s *payload.Span) { s.EndUnixNano, s.DurationMS = s.StartUnixNano-1, 0 },
		"model.system":                   func(s *payload.Span) { s.Model.System = "openAI" },
		"status":                         func(s *payload.Span) { s.Status = payload.StatusMaxStepsExceeded },
		"duration_ms":                    func(s *payload.Span) { s.DurationMS += 1.5 },
		"model.custom_system_name":       func(s *payload.Span) { s.Model.System = payload.Custom },
		"token_usage.cached_tokens":      func(s *payload.Span) { s.TokenUsage.Cached = new(int64(-1)) },
		"cost.total_cost_usd":            func(s *payload.Span) { s.Cost.Total += 2e-6 },
		"tool_calls.0.status":            func(s *payload.Span) { s.ToolCalls = []payload.ToolCall{{ID: "1", Name: "f"}} },
		"reasoning_steps.0.content_hash": func(s *payload.Span) { s.ReasoningSteps = []payload.ReasoningStep{{ContentHash: "my thoughts"}} },
		"attributes.list":                func(s *payload.Span) { s.Attributes = map[string]any{"list": []string{"my thoughts"}} },
	} {
		span := sample.Span()
		spoil(&span)
		_, err := agentobs.New(sample.Envelope, span)
		if found := agentobs.Violations(err); len(found) != 1 || found[0].Field != "payload."+field || strings.Contains(err.Error(), "thoughts") {
			t.Errorf("%s: %v", field, err)
		}
	}
}

func TestAnEmptyPayloadNamesWhatItLacks(t *testing.T) {
	for want, empty := range map[string]interface{ Validate() error }{
		"trace_id span_id span_name operation span_kind status":      payload.Span{},
		"trace_id span_id agent_run_id operation status":             payload.Step{},
		"agent_run_id agent_name trace_id root_span_id status":       payload.Run{},
		"decision_id decision_type options_considered chosen_option": payload.Decision{},
	} {
		var fields []string
		for _, v := range agentobs.Violations(empty.Validate()) {
			fields = append(fields, strings.TrimPrefix(v.Field, "payload."))
		}
		if got := strings.Join(fields, " "); got != want {
			t.Errorf("%T lacks %s, want %s", empty, got, want)
		}
	}
}

func TestEmptyListsAreWrittenAsLists(t *testing.T) {
	span := sample.Span()
	step := payload.Step{AgentRunID: "r", TraceID: span.TraceID, SpanID: span.SpanID, Operation: span.Operation, Status: span.Status}
	for lists, p := range map[string]any{"tool_calls": span, "tool_calls reasoning_steps decision_points": step} {
		got := sample.Must(agentobs.New(sample.Envelope, p)).PayloadJSON()
		for name := range strings.FieldsSeq(lists) {
			if !strings.Contains(got, `"`+name+`":[]`) {
				t.Errorf("no empty %s in %s", name, got)
			}
		}
	}
}

func TestAnUnlistedProviderIsCustomAndNamed(t *testing.T) {
	for provider, want := range map[string]payload.Model{
		"anthropic":   {System: payload.Anthropic, Name: "m"},
		"aws.bedrock": {System: payload.Bedrock, Name: "m"},
		"vllm":        {System: payload.Custom, CustomSystemName: "vllm", Name: "m"},
	} {
		if got := payload.NewModel(provider, "m"); got != want {
			t.Errorf("%s: %+v", provider, got)
		}
	}
}

func TestTheReferencesPayloadsSurviveOurTypes(t *testing.T) {
	events := sample.Must(agentobs.ReadFile(testenv.Shared(t, "conformance", "agentobs", "chains", "plain.jsonl")).Collect())
	for i, p := range []any{new(payload.Span), new(payload.Step), new(payload.Run)} {
		sample.OK(t, events[i].DecodePayload(p))
		if got := sample.Must(agentobs.New(events[i].Envelope(), p)).PayloadJSON(); got != events[i].PayloadJSON() {
			t.Errorf(" got %s\nwant %s", got, events[i].PayloadJSON())
		}
	}
}

func TestNormalize(t *testing.T) {
	n := func(v int64) *int64 { return &v }
	for body, want := range map[string]*payload.TokenUsage{
		`{"usage":{"prompt_tokens":10,"completion_tokens":5,"prompt_tokens_details":{"cached_tokens":4}}}`:                 {Input: 10, Output: 5, Total: 15, Cached: n(4)},
		`{"usage":{"input_tokens":12,"output_tokens":1,"cache_read_input_tokens":4000,"cache_creation_input_tokens":300}}`: {Input: 4312, Output: 1, Total: 4313, Cached: n(4000), CacheCreation: n(300)},
		`{"usageMetadata":{"promptTokenCount":3,"candidatesTokenCount":2,"thoughtsTokenCount":7}}`:                         {Input: 3, Output: 9, Total: 12, Reasoning: n(7)},
		`{"prompt_eval_count":8,"eval_count":2}`: {Input: 8, Output: 2, Total: 10},
		`{"usage":{"billed_units":{"input_tokens":8,"output_tokens":2},"tokens":{"input_tokens":508,"output_tokens":2}}}`: {Input: 8, Output: 2, Total: 10},
		`{"choices":[],"usage":{"prompt_tokens":8,"completion_tokens":2,"total_tokens":30}}`:                              {Input: 8, Output: 22, Total: 30},
		`{"answer":"no counts"}`: nil,
	} {
		got := sample.Must(payload.Normalize([]byte(body), payload.Generic("acme"), nil))
		if diff := cmp.Diff(payload.Normalized{Model: payload.Model{System: payload.Custom, CustomSystemName: "acme", Name: "unknown"}, TokenUsage: want}, got); diff != "" {
			t.Errorf("%s:\n%s", body, diff)
		}
	}
	if got := sample.Must(payload.Normalize([]byte(`{"eval_count":2}`), nil, nil)); got.Model.CustomSystemName != "unknown" || got.TokenUsage.Output != 2 {
		t.Errorf("with no normalizer: %+v", got)
	}
	if _, err := payload.Normalize([]byte("<html>"), payload.Generic("acme"), nil); err == nil {
		t.Error("HTML was normalised")
	}
}

func TestPriceChargesEachTokenOnce(t *testing.T) {
	tier := payload.PricingTier{Input: 2, Output: 8, CachedInput: new(0.5), Reasoning: new(10.0), EffectiveDate: "2026-01-01"}
	got := tier.Price(payload.TokenUsage{Input: 1e6, Output: 1e6, Cached: new(int64(4e5)), Reasoning: new(int64(5e5))})
	want := payload.Cost{Input: 2, CachedDiscount: 0.6, Output: 4, Reasoning: 5, Total: 10.4, PricingDate: "2026-01-01"}
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-12)); diff != "" {
		t.Error(diff)
	}
}

func ExampleNormalize() {
	response := []byte(`{"model":"gpt-4o","usage":{"prompt_tokens":400,"completion_tokens":100}}`)
	call, err := payload.Normalize(response, payload.Generic("openai"), &payload.PricingTier{Input: 2.5, Output: 10})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(call.Model.Name, call.TokenUsage.Total, call.Cost.Total)
	// Output: gpt-4o 500 0.002
}
