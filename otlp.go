package otelgraph

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlplog/otlploggrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlplog/otlploghttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetricgrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	grpcgo "google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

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

// grpcOptions are one gRPC exporter's constructors of options.
type grpcOptions[O any] struct {
	url, target func(string) O
	insecure    func() O
	headers     func(map[string]string) O
	dial        func(...grpcgo.DialOption) O
}

// maxReconnectDelay replaces gRPC's two minutes, for which a collector that has come back
// would get nothing.
const maxReconnectDelay = 5 * time.Second

func (g grpcOptions[O]) of(r *route) []O {
	reconnect := grpcgo.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: 20 * time.Second}
	reconnect.Backoff.MaxDelay = maxReconnectDelay
	options := []O{g.headers(r.headers), g.dial(grpcgo.WithConnectParams(reconnect))}
	if r.isTarget {
		options = append(options, g.target(r.endpoint))
	} else {
		options = append(options, g.url(r.endpoint))
	}
	if r.insecure && !strings.HasPrefix(r.endpoint, "https:") {
		options = append(options, g.insecure())
	}
	return options
}

func spanExporter(ctx context.Context, r *route) (sdktrace.SpanExporter, error) {
	if r.protocol == grpc {
		return otlptracegrpc.New(ctx, grpcOptions[otlptracegrpc.Option]{
			otlptracegrpc.WithEndpointURL, otlptracegrpc.WithEndpoint, otlptracegrpc.WithInsecure,
			otlptracegrpc.WithHeaders, otlptracegrpc.WithDialOption,
		}.of(r)...)
	}
	encoding := otlptracehttp.EncodingProtobuf
	if r.protocol == httpJSON {
		encoding = otlptracehttp.EncodingJSON
	}
	return otlptracehttp.New(ctx,
		otlptracehttp.WithEndpointURL(r.url()), otlptracehttp.WithHeaders(r.headers), otlptracehttp.WithEncoding(encoding))
}

func logExporter(ctx context.Context, r *route) (sdklog.Exporter, error) {
	if r.protocol == grpc {
		return otlploggrpc.New(ctx, grpcOptions[otlploggrpc.Option]{
			otlploggrpc.WithEndpointURL, otlploggrpc.WithEndpoint, otlploggrpc.WithInsecure,
			otlploggrpc.WithHeaders, otlploggrpc.WithDialOption,
		}.of(r)...)
	}
	return otlploghttp.New(ctx, otlploghttp.WithEndpointURL(r.url()), otlploghttp.WithHeaders(r.headers))
}

func metricReader(ctx context.Context, r *route) (_ sdkmetric.Reader, err error) {
	var exporter sdkmetric.Exporter
	if r.protocol == grpc {
		exporter, err = otlpmetricgrpc.New(ctx, grpcOptions[otlpmetricgrpc.Option]{
			otlpmetricgrpc.WithEndpointURL, otlpmetricgrpc.WithEndpoint, otlpmetricgrpc.WithInsecure,
			otlpmetricgrpc.WithHeaders, otlpmetricgrpc.WithDialOption,
		}.of(r)...)
	} else {
		exporter, err = otlpmetrichttp.New(ctx, otlpmetrichttp.WithEndpointURL(r.url()), otlpmetrichttp.WithHeaders(r.headers))
	}
	if err != nil {
		return nil, err
	}
	return sdkmetric.NewPeriodicReader(exporter), nil
}

// url returns an HTTP route's endpoint. A signal's own endpoint with no path means the
// root, where an exporter would put its default.
func (r *route) url() string {
	u, _ := url.Parse(r.endpoint) // It has been checked.
	u.Path = cmp.Or(u.Path, "/")
	return u.String()
}
