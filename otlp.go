package otelgraph

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/exporters/otlp/otlplog/otlploggrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlplog/otlploghttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetricgrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/observer"
)

// outputs are the OTLP exporters, as options and as things to shut down if no
// observer takes them over.
type outputs struct {
	options []observer.Option
	started []stopper
}

type stopper interface {
	Shutdown(context.Context) error
}

func connect(ctx context.Context, s settings) (*outputs, error) {
	out := new(outputs)
	return out, errors.Join(
		add(ctx, out, "trace", s.traces, spanExporter, observer.WithExporter),
		add(ctx, out, "log", s.logs, logExporter, observer.WithLogExporter),
		add(ctx, out, "metric", s.metrics, metricReader, observer.WithMetricReader),
	)
}

func add[T stopper](ctx context.Context, out *outputs, signal string, r *route, open func(context.Context, *route) (T, error), with func(T) observer.Option) error {
	if r == nil {
		return nil
	}
	output, err := open(ctx, r)
	if err != nil {
		return fmt.Errorf("otelgraph: starting the OTLP %s exporter: %w", signal, err)
	}
	out.options, out.started = append(out.options, with(output)), append(out.started, output)
	return nil
}

func (o *outputs) shutdown(ctx context.Context) (err error) {
	for _, output := range o.started {
		err = errors.Join(err, output.Shutdown(ctx))
	}
	return err
}

// ifLocal applies an exporter's WithInsecure to its default endpoint, which the
// specification makes plain HTTP and the Go exporters do not.
func ifLocal[O any](r *route, insecure O) []O {
	if r.local {
		return []O{insecure}
	}
	return nil
}

func spanExporter(ctx context.Context, r *route) (sdktrace.SpanExporter, error) {
	if r.protocol == grpc {
		return otlptracegrpc.New(ctx, ifLocal(r, otlptracegrpc.WithInsecure())...)
	}
	encoding := otlptracehttp.EncodingProtobuf
	if r.protocol == httpJSON {
		encoding = otlptracehttp.EncodingJSON
	}
	return otlptracehttp.New(ctx, append(ifLocal(r, otlptracehttp.WithInsecure()), otlptracehttp.WithEncoding(encoding))...)
}

func logExporter(ctx context.Context, r *route) (sdklog.Exporter, error) {
	if r.protocol == grpc {
		return otlploggrpc.New(ctx, ifLocal(r, otlploggrpc.WithInsecure())...)
	}
	return otlploghttp.New(ctx, ifLocal(r, otlploghttp.WithInsecure())...)
}

func metricReader(ctx context.Context, r *route) (_ sdkmetric.Reader, err error) {
	var exporter sdkmetric.Exporter
	if r.protocol == grpc {
		exporter, err = otlpmetricgrpc.New(ctx, ifLocal(r, otlpmetricgrpc.WithInsecure())...)
	} else {
		exporter, err = otlpmetrichttp.New(ctx, ifLocal(r, otlpmetrichttp.WithInsecure())...)
	}
	if err != nil {
		return nil, err
	}
	return sdkmetric.NewPeriodicReader(exporter), nil
}
