// Package otelgraph shows what an agent graph did, as OpenTelemetry traces.
//
// [Setup] returns an observer configured from the standard OTEL_* variables.
// Hand it to one of the ways in:
//
//   - middleware wraps plain functions as graphs, nodes and fan-outs;
//   - adapter/otellangchain and adapter/oteleino trace those frameworks;
//   - llmspan records model calls, by hand or through an http.RoundTripper;
//   - observer takes the events of an engine of your own.
//
// Prompts, completions, tool arguments, documents and state are left out of every
// output until an option asks for them.
//
// This is the only package that imports the OTLP exporters. A program that has
// exporters of its own calls [observer.New] and does without them.
package otelgraph

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"go.opentelemetry.io/otel"

	"github.com/otelgraph/otelgraph/internal/optinfo"
	"github.com/otelgraph/otelgraph/internal/view/termview"
	"github.com/otelgraph/otelgraph/observer"
)

// Setup returns an observer configured from the environment, and then by opts.
// It sets no global. Shut the observer down before the program exits.
//
// With OTEL_EXPORTER_OTLP_ENDPOINT, traces and logs go there over OTLP. With no
// endpoint Setup opens no connection, and draws each finished trace on standard error,
// unless opts give spans somewhere to go. With [observer.WithTracerProvider], spans go
// only there. Metrics are exported once OTEL_METRICS_EXPORTER is "otlp" or they have an
// endpoint of their own.
//
// Besides the OTEL_* variables, which docs/configuration.md lists, it reads:
//
//	OTELGRAPH_FILE         a file to append spans and logs to, as [observer.WithFile]
//	OTELGRAPH_CONVENTION   openarmature, genai, openwop or cp2
//	OTELGRAPH_BACKEND      mlflow, langfuse, phoenix or datadog, as [observer.WithBackend]
//	OTELGRAPH_PRICES       the path or URL of a price feed, as [observer.WithRateCard]
//	OTELGRAPH_OPEN_UNITS   true, as [observer.WithOpenUnitLogs]
//
// One of those that cannot be used is an error that names the variable. An OTEL_* value
// that cannot be used is ignored, and the error handler is told before Setup returns.
func Setup(ctx context.Context, opts ...observer.Option) (*observer.Observer, error) {
	var env environment
	if env.boolean("OTEL_SDK_DISABLED") {
		// Invocations keep their ids, and listeners such as an audit log still hear of them.
		return observer.New(append(slices.Clip(opts), observer.WithDisableSpans(true), observer.WithFile(""))...)
	}
	given := optinfo.Of(opts)
	s := env.settings(given)
	if err := errors.Join(env.errs...); err != nil {
		return nil, fmt.Errorf("otelgraph: %w", err)
	}
	warn := otel.Handle
	if given.ErrorHandler != nil {
		warn = given.ErrorHandler
	}
	for _, warning := range env.warnings {
		warn(warning)
	}

	prices, err := env.prices(warn)
	if err != nil {
		return nil, fmt.Errorf("otelgraph: %w", err)
	}
	s.options = append(s.options, prices)

	outputs, err := connect(ctx, s)
	if err == nil {
		if s.console {
			s.options = append(s.options, observer.WithExporter(termview.NewExporter(os.Stderr)))
		}
		var obs *observer.Observer
		if obs, err = observer.New(slices.Concat(s.options, outputs.options, opts, s.overrides)...); err == nil {
			return obs, nil
		}
	}
	return nil, errors.Join(err, outputs.shutdown(ctx))
}
