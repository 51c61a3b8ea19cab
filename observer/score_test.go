package observer_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	sdklog "go.opentelemetry.io/otel/sdk/log"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func evaluationOf(r sdklog.Record) map[string]string {
	all := map[string]string{"event": r.EventName(), "span": r.SpanID().String()}
	for kv := range r.WalkAttributes {
		var name string
		if _, err := fmt.Sscanf(string(kv.Key), "gen_ai.evaluation.%s", &name); err == nil {
			all[name] = kv.Value.String()
		}
	}
	return all
}

func TestAScoreIsAnEventOfItsSpanHereOrInAnotherProcess(t *testing.T) {
	for _, payloads := range []bool{false, true} {
		var heard list[event.Event]
		options := []observer.Option{observer.WithDisableLLMPayload(!payloads), observer.WithListener(collect(&heard), event.Scored)}
		here, there := fixtures.NewRecorder(t, options...), fixtures.NewRecorder(t, options...)
		score := event.Score{Name: "grounded", Value: event.Some(0.5), Label: "partly", Explanation: "one claim has no source"}
		invoke(t.Context(), here.Observer(), node("answer", func(ctx context.Context) {
			must(t, observer.Score(ctx, score))
			must(t, there.Observer().ScoreReference(t.Context(), observer.Reference(ctx), score))
		}))

		span := here.Span("answer").SpanContext().SpanID()
		want := map[string]string{
			"event": "gen_ai.evaluation.result", "span": span.String(), "name": "grounded", "score.value": "0.5", "score.label": "partly",
		}
		if payloads {
			want["explanation"] = score.Explanation
		}
		for _, rec := range []*fixtures.Recorder{here, there} {
			if diff := cmp.Diff(want, evaluationOf(rec.Logs()[0])); diff != "" {
				t.Error(diff)
			}
		}
		if len(heard.all()) != 2 {
			t.Fatalf("listeners got %d scores, want 2", len(heard.all()))
		}
		for _, e := range heard.all() {
			if e.Score.Span.SpanID() != span || e.Score.Explanation != want["explanation"] {
				t.Errorf("a listener got %+v", e.Score)
			}
		}
	}
}

func TestAnInvalidScoreIsRefusedWithItsCause(t *testing.T) {
	obs, _ := newObserver(t)
	valid := event.Score{Name: "n", Label: "l"}
	errs := []error{observer.Score(t.Context(), valid), obs.ScoreReference(t.Context(), "req-7", valid)}
	invoke(t.Context(), obs, func(ctx context.Context) {
		for _, score := range []event.Score{{Label: "l"}, {Name: "n"}, {Name: "n", Value: event.Some(math.NaN())}} {
			errs = append(errs, observer.Score(ctx, score))
		}
	})
	wantErrors(t, errs, "in no invocation", "the reference", "Score.Name", "a Value or a Label", "finite")
}
