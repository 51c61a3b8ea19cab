//go:build unix

package main

import (
	"context"

	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/compose"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/observer"
)

// einoChain is the chain as an Eino graph of lambdas.
func einoChain(drain func(context.Context) error, handlers ...callbacks.Handler) workload {
	graph, previous := compose.NewGraph[int, int](), compose.START
	for i := range nodes {
		check(graph.AddLambdaNode(nodeName(i), compose.InvokableLambda(work), compose.WithNodeName(nodeName(i))))
		check(graph.AddEdge(previous, nodeName(i)))
		previous = nodeName(i)
	}
	check(graph.AddEdge(previous, compose.END))
	runnable := must(graph.Compile(ctx, compose.WithGraphName("chain")))
	var opts []compose.Option
	if len(handlers) > 0 {
		opts = append(opts, compose.WithCallbacks(handlers...))
	}
	return chainOf(func(ctx context.Context, n int) (int, error) { return runnable.Invoke(ctx, n, opts...) }, drain)
}

func einoTraced(output observer.Option) workload {
	obs := newObserver(output)
	return einoChain(obs.Drain, oteleino.NewHandler(obs))
}

// einoByHand traces with a handler that makes the baseline's SDK spans.
func einoByHand() workload {
	provider := newProvider()
	tracer, attrs := provider.Tracer("bench"), map[string][2]attribute.KeyValue{}
	for i := range nodes {
		attrs[nodeName(i)] = nodeAttributes(nodeName(i))
	}
	end := func(ctx context.Context, _ *callbacks.RunInfo, err error) context.Context {
		span := trace.SpanFromContext(ctx)
		conclude(span, err)
		span.End()
		return ctx
	}
	return einoChain(provider.ForceFlush, callbacks.NewHandlerBuilder().
		OnStartFn(func(ctx context.Context, info *callbacks.RunInfo, _ callbacks.CallbackInput) context.Context {
			if info.Component == compose.ComponentOfGraph {
				ctx, _ = startRun(ctx, tracer)
			} else {
				ctx, _ = startNode(ctx, tracer, info.Name, attrs[info.Name])
			}
			return ctx
		}).
		OnEndFn(func(ctx context.Context, info *callbacks.RunInfo, _ callbacks.CallbackOutput) context.Context {
			return end(ctx, info, nil)
		}).
		OnErrorFn(end).Build())
}

func nothingToDrain(context.Context) error { return nil }

func einoBare() workload { return einoChain(nothingToDrain) }

// einoIdle has a handler that does nothing, and so costs what Eino charges for any.
func einoIdle() workload {
	return einoChain(nothingToDrain, callbacks.NewHandlerBuilder().
		OnStartFn(func(ctx context.Context, _ *callbacks.RunInfo, _ callbacks.CallbackInput) context.Context { return ctx }).
		OnEndFn(func(ctx context.Context, _ *callbacks.RunInfo, _ callbacks.CallbackOutput) context.Context {
			return ctx
		}).Build())
}

// added is the caller's time in w beyond that in without.
func added(w, without workload) side {
	return func() float64 { return w.callerTime() - without.callerTime() }
}

var einoRows = []row{
	{"Eino node: time added", 0.5, "ns", func() (side, side) {
		return added(einoTraced(observer.WithExporter(discard{})), einoBare()), added(einoByHand(), einoBare())
	}},
	{"Eino node, WithSpanProcessor: time added", noTarget, "ns", func() (side, side) {
		return added(einoTraced(observer.WithSpanProcessor(processor())), einoBare()), added(einoByHand(), einoBare())
	}},
	{"Eino node: time added by an empty handler", noTarget, "ns", func() (side, side) {
		return added(einoIdle(), einoBare()), added(einoByHand(), einoBare())
	}},
}
