package e2e

import (
	"context"
	"errors"
	"path/filepath"
	"testing"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// startSampler runs the documented tail sampler in front of a receiver. It keeps
// no trace by chance.
func startSampler(t *testing.T) (sampler endpoints, backend *receiver) {
	backend = startReceiver(t, healthy)
	vars := env{"BACKEND": backend.grpc, "DECISION_WAIT": "3s", "KEEP_PERCENT": "0"}
	startCollector(t, vars, []string{"OTLP_GRPC"},
		filepath.Join("..", "..", "docs", "collector", "sampler.yaml"), filepath.Join("testdata", "loopback.yaml"))
	return endpoints{grpc: vars["OTLP_GRPC"]}, backend
}

func marked(ctx context.Context) context.Context {
	return must(observer.ContextWithMetadata(ctx, attribute.Bool("keep", true)))
}

func TestTailSamplingJudgesEachDetachedTraceAlone(t *testing.T) {
	sampler, backend := startSampler(t)
	// One export holds all the spans, so that none comes after its trace is judged.
	obs := setup(t, sampler.over(grpcProtocol).with("OTEL_BSP_SCHEDULE_DELAY", "3600000"), detached)
	score := middleware.FanOut("score", func(_ context.Context, ok bool) (bool, error) {
		if !ok {
			return false, errors.New("unreadable")
		}
		return true, nil
	}, middleware.WithCollect())
	graph := middleware.Graph(obs, "research", func(ctx context.Context, docs []bool) ([]bool, error) {
		scores, _ := score(ctx, docs) // The run can do without some.
		return scores, nil
	})
	must(graph(correlation.WithID(t.Context(), "fine"), []bool{true, true}))
	must(graph(correlation.WithID(t.Context(), "one-failed"), []bool{true, false}))
	must(graph(correlation.WithID(marked(t.Context()), "marked"), []bool{true, true}))
	finish(t, obs)

	waitFor(t, "the sampler to decide", func() bool { return len(received(backend, &backend.spans)) >= 5 })
	diff := fixtures.Diff(`
		score [error: node_exception] correlation_id=one-failed fan_out_index=1
		openarmature.invocation [ok] correlation_id=marked
		  score [ok] correlation_id=marked
		    ~> score [ok] correlation_id=marked fan_out_index=0
		    ~> score [ok] correlation_id=marked fan_out_index=1
	`, received(backend, &backend.spans).Snapshots(), fixtures.WithAttributes("*correlation_id", "*fan_out_index"))
	if diff != "" {
		t.Errorf("the kept spans differ (- want, + got):\n%s", diff)
	}
}

func TestSamplerSplitsATraceTooLargeForOneMessage(t *testing.T) {
	sampler, backend := startSampler(t)
	obs := setup(t, sampler.over(grpcProtocol), observer.WithDisableLLMPayload(false))
	longRun(marked(t.Context()), obs, 100)
	finish(t, obs)
	waitFor(t, "the whole trace", func() bool { return len(received(backend, &backend.spans)) > 100 })
	assertFullPayloads(t, received(backend, &backend.spans), 100)
}
