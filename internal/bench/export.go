//go:build unix

package main

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph"
)

// exportSides go the whole way to a collector on loopback, over OTLP's default protocol. The
// collector is in this process, and only reads each request.
func exportSides() (ours, baseline side) {
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { must(io.Copy(io.Discard, r.Body)) }))
	const variable = "OTEL_EXPORTER_OTLP_ENDPOINT"
	check(os.Setenv(variable, collector.URL))
	obs := must(otelgraph.Setup(ctx, failOnError))
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(batcher(must(otlptracehttp.New(ctx)))))
	open = append(open, obs.Shutdown, provider.Shutdown, func(context.Context) error {
		collector.Close()
		return os.Unsetenv(variable)
	})
	return chainOf(observedGraph(obs, work), obs.Drain).totalCPU, chainOf(handWrittenGraph(provider, work), provider.ForceFlush).totalCPU
}

var exportRows = []row{{"node, to an OTLP collector: total CPU", 0.8, "ns", exportSides}}
