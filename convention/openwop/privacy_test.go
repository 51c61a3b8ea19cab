package openwop_test

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

var privacy = fixtures.WithAttributes("*pii_present", "*sensitive_fields")

func TestDeclarationsClassifyWithoutCapture(t *testing.T) {
	steps := []step{middleware.Subgraph("intake", sequence(node("form", tool("save")), node("thanks"))), node("log")}

	r := newRig(t, []openwop.Option{openwop.WithWorkflow("flow", openwop.Workflow{SensitiveNodes: []string{"intake/form"}})})
	r.mustRun(steps...)
	r.AssertTree(`
		openwop.run pii_present=true
		  openwop.node.intake pii_present=true
		    openwop.node.form pii_present=true
		      openwop.activity.tool pii_present=true
		    openwop.node.thanks
		  openwop.node.log
	`, privacy)

	r = newRig(t, []openwop.Option{openwop.WithComplianceClass(openwop.PHI), openwop.WithWorkflow("child", openwop.Workflow{Class: openwop.Public})})
	r.mustRun(node("n", middleware.Graph(r.Observer(), "child", sequence())))
	r.AssertTree(`
		openwop.run compliance_class=phi pii_present=true
		  openwop.node.n compliance_class=phi
		    openwop.run compliance_class=public
	`, fixtures.WithAttributes("*compliance_class", "*pii_present"))
}

type user struct {
	Email redact.Value[string] `json:"email"`
	Plan  string               `json:"plan"`
}

var lookUp = do(func(ctx context.Context) error {
	_, err := middleware.Node("lookup", func(context.Context, string) (user, error) {
		return user{redact.Mark("ada@example.com", redact.PII), "pro"}, nil
	})(ctx, "id")
	return err
})

func TestPIIPresentIsComputedFromWhatThePolicyFinds(t *testing.T) {
	policy := must(redact.New(redact.WithPatterns(`\d{3}-\d{2}-\d{4}`)))
	r := newRig(t, nil, observer.WithStateCapture(true), observer.WithDisableLLMPayload(false), observer.WithRedaction(policy))
	asking := func(text string) step {
		return model(event.Request{Provider: "acme", Messages: []event.Message{event.TextMessage(event.RoleUser, text)}}, answer)
	}
	r.mustRun(lookUp, node("tell", asking("it is 078-05-1120")), node("chat", asking("hello")))
	r.AssertTree(`
		openwop.run pii_present=true
		  openwop.node.lookup pii_present=true sensitive_fields=["output.email"]
		  openwop.node.tell pii_present=true
		    openwop.activity.acme pii_present=true sensitive_fields=["messages"]
		  openwop.node.chat pii_present=false
		    openwop.activity.acme pii_present=false
	`, privacy)
}

func TestEachMaskingModeAppliesBeforeTheEventLog(t *testing.T) {
	for mode, want := range map[redact.Mode]string{
		redact.Mask:        `"outputs":{"email":"[REDACTED]","plan":"pro"}`,
		redact.Omit:        `"outputs":{"plan":"pro"}`,
		redact.Hash:        `"outputs":{"email":"sha256:b5fc85e55755f9e0d030a10ab4429b6b2944855f9a0d60077fe832becbc41d72","plan":"pro"}`,
		redact.Passthrough: `"outputs":{"email":"ada@example.com","plan":"pro"}`,
	} {
		r := newLoggedRig(t, observer.WithStateCapture(true), observer.WithRedaction(must(redact.New(redact.WithMode(mode)))))
		r.mustRun(lookUp)
		if got := r.events()[2].Payload; !bytes.Contains(got, []byte(want)) {
			t.Errorf("%v: got %s, want %s", mode, got, want)
		}
		if fixtures.Attributes(r.Span("openwop.node.lookup"))["openwop.pii_present"] != true {
			t.Errorf("%v: the node is not marked", mode)
		}
	}
}

// exported is the text of every output.
func (r *rig) exported() map[string]string {
	var spans strings.Builder
	for _, s := range r.Spans() {
		fmt.Fprintln(&spans, s.Name(), s.Status(), fixtures.Attributes(s))
		for _, e := range s.Events() {
			fmt.Fprintln(&spans, e.Name, describe(e.Attributes))
		}
	}
	return map[string]string{
		"spans": spans.String(), "events": string(bytes.Join(r.lines(), nil)),
		"logs": strings.Join(r.records(""), "\n"), "metrics": strings.Join(r.points(""), "\n"),
	}
}

func TestContentIsInNoOutputByDefault(t *testing.T) {
	const canary = "CANARY"
	said := event.TextMessage(event.RoleAssistant, canary)
	said.ToolCalls = []event.ToolCall{{ID: "c", Name: "t", Arguments: canary}}
	req := event.Request{
		Messages: []event.Message{said}, Tools: []event.ToolDefinition{{Name: "t", Description: canary}},
		Extras: `{"x":"CANARY"}`, Arguments: canary, Inputs: []string{canary}, Query: canary,
	}
	resp := event.Response{Usage: answer.Usage, Message: said, Result: canary, Documents: []event.Document{{Content: canary}}}
	calls := func(ctx context.Context, _ string) (string, error) {
		_, chat := llmspan.StartModel(ctx, req)
		_, embedding := llmspan.StartEmbedding(ctx, req)
		_, execution := llmspan.StartTool(ctx, "t", req)
		_, retrieval := llmspan.StartRetrieval(ctx, "r", req)
		for _, call := range []*llmspan.Call{chat, embedding, execution, retrieval} {
			call.Chunk(canary)
			call.End(resp, nil)
		}
		return canary, ctx.Err()
	}
	outputs := func(opts ...observer.Option) map[string]string {
		r := newLoggedRig(t, opts...)
		paused := r.run(node("calls", calls), node("ask", pause(event.AwaitClarification, "s")))
		if err := r.runIn(r.resume(paused), node("calls", calls)); err != nil {
			t.Fatal(err)
		}
		return r.exported()
	}
	for name, text := range outputs() {
		if text == "" || strings.Contains(text, canary) {
			t.Errorf("the %s are empty or hold content:\n%s", name, text)
		}
	}
	for name, text := range outputs(observer.WithDisableLLMPayload(false), observer.WithStateCapture(true)) {
		if want := name == "spans" || name == "events"; strings.Contains(text, canary) != want {
			t.Errorf("with capture on, content in the %s: want %v", name, want)
		}
	}
}

func TestCredentialsAreInNoOutput(t *testing.T) {
	const key = "sk-proj-0123456789abcdefghijklmnopqrstuvwxyz"
	r := newLoggedRig(t)
	_ = r.run(node("n",
		model(event.Request{Provider: key}, answer),
		note(openwop.EnvelopeRefusal{Model: key}, openwop.HostEvent{Type: "acme.saved", Payload: `{"a":["` + key + `"],"password":"hunter2hunter2"}`}),
		fail(fmt.Errorf("GET https://api.example.com/v1?key=%s: refused", key)),
	))
	for name, text := range r.exported() {
		if strings.Contains(text, "0123456789abcdefghij") || strings.Contains(text, "hunter2") {
			t.Errorf("the %s hold a credential:\n%s", name, text)
		}
	}
}
