//go:build unix

package main

import (
	"context"

	"github.com/firebase/genkit/go/core"
	"github.com/firebase/genkit/go/genkit"
	"go.opentelemetry.io/otel"
)

// genkitFlow is the chain as a Genkit flow, which traces through the global provider.
func genkitFlow() workload {
	provider := newProvider()
	otel.SetTracerProvider(provider)
	flow := genkit.DefineFlow(genkit.Init(ctx), "chain", chain(work, func(name string, fn step) step {
		return func(ctx context.Context, n int) (int, error) {
			return core.Run(ctx, name, func() (int, error) { return fn(ctx, n) })
		}
	}))
	return chainOf(flow.Run, provider.ForceFlush)
}

var genkitRows = []row{
	{"node: total CPU beside a Genkit step", 0.5, "ns", func() (side, side) { return withExporter().totalCPU, genkitFlow().totalCPU }},
}
