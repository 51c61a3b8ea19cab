package traces

import (
	"math"
	"testing"

	"go.opentelemetry.io/otel/attribute"
)

// Other tracers write a specification's attributes and none of otelgraph's.
func TestOtherTracersSpansAreUnderstood(t *testing.T) {
	text, number := attribute.String, attribute.Int
	for _, tt := range []struct {
		name  string
		attrs Attributes
		role  Role
		label string
		input int64
	}{
		{"GET /", Attributes{text("http.route", "/")}, RoleOther, "GET /", 0},
		{"", nil, RoleOther, "(no name)", 0},
		{"score", Attributes{text("openarmature.node.name", "score"), number("openarmature.fan_out.item_count", 3)}, RoleFanOut, "score", 0},
		{"openarmature.llm.complete", Attributes{text("openarmature.llm.model", "m"), number("openarmature.llm.usage.prompt_tokens", 5)}, RoleLLM, "m", 5},
		{"chat m", Attributes{text("gen_ai.operation.name", "chat"), text("gen_ai.request.model", "m"), text("gen_ai.usage.input_tokens", "6")}, RoleLLM, "m", 6},
		{"openai.chat", Attributes{text("gen_ai.request.model", "m"), number("gen_ai.usage.prompt_tokens", 7)}, RoleLLM, "m", 7},
		{"execute_tool add", Attributes{text("gen_ai.operation.name", "execute_tool"), text("gen_ai.tool.name", "add")}, RoleTool, "add", 0},
		{"openwop.run", Attributes{text("openwop.workflow_id", "w")}, RoleRun, "w", 0},
		{"openwop.node.core.ai", Attributes{text("openwop.node_id", "n")}, RoleNode, "n", 0},
		{"openwop.activity.acme", Attributes{number("openwop.cost.tokens.input", 8)}, RoleLLM, "openwop.activity.acme", 8},
		{"worker.step.execution", Attributes{text("step.id", "s")}, RoleNode, "s", 0},
		{"worker.llm.call", Attributes{text("model.id", "m"), number("llm.tokens.input", 9)}, RoleLLM, "m", 9},
	} {
		got := (&Span{Name: tt.name, Attributes: tt.attrs}).Facts()
		if got.Role != tt.role || got.Label != tt.label || got.Reported.Input.Or(0) != tt.input {
			t.Errorf("%s: got %s %q with %+v, want %s %q with %d tokens in", tt.name, got.Role, got.Label, got.Reported, tt.role, tt.label, tt.input)
		}
	}
}

func TestAnImpossibleCostIsAbsent(t *testing.T) {
	for _, usd := range []float64{-1, math.NaN(), math.Inf(1), math.MaxFloat64} {
		s := &Span{Attributes: Attributes{kind(RoleLLM), attribute.Float64("otelgraph.cost.usd", usd)}}
		if got := s.Facts().Reported; got != (Usage{Calls: 1, Unpriced: 1}) {
			t.Errorf("a cost of %v gave %+v", usd, got)
		}
	}
}
