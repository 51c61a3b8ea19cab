package llmspan_test

import (
	"context"
	"testing"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

func TestPromptIsNamedByTheRequestOrElseByTheContext(t *testing.T) {
	r, url := newRig(t, observer.WithConvention(genai.New())), serveSample(t, "chat.json")+chatPath
	r.inNode(func(ctx context.Context) {
		named := llmspan.ContextWithPrompt(ctx, "triage", "3")
		post(named, t, url, chatBody)
		post(llmspan.ContextWithPrompt(named, "", "4"), t, url, chatBody)
		for _, req := range []event.Request{{}, {PromptName: "own"}} {
			inner, call := llmspan.StartModel(named, req)
			post(inner, t, url, chatBody)
			call.End(event.Response{}, nil)
		}
		_, call := llmspan.StartModel(ctx, event.Request{Model: "m", PromptVersion: "5"})
		call.End(event.Response{}, nil)
	})
	var got [][2]any
	for _, s := range r.Spans() {
		if attrs := fixtures.Attributes(s); s.Name() == "chat m" {
			got = append(got, [2]any{attrs["gen_ai.prompt.name"], attrs["gen_ai.prompt.version"]})
		}
	}
	equal(t, "prompts", got, [][2]any{{"triage", "3"}, {}, {"triage", "3"}, {"own", nil}, {}})
}
