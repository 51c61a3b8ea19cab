package observer_test

import (
	"context"
	"math"
	"testing"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func priced(t *testing.T, opts ...observer.Option) *fixtures.Recorder {
	card, err := cost.New(cost.Entry{Model: "known", Input: 1e6, Output: 2e6, CacheRead: event.Some(0.25e6), CacheWrite: event.Some(1.5e6)})
	must(t, err)
	return fixtures.NewRecorder(t, append(opts, observer.WithRateCard(card))...)
}

func TestParentsSumUsageUnderKeysOfTheirOwn(t *testing.T) {
	rec := priced(t)
	invoke(t.Context(), rec.Observer(), node("a", tokens("known", 61, 1)), node("b", tokens("known", 63, 1)))
	rec.AssertTree(`
		openarmature.invocation [ok] total.input_tokens=124 cost_usd=128
		  a [ok] total.input_tokens=61 cost_usd=63
		    openarmature.llm.complete [ok] usage.input_tokens=61 cost.usd=63
		  b [ok] total.input_tokens=63 cost_usd=65
		    openarmature.llm.complete [ok] usage.input_tokens=63 cost.usd=65
	`, fixtures.WithAttributes("*usage.input_tokens", "*total.input_tokens", "*cost_usd", "*cost.usd", "*unpriced_calls"))
}

func TestEachPartOfTheInputIsPricedAtItsOwnRate(t *testing.T) {
	rec := priced(t)
	usage := event.Usage{Input: event.Some[int64](4312), CacheRead: event.Some[int64](4000), CacheWrite: event.Some[int64](300), Output: event.Some[int64](5)}
	invoke(t.Context(), rec.Observer(), call(event.KindLLM, event.Request{Model: "known"}, event.Response{Model: "an alias", Usage: usage}))
	rec.AssertTree(`
		openarmature.invocation [ok] usd=1472
		  openarmature.llm.complete [ok] usd=1000 usd=450 usd=12 usd=10 usd=1472
	`, fixtures.WithAttributes("*usd"))
}

func TestWhatIsNotKnownIsAbsentAndATotalSaysWhatItMisses(t *testing.T) {
	rec := priced(t)
	invoke(t.Context(), rec.Observer(), tokens("known", 1, 0), node("unpriced", tokens("unknown", 2, 0)),
		call(event.KindLLM, event.Request{Model: "known"}, event.Response{}),
		func(ctx context.Context) {
			_, refused := observer.Start(ctx, observer.Spec{Kind: event.KindLLM})
			refused.End(event.Categorize(errBoom, event.ProviderRateLimit))
			observer.Start(ctx, observer.Spec{Kind: event.KindLLM})
		})
	rec.AssertTree(`
		openarmature.invocation [ok] input_tokens=3 total.calls=5 cost_usd=1 unpriced_calls=3
		  openarmature.llm.complete [ok] input_tokens=1 cost.usd=1
		  unpriced [ok] input_tokens=2 total.calls=1
		    openarmature.llm.complete [ok] input_tokens=2
		  openarmature.llm.complete [ok]
		  openarmature.llm.complete [error: provider_rate_limit]
	`, fixtures.WithAttributes("*input_tokens", "*total.calls", "*cost_usd", "*cost.usd", "*unpriced_calls"))
}

// allButEach samples every trace but those of the fan-out "each".
type allButEach struct{ sdktrace.Sampler }

func (s allButEach) ShouldSample(p sdktrace.SamplingParameters) sdktrace.SamplingResult {
	if p.Name == "each" {
		return sdktrace.SamplingResult{Decision: sdktrace.Drop}
	}
	return s.Sampler.ShouldSample(p)
}

func TestCallsInUnsampledDetachedTracesStillCount(t *testing.T) {
	rec := priced(t, observer.WithSampler(allButEach{sdktrace.AlwaysSample()}), observer.WithDetach(detach.FanOuts("each")))
	invoke(t.Context(), rec.Observer(), each(3, tokens("known", 1, 0)))
	rec.AssertTree("openarmature.invocation [ok] cost_usd=3\n  each [ok] cost_usd=3", fixtures.WithAttributes("*cost_usd", "*unpriced_calls"))
}

func TestAnAbsurdCountIsAbsent(t *testing.T) {
	rec := priced(t)
	invoke(t.Context(), rec.Observer(), tokens("m", math.MaxInt64, 1), tokens("m", 2, -1))
	rec.AssertTree(`
		openarmature.invocation [ok] input_tokens=2 output_tokens=1
		  openarmature.llm.complete [ok] output_tokens=1
		  openarmature.llm.complete [ok] input_tokens=2
	`, fixtures.WithAttributes("*input_tokens", "*output_tokens"))
}
