//go:build unix

package main

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/google/uuid"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// A round is graphs invocations of a chain of nodes, in bursts. Figures are for a
// node, with its share of the invocation.
const graphs, nodes, bursts = 3000, 10, 30

type step = middleware.Func[int, int]

func work(_ context.Context, n int) (int, error) { return n + 1, nil }

func nodeName(i int) string { return fmt.Sprint("node", i) }

// chain runs the wrapped nodes one after another.
func chain(fn step, wrap func(name string, fn step) step) step {
	var steps []step
	for i := range nodes {
		steps = append(steps, wrap(nodeName(i), fn))
	}
	return func(ctx context.Context, n int) (_ int, err error) {
		for _, step := range steps {
			if n, err = step(ctx, n); err != nil {
				return 0, err
			}
		}
		return n, nil
	}
}

func chainOf(graph step, drain func(context.Context) error) workload {
	return once(graphs/bursts*nodes, repeat(graphs/bursts, func() { must(graph(ctx, 0)) }), drain).times(bursts)
}

func wrapped(opts ...observer.Option) workload {
	obs := newObserver(opts...)
	return chainOf(observedGraph(obs, work), obs.Drain)
}

func observedGraph(obs *observer.Observer, fn step) step {
	return middleware.Graph(obs, "chain", chain(fn, func(name string, fn step) step { return middleware.Node(name, fn) }))
}

// withExporter is the observer as otelgraph.Setup makes it.
func withExporter() workload { return wrapped(observer.WithExporter(discard{})) }

func withProcessor() workload { return wrapped(observer.WithSpanProcessor(processor())) }

func onHostsProvider() workload { return wrapped(observer.WithTracerProvider(newProvider())) }

// byHand is the baseline: SDK spans with the attributes that ours have, and all
// that can be worked out beforehand worked out.
func byHand() workload {
	provider := newProvider()
	return chainOf(handWrittenGraph(provider, work), provider.ForceFlush)
}

func handWrittenGraph(provider trace.TracerProvider, fn step) step {
	tracer := provider.Tracer("bench")
	body := chain(fn, func(name string, fn step) step {
		attrs := nodeAttributes(name)
		return func(ctx context.Context, n int) (int, error) {
			ctx, span := startNode(ctx, tracer, name, attrs)
			defer span.End()
			n, err := fn(ctx, n)
			conclude(span, err)
			return n, err
		}
	})
	return func(ctx context.Context, n int) (int, error) {
		ctx, span := startRun(ctx, tracer)
		defer span.End()
		n, err := body(ctx, n)
		conclude(span, err)
		return n, err
	}
}

type (
	runKey struct{}
	run    struct {
		correlation attribute.KeyValue
		steps       atomic.Int64
	}
)

func startRun(ctx context.Context, tracer trace.Tracer) (context.Context, trace.Span) {
	r := &run{correlation: attribute.String("openarmature.correlation_id", uuid.NewString())}
	return tracer.Start(context.WithValue(ctx, runKey{}, r), "openarmature.invocation", trace.WithAttributes(
		attribute.String("openarmature.invocation_id", uuid.NewString()), attribute.String("openarmature.graph.entry_node", "node0"),
		attribute.String("openarmature.graph.spec_version", "0.17.0"), attribute.String("openarmature.implementation.name", "otelgraph"),
		attribute.String("openarmature.implementation.version", "devel"), attribute.String("otelgraph.graph.name", "chain"), r.correlation,
	))
}

func nodeAttributes(name string) [2]attribute.KeyValue {
	return [2]attribute.KeyValue{attribute.String("openarmature.node.name", name), attribute.StringSlice("openarmature.node.namespace", []string{name})}
}

func startNode(ctx context.Context, tracer trace.Tracer, name string, fixed [2]attribute.KeyValue) (context.Context, trace.Span) {
	r, _ := ctx.Value(runKey{}).(*run)
	return tracer.Start(ctx, name, trace.WithAttributes(fixed[0], fixed[1],
		attribute.Int64("openarmature.node.step", r.steps.Add(1)-1), attribute.Int("openarmature.node.attempt_index", 0), r.correlation))
}

func conclude(span trace.Span, err error) {
	if err != nil {
		span.RecordError(err)
		span.SetStatus(codes.Error, "node_exception")
		return
	}
	span.SetStatus(codes.Ok, "")
}

var nodeRows = []row{
	{"node: caller's time", 0.12, "ns", func() (side, side) { return withExporter().callerTime, byHand().callerTime }},
	{"node: caller's time, flat out", 0.15, "ns", func() (side, side) {
		return withExporter().flatOut().callerTime, byHand().flatOut().callerTime
	}},
	{"node: caller's allocations", 2, "", func() (side, side) {
		held := new(brake)
		w := held.hold(wrapped(observer.WithListener(held)))
		return func() float64 {
			objects, _ := allocated(w.run)
			check(w.drain(ctx))
			return objects / float64(w.units)
		}, nil
	}},
	{"node: total CPU", 0.75, "ns", func() (side, side) { return withExporter().totalCPU, byHand().totalCPU }},
	{"node, WithTracerProvider: caller's time", 1.3, "ns", func() (side, side) { return onHostsProvider().callerTime, byHand().callerTime }},
	{"node, WithTracerProvider: total CPU", 1.3, "ns", func() (side, side) { return onHostsProvider().totalCPU, byHand().totalCPU }},
	{"node, WithSpanProcessor: caller's time", noTarget, "ns", func() (side, side) { return withProcessor().callerTime, byHand().callerTime }},
	{"node, WithSpanProcessor: total CPU", noTarget, "ns", func() (side, side) { return withProcessor().totalCPU, byHand().totalCPU }},
	{"node: allocations outside an invocation", 0, "", func() (side, side) {
		node := middleware.Node("node", work)
		return func() float64 {
			objects, _ := allocated(repeat(graphs, func() { must(node(ctx, 1000)) }))
			return objects / graphs
		}, nil
	}},
}
