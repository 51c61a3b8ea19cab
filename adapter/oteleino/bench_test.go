package oteleino_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/cloudwego/eino/callbacks"
	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/observer"
)

// byHand is the handler that a user would write on the SDK: a span with five attributes.
func byHand(tracer trace.Tracer) callbacks.Handler {
	return callbacks.NewHandlerBuilder().
		OnStartFn(func(ctx context.Context, info *callbacks.RunInfo, _ callbacks.CallbackInput) context.Context {
			ctx, _ = tracer.Start(ctx, "node", trace.WithAttributes( //nolint:spancheck // The end callback ends it.
				attribute.String("name", info.Name), attribute.String("type", info.Type),
				attribute.String("component", string(info.Component)), attribute.Int("step", 1), attribute.Int("attempt", 0)))
			return ctx
		}).
		OnEndFn(func(ctx context.Context, _ *callbacks.RunInfo, _ callbacks.CallbackOutput) context.Context {
			trace.SpanFromContext(ctx).End()
			return ctx
		}).Build()
}

// BenchmarkTenLambdas times one run of a line of ten lambdas. The allocations of
// "otelgraph" include those of its queue, and "unsampled" builds no spans.
func BenchmarkTenLambdas(b *testing.B) {
	var steps []step
	for i := range 10 {
		steps = append(steps, pass(fmt.Sprint("n", i)))
	}
	g := compile(line(steps...))
	measure := func(b *testing.B, handlers ...callbacks.Handler) {
		b.ReportAllocs()
		ctx := callbacks.InitCallbacks(context.Background(), nil, handlers...)
		for b.Loop() {
			must(g.Invoke(ctx, "in"))
		}
	}
	observed := func(opts ...observer.Option) func(*testing.B) {
		return func(b *testing.B) {
			obs := must(observer.New(append(opts, observer.WithExporter(tracetest.NewNoopExporter()))...))
			measure(b, oteleino.NewHandler(obs))
			check(obs.Shutdown(b.Context()))
			if shed := obs.Stats().ShedUnits; shed > 0 {
				b.Fatalf("%d units were shed, which flatters the result", shed)
			}
		}
	}

	b.Run("bare", func(b *testing.B) { measure(b) })
	b.Run("empty handler", func(b *testing.B) { measure(b, callbacks.NewHandlerBuilder().Build()) })
	b.Run("by hand", func(b *testing.B) {
		provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(tracetest.NewNoopExporter()))
		measure(b, byHand(provider.Tracer("bench")))
		check(provider.Shutdown(b.Context()))
	})
	b.Run("otelgraph", observed())
	b.Run("unsampled", observed(observer.WithSampler(sdktrace.NeverSample())))
}
