package check_test

import (
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

func TestMCPSpansOfOtherTracersAreJudgedByTheirOwnRules(t *testing.T) {
	const call = "mcp.method.name=tools/call gen_ai.tool.name=find"
	const operation = " gen_ai.operation.name=execute_tool"
	profile, err := check.Lookup("genai")
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		name        string
		kind        trace.SpanKind
		attrs, want string
	}{
		{"tools/call find", trace.SpanKindClient, call + operation, ""},
		{"tools/call find", trace.SpanKindServer, call, ""},
		{"execute_tool find", trace.SpanKindInternal, call + operation, ""},
		{"prompts/get greet", trace.SpanKindServer, "mcp.method.name=prompts/get gen_ai.prompt.name=greet", ""},
		{"tools/call find", trace.SpanKindInternal, call + operation, "kind"},
		{"tools/call other", trace.SpanKindClient, call + operation, "name"},
		{"tools/call find", trace.SpanKindClient, "gen_ai.tool.name=find" + operation, "required"},
		{"execute_tool find", trace.SpanKindClient, "gen_ai.tool.name=find" + operation, "kind"},
	} {
		stub := tracetest.SpanStub{
			Name: test.name, SpanKind: test.kind, StartTime: time.Unix(1, 0), EndTime: time.Unix(2, 0),
			SpanContext: trace.SpanContext{}.WithTraceID(trace.TraceID{1}).WithSpanID(trace.SpanID{1}),
		}
		for pair := range strings.FieldsSeq(test.attrs) {
			key, value, _ := strings.Cut(pair, "=")
			stub.Attributes = append(stub.Attributes, attribute.String(key, value))
		}
		var rules []string
		for _, f := range profile.Check([]*traces.Span{traces.FromSDK(stub.Snapshot())}).Findings {
			rules = append(rules, f.Rule)
		}
		if got := strings.Join(rules, " "); got != test.want {
			t.Errorf("%s span %q with %s breaks %q, want %q", test.kind, test.name, test.attrs, got, test.want)
		}
	}
}
