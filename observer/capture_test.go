package observer_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

// asking is a node whose state, prompt and response all hold the text.
func asking(name, text string) func(context.Context) {
	return step(observer.Spec{Name: name, Input: "state " + text}, call(event.KindLLM,
		event.Request{Model: "m", Messages: []event.Message{event.TextMessage(event.RoleUser, "prompt "+text)}},
		event.Response{Message: event.TextMessage(event.RoleAssistant, "response "+text)}))
}

func switched(on bool, next func(context.Context)) func(context.Context) {
	return func(ctx context.Context) { next(observer.ContextWithContentCapture(ctx, on)) }
}

// spanText returns the status, attributes and events of every span.
func spanText(rec *fixtures.Recorder) string {
	var all strings.Builder
	for _, span := range rec.Spans() {
		fmt.Fprintln(&all, span.Status(), fixtures.Attributes(span))
		for _, e := range span.Events() {
			for _, kv := range e.Attributes {
				fmt.Fprintln(&all, kv.Value.String())
			}
		}
	}
	return all.String()
}

func TestTheContextSwitchesContentForOneRequest(t *testing.T) {
	ask := asking("ask", "heron")
	nested := func(next func(context.Context)) func(context.Context) {
		return func(ctx context.Context) { invoke(ctx, nil, next) }
	}
	left := func(next func(context.Context)) func(context.Context) {
		return func(ctx context.Context) { next(observer.ContextWithoutInvocation(ctx)) }
	}
	for name, c := range map[string]struct {
		byDefault             bool
		work                  func(context.Context)
		wantPrompt, wantState bool
	}{
		"no choice":                      {false, ask, false, true},
		"on":                             {false, switched(true, subgraph("s", ask)), true, true},
		"off":                            {true, switched(false, subgraph("s", ask)), false, false},
		"off inside on":                  {false, switched(true, subgraph("s", switched(false, ask))), false, false},
		"on inside off":                  {true, switched(false, subgraph("s", switched(true, ask))), false, false},
		"off around another invocation":  {true, switched(false, nested(ask)), false, false},
		"off after leaving":              {true, switched(false, left(ask)), false, false},
		"on does not outlast its caller": {false, switched(true, left(ask)), false, true},
		"a sibling's choice":             {false, subgraph("s", switched(true, node("other")), ask), false, true},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(!c.byDefault), observer.WithStateCapture(true))
			invoke(t.Context(), rec.Observer(), c.work)
			got := spanText(rec)
			for text, want := range map[string]bool{"prompt heron": c.wantPrompt, "response heron": c.wantPrompt, "state heron": c.wantState} {
				if strings.Contains(got, text) != want {
					t.Errorf("%q is exported: %v, want %v", text, !want, want)
				}
			}
		})
	}
}

func TestCapturedContentLosesItsCredentialsWithNoPolicy(t *testing.T) {
	key := "sk-ant-api03-" + strings.Repeat("aB3x", 12)
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(false), observer.WithStateCapture(true))
	invoke(t.Context(), rec.Observer(), asking("ask", "with "+key+" and time_to_first_token=120ms"))
	if got := spanText(rec); strings.Contains(got, key) || strings.Count(got, "with [REDACTED] and time_to_first_token=120ms") != 3 {
		t.Errorf("exported:\n%s", got)
	}
}

func TestOpenWOPMasksWhatIsDeclaredSensitive(t *testing.T) {
	for name, c := range map[string]struct {
		declared   openwop.Option
		wantPublic bool
	}{
		"a node":        {openwop.WithWorkflow("g", openwop.Workflow{SensitiveNodes: []string{"pay"}}), true},
		"the class pci": {openwop.WithComplianceClass(openwop.PCI), false},
		"the class phi": {openwop.WithWorkflow("g", openwop.Workflow{Class: openwop.PHI}), false},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, observer.WithConvention(openwop.New(c.declared)),
				observer.WithDisableLLMPayload(false), observer.WithStateCapture(true))
			invoke(t.Context(), rec.Observer(),
				asking("greet", "welcome"), asking("pay", "heron"), failing("pay", fmt.Errorf("declined: %s", "heron")))
			if got := spanText(rec); strings.Contains(got, "heron") || strings.Contains(got, "welcome") != c.wantPublic {
				t.Errorf("exported:\n%s", got)
			}
		})
	}
}
