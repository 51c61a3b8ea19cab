package genai_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/semconv/v1.41.0/genaiconv"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/testutil/script"
	"github.com/otelgraph/otelgraph/observer"
)

// measure runs step on a fake clock and lists the points of the gen_ai metrics.
func measure(t *testing.T, step script.Step, opts ...observer.Option) (points []string) {
	synctest.Test(t, func(t *testing.T) {
		reader := sdkmetric.NewManualReader()
		script.Record(correlation.WithSessionID(t.Context(), "s"), t, step, append(opts, observer.WithMetricReader(reader))...).Spans()
		var got metricdata.ResourceMetrics
		if err := reader.Collect(t.Context(), &got); err != nil {
			t.Fatal(err)
		}
		for _, scope := range got.ScopeMetrics {
			for _, m := range scope.Metrics {
				if strings.HasPrefix(m.Name, "gen_ai.") {
					points = slices.Concat(points, pointsOf[int64](m), pointsOf[float64](m))
				}
			}
		}
	})
	slices.Sort(points)
	return points
}

func pointsOf[N int64 | float64](m metricdata.Metrics) (points []string) {
	h, _ := m.Data.(metricdata.Histogram[N])
	for _, p := range h.DataPoints {
		points = append(points, fmt.Sprintf("%s %s, %d bounds %g..%g: n=%d sum=%v %s", m.Name, m.Unit,
			len(p.Bounds), p.Bounds[0], p.Bounds[len(p.Bounds)-1], p.Count, p.Sum, p.Attributes.Encoded(attribute.DefaultEncoder())))
	}
	return points
}

// instrument starts a point's line with the name and unit that OpenTelemetry's
// generated code has.
func instrument(i interface {
	Name() string
	Unit() string
}, bounds string) string {
	return i.Name() + " " + i.Unit() + ", 14 bounds " + bounds + ": "
}

var (
	duration   = instrument(genaiconv.ClientOperationDuration{}, "0.01..81.92")
	perChunk   = instrument(genaiconv.ClientOperationTimePerOutputChunk{}, "0.01..81.92")
	firstChunk = instrument(genaiconv.ClientOperationTimeToFirstChunk{}, "0.01..81.92")
	tokens     = instrument(genaiconv.ClientTokenUsage{}, "1..6.7108864e+07")
)

// stream sends three chunks, half a second apart.
func stream(ctx context.Context, _ *observer.Observer) error {
	for range 3 {
		time.Sleep(500 * time.Millisecond)
		observer.Current(ctx).Note(event.Chunk{})
	}
	return nil
}

func TestModelCallsAreMeasuredEvenWhenUnsampled(t *testing.T) {
	request := event.Request{Provider: "openai", Model: "m", ServerAddress: "h", ServerPort: 443}
	got := measure(t, graph(
		script.Call(event.KindLLM, "", request,
			event.Response{Model: "m-1", FirstChunk: event.Some(500 * time.Millisecond), Usage: event.Usage{Input: n(61), Output: n(0)}}, stream),
		script.Named(event.KindLLM, "", script.Return(event.Categorize(errors.New("429"), event.ProviderRateLimit))),
		script.Call(event.KindEmbedding, "", event.Request{Provider: "p"}, event.Response{Usage: event.Usage{Input: n(7)}}),
		script.Named(event.KindLLM, "", script.Return(observer.ErrUnfinished)),
		script.Named(event.KindTool, "find"),
	), withGenAI, observer.WithSampler(sdktrace.NeverSample()))

	const (
		chat      = "gen_ai.operation.name=chat,gen_ai.provider.name=openai,gen_ai.request.model=m,gen_ai.response.model=m-1,"
		server    = "server.address=h,server.port=443"
		embedding = "gen_ai.operation.name=embeddings,gen_ai.provider.name=p"
	)
	want := []string{
		duration + "n=1 sum=0 error.type=provider_rate_limit,gen_ai.operation.name=chat,gen_ai.provider.name=unknown",
		duration + "n=1 sum=0 " + embedding,
		duration + "n=1 sum=1.5 " + chat + server,
		firstChunk + "n=1 sum=0.5 " + chat + server,
		tokens + "n=1 sum=0 " + chat + "gen_ai.token.type=output," + server,
		tokens + "n=1 sum=61 " + chat + "gen_ai.token.type=input," + server,
		tokens + "n=1 sum=7 " + embedding + ",gen_ai.token.type=input",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestChunkMetricsTimeEachChunkAfterTheFirst(t *testing.T) {
	call := script.Named(event.KindLLM, "", stream)
	got := measure(t, graph(call, call, script.Named(event.KindTool, "find", stream)), observer.WithConvention(genai.New(genai.WithChunkMetrics(true))))
	const dimensions = " gen_ai.operation.name=chat,gen_ai.provider.name=unknown"
	if diff := cmp.Diff([]string{duration + "n=2 sum=3" + dimensions, perChunk + "n=4 sum=2" + dimensions}, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
