package otelgraph

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net/url"
	"os"
	"slices"
	"strings"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"golang.org/x/net/http/httpguts"

	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/observer"
)

const (
	otlpPrefix = "OTEL_EXPORTER_OTLP_"

	grpc         = "grpc"
	httpProtobuf = "http/protobuf"
	httpJSON     = "http/json"
)

// settings is what the environment asks for.
type settings struct {
	options []observer.Option
	console bool
	// A signal that is not exported has no route.
	traces, logs, metrics *route
}

// route is how a signal leaves. The exporters read the rest of their variables
// themselves, once those have been checked here.
type route struct {
	protocol string
	// local is set when no variable names an endpoint.
	local bool
}

func (e *environment) settings() (s settings) {
	s.options = []observer.Option{
		observer.WithSampler(e.sampler()),
		observer.WithFile(os.Getenv("OTELGRAPH_FILE")),
		observer.WithLimits(observer.Limits{
			ExportItems: e.count("OTEL_BSP_MAX_QUEUE_SIZE"), BatchItems: e.count("OTEL_BSP_MAX_EXPORT_BATCH_SIZE"),
			BatchDelay: e.milliseconds("OTEL_BSP_SCHEDULE_DELAY"), ExportTimeout: e.milliseconds("OTEL_BSP_EXPORT_TIMEOUT"),
		}),
		e.convention(),
	}
	e.pairs("OTEL_RESOURCE_ATTRIBUTES", func(_, _ string) bool { return true })
	e.count("OTEL_METRIC_EXPORT_INTERVAL")
	e.count("OTEL_METRIC_EXPORT_TIMEOUT")

	shared := e.connection(otlpPrefix)
	traces := e.choices("OTEL_TRACES_EXPORTER", "otlp", "console", "none")
	s.traces = e.route("TRACES_", traces, shared, true)
	s.logs = e.route("LOGS_", e.choices("OTEL_LOGS_EXPORTER", "otlp", "none"), shared, true)
	s.metrics = e.route("METRICS_", e.choices("OTEL_METRICS_EXPORTER", "otlp", "none"), shared, false)
	s.console = slices.Contains(traces, "console") || len(traces) == 0 && s.traces == nil
	return s
}

// route returns how a signal is exported, or nil. byDefault says whether the
// shared endpoint is enough to turn it on.
func (e *environment) route(signal string, exporters []string, shared connection, byDefault bool) *route {
	own := e.connection(otlpPrefix + signal)
	protocol := cmp.Or(own.protocol, shared.protocol, httpProtobuf)
	if signal != "TRACES_" && own.protocol == httpJSON {
		e.fail(otlpPrefix+signal+"PROTOCOL", "cannot be http/json, which only traces have; use http/protobuf")
	}
	if slices.Contains(exporters, "otlp") || len(exporters) == 0 && (own.hasEndpoint || shared.hasEndpoint && byDefault) {
		return &route{protocol: protocol, local: !own.hasEndpoint && !shared.hasEndpoint}
	}
	return nil
}

type connection struct {
	protocol    string
	hasEndpoint bool
}

// connection checks the OTLP variables that start with prefix.
func (e *environment) connection(prefix string) connection {
	endpoint := e.get(prefix + "ENDPOINT")
	if u, err := url.Parse(endpoint); endpoint != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
		e.fail(prefix+"ENDPOINT", "must be a URL that starts with http:// or https://, such as http://localhost:4318")
	}
	e.pairs(prefix+"HEADERS", func(key, value string) bool {
		return httpguts.ValidHeaderFieldName(key) && httpguts.ValidHeaderFieldValue(value)
	})
	e.count(prefix + "TIMEOUT")
	e.boolean(prefix + "INSECURE")
	e.choice(prefix+"COMPRESSION", "gzip", "none")
	e.certificates(prefix)
	return connection{e.choice(prefix+"PROTOCOL", grpc, httpProtobuf, httpJSON), endpoint != ""}
}

func (e *environment) certificates(prefix string) {
	if path := e.get(prefix + "CERTIFICATE"); path != "" {
		if pem, err := os.ReadFile(path); err != nil || !x509.NewCertPool().AppendCertsFromPEM(pem) {
			e.fail(prefix+"CERTIFICATE", "must name a readable file of PEM certificates")
		}
	}
	if cert, key := e.get(prefix+"CLIENT_CERTIFICATE"), e.get(prefix+"CLIENT_KEY"); cert != "" || key != "" {
		if _, err := tls.LoadX509KeyPair(cert, key); err != nil {
			e.fail(prefix+"CLIENT_CERTIFICATE", "and %sCLIENT_KEY must name a PEM certificate and its key", prefix)
		}
	}
}

func (e *environment) sampler() sdktrace.Sampler {
	name := e.choice("OTEL_TRACES_SAMPLER", "always_on", "always_off", "traceidratio",
		"parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio")
	root, parentBased := strings.CutPrefix(cmp.Or(name, "parentbased_always_on"), "parentbased_")
	sampler := sdktrace.AlwaysSample()
	switch root {
	case "always_off":
		sampler = sdktrace.NeverSample()
	case "traceidratio":
		sampler = sdktrace.TraceIDRatioBased(e.ratio("OTEL_TRACES_SAMPLER_ARG"))
	}
	if parentBased {
		return sdktrace.ParentBased(sampler)
	}
	return sampler
}

// convention returns nil for the default.
func (e *environment) convention() observer.Option {
	switch e.choice("OTELGRAPH_CONVENTION", "openarmature", "genai", "openwop", "cp2") {
	case "genai":
		return observer.WithConvention(genai.New())
	case "openwop":
		return observer.WithConvention(openwop.New())
	case "cp2":
		return observer.WithConvention(cp2.New())
	default:
		return nil
	}
}
