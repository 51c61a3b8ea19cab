package otelgraph

import (
	"cmp"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/backend"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/internal/export/batch"
	"github.com/otelgraph/otelgraph/internal/optinfo"
	"github.com/otelgraph/otelgraph/observer"
)

// settings is what the environment asks for.
type settings struct {
	// options come before the user's, and overrides after.
	options, overrides []observer.Option
	console            bool
	// A signal that is not exported has no route.
	traces, logs, metrics *route
}

// settings reads the variables. given is what the user's options do.
func (e *environment) settings(given optinfo.Info) (s settings) {
	s.options = []observer.Option{
		observer.WithFile(os.Getenv("OTELGRAPH_FILE")),
		observer.WithLimits(e.limits()),
		e.convention(),
		e.contentCapture(),
		observer.WithOpenUnitLogs(e.boolean("OTELGRAPH_OPEN_UNITS")),
	}
	if !given.HasProvider {
		s.options = append(s.options, observer.WithSampler(e.sampler()))
	}
	e.checkForSDK()

	profile := cmp.Or(given.Backend, e.backend())
	// The shared endpoint turns logs on, unless the backend behind it takes none.
	takesAll := profile == nil || !profile.TracesOnly
	shared := e.connection(otlpPrefix, connection{})
	traces := e.choices("OTEL_TRACES_EXPORTER", "otlp", "console", "none")
	s.traces = e.route("TRACES_", traces, shared, true)
	s.logs = e.route("LOGS_", e.choices("OTEL_LOGS_EXPORTER", "otlp", "none"), shared, takesAll)
	s.metrics = e.route("METRICS_", e.choices("OTEL_METRICS_EXPORTER", "otlp", "none"), shared, false)
	if profile != nil {
		s.overrides = append(s.overrides, observer.WithBackend(withServer(*profile, s.traces)))
	}
	s.console = slices.Contains(traces, "console") || len(traces) == 0 && s.traces == nil && !given.HasExporter
	if given.HasProvider { // It exports the spans, by these same variables.
		s.traces, s.console = nil, false
	}
	return s
}

func (e *environment) limits() observer.Limits {
	l := observer.Limits{
		ExportItems:      e.count("OTEL_BSP_MAX_QUEUE_SIZE"),
		BatchItems:       e.count("OTEL_BSP_MAX_EXPORT_BATCH_SIZE"),
		BatchDelay:       e.milliseconds("OTEL_BSP_SCHEDULE_DELAY"),
		ExportTimeout:    e.milliseconds("OTEL_BSP_EXPORT_TIMEOUT"),
		LogExportItems:   e.count("OTEL_BLRP_MAX_QUEUE_SIZE"),
		LogBatchItems:    e.count("OTEL_BLRP_MAX_EXPORT_BATCH_SIZE"),
		LogBatchDelay:    e.milliseconds("OTEL_BLRP_SCHEDULE_DELAY"),
		LogExportTimeout: e.milliseconds("OTEL_BLRP_EXPORT_TIMEOUT"),
	}
	// A limit for log records defaults to that for spans, which OTEL_BSP_* must not reach.
	keepDefault(&l.LogExportItems, l.ExportItems, batch.Defaults.MaxItems)
	keepDefault(&l.LogBatchItems, l.BatchItems, batch.Defaults.BatchItems)
	keepDefault(&l.LogBatchDelay, l.BatchDelay, batch.Defaults.Delay)
	keepDefault(&l.LogExportTimeout, l.ExportTimeout, batch.Defaults.Timeout)
	return l
}

func keepDefault[T int | time.Duration](logs *T, spans, fallback T) {
	if *logs == 0 && spans != 0 {
		*logs = fallback
	}
}

// checkForSDK checks the variables that the SDK reads itself, and ignores in silence.
func (e *environment) checkForSDK() {
	e.pairs("OTEL_RESOURCE_ATTRIBUTES", func(_, _ string) bool { return true })
	for name := range strings.FieldsSeq(`METRIC_EXPORT_INTERVAL METRIC_EXPORT_TIMEOUT ATTRIBUTE_VALUE_LENGTH_LIMIT
		SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT LOGRECORD_ATTRIBUTE_VALUE_LENGTH_LIMIT ATTRIBUTE_COUNT_LIMIT
		SPAN_ATTRIBUTE_COUNT_LIMIT SPAN_EVENT_COUNT_LIMIT SPAN_LINK_COUNT_LIMIT`) {
		e.count("OTEL_" + name)
	}
}

// contentCapture returns nil unless the variable puts content on spans. otelgraph writes
// no content events, so EVENT_ONLY leaves content off.
func (e *environment) contentCapture() observer.Option {
	const name = "OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT"
	switch e.choice(name, "true", "false", "no_content", "span_only", "event_only", "span_and_event") {
	case "true", "span_only", "span_and_event":
		return observer.WithDisableLLMPayload(false)
	default:
		return nil
	}
}

// backend returns nil if none is named.
func (e *environment) backend() *backend.Profile {
	profiles := map[string]func() backend.Profile{
		"mlflow": backend.MLflow, "langfuse": backend.Langfuse, "phoenix": backend.Phoenix, "datadog": backend.Datadog,
	}
	if name := e.choice("OTELGRAPH_BACKEND", slices.Sorted(maps.Keys(profiles))...); name != "" {
		return new(profiles[name]())
	}
	return nil
}

// withServer has a profile send scores to where traces go, unless it names a server.
func withServer(p backend.Profile, traces *route) backend.Profile {
	if p.Server.URL == "" && traces != nil && traces.protocol != grpc {
		p.Server.URL, p.Server.Headers = traces.endpoint, traces.headers
	}
	return p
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
