package otellangchain_test

import (
	"context"
	"errors"
	"testing"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/cache"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

type mapCache map[string]*llms.ContentResponse

func (m mapCache) Get(_ context.Context, key string) *llms.ContentResponse { return m[key] }

func (m mapCache) Put(_ context.Context, key string, resp *llms.ContentResponse) { m[key] = resp }

// relay is a decorator that hides the type of its model.
type relay struct{ llms.Model }

func TestACacheHitIsFreeAndItsMissIsCounted(t *testing.T) {
	card, err := cost.New(cost.Entry{Provider: "openai", Model: "gpt-test", Input: 1e6})
	must(t, err)
	named := []otellangchain.Option{otellangchain.WithProvider("openai"), otellangchain.WithModelName("gpt-test")}
	for name, build := range map[string]func(llms.Model) llms.Model{
		"around the cache": func(m llms.Model) llms.Model { return otellangchain.Model(cache.New(m, mapCache{})) },
		"on both sides": func(m llms.Model) llms.Model {
			return otellangchain.Model(cache.New(otellangchain.Model(m), mapCache{}))
		},
		"around a decorator": func(m llms.Model) llms.Model { return otellangchain.Model(relay{cache.New(m, mapCache{})}, named...) },
		"a model that ignores options": func(m llms.Model) llms.Model {
			deaf := funcModel(func(ctx context.Context, in []llms.MessageContent) (*llms.ContentResponse, error) {
				return m.GenerateContent(ctx, in)
			})
			return otellangchain.Model(cache.New(deaf, mapCache{}), named...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			each(t, []layers{0, transport}, func(t *testing.T, l layers) {
				rec, llm := fixtures.NewRecorder(t, observer.WithRateCard(card)), build(l.openAI(t, scripted(t, countingScript)))
				must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
					return errors.Join(generate(ctx, llm, "60"), generate(ctx, llm, "60"))
				}))
				rec.AssertTree(`
					openarmature.invocation [ok]
					  ask [ok]
					    openarmature.llm.complete [ok] request.model=gpt-test cost.usd=60
					    openarmature.llm.complete [ok] request.model=gpt-test cost.usd=0
				`, fixtures.WithOrder(), fixtures.WithAttributes("*request.model", "*cost.usd", "*unpriced_calls"))
				assertAttrs(t, rec.Span("openarmature.invocation"), attrs{"otelgraph.total.input_tokens": 60})
			})
		})
	}
}

func TestEachCallInsideADecoratorIsCountedOnce(t *testing.T) {
	url := scripted(t, countingScript)
	bare, wrapped := layers(0).openAI(t, url), wrapper.openAI(t, url)
	text := func(s string) []llms.MessageContent {
		return []llms.MessageContent{llms.TextParts(llms.ChatMessageTypeHuman, s)}
	}
	guarding := func(main llms.Model) funcModel {
		return func(ctx context.Context, in []llms.MessageContent) (*llms.ContentResponse, error) {
			must(t, generate(ctx, wrapped, "3"))
			return main.GenerateContent(ctx, in)
		}
	}
	const call = "    openarmature.llm.complete [ok] prompt_tokens="
	for name, tt := range map[string]struct {
		decorator funcModel
		want      string
	}{
		"a guard":                     {guarding(bare), call + "60\n  " + call + "3"},
		"a guard and a wrapped model": {guarding(wrapped), call + "60\n  " + call + "3"},
		"a system prompt": {func(ctx context.Context, in []llms.MessageContent) (*llms.ContentResponse, error) {
			return wrapped.GenerateContent(ctx, append(text("Be brief."), in...))
		}, call + "60"},
		"a rewritten prompt": {func(ctx context.Context, _ []llms.MessageContent) (*llms.ContentResponse, error) {
			return wrapped.GenerateContent(ctx, text("50"))
		}, call + "0\n  " + call + "50"},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t)
			must(t, inNode(t.Context(), rec, func(ctx context.Context) error { return generate(ctx, otellangchain.Model(tt.decorator), "60") }))
			rec.AssertTree("openarmature.invocation [ok]\n  ask [ok]\n"+tt.want, fixtures.WithAttributes("*prompt_tokens"))
		})
	}
}
