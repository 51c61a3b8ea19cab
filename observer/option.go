package observer

import (
	"errors"
	"fmt"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/backend"
	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/optinfo"
	"github.com/otelgraph/otelgraph/redact"
	"github.com/otelgraph/otelgraph/truncate"
)

// Option configures an [Observer]. Options that add an output, a listener or a
// rule accumulate; for the others the last one wins.
type Option interface{ apply(*config) }

type option func(*config)

func (f option) apply(c *config) { f(c) }

// described is an option that otelgraph.Setup must know of before it chooses outputs.
type described struct {
	Option
	info optinfo.Info
}

func (d described) Describe() optinfo.Info { return d.info }

type config struct {
	host          trace.TracerProvider
	exporters     []sdktrace.SpanExporter
	processors    []sdktrace.SpanProcessor
	logExporters  []sdklog.Exporter
	file          string
	openUnitLogs  bool
	readers       []sdkmetric.Reader
	meterProvider metric.MeterProvider
	listeners     []subscription
	resource      *resource.Resource
	sampler       sdktrace.Sampler
	handler       func(error)

	convention   convention.Convention
	backend      backend.Profile
	settings     convention.Settings
	detach       []detach.Rule
	detachedRoot bool
	llmSpans     bool
	noSpans      bool

	payloads   bool
	state      bool
	maskErrors bool
	policy     *redact.Policy
	rates      *cost.Card

	limits   Limits
	blocking bool

	errs []error
}

func newConfig(opts []Option) (*config, error) {
	c := &config{
		sampler:    sdktrace.ParentBased(sdktrace.AlwaysSample()),
		handler:    otel.Handle,
		convention: openarmature.New(),
		settings:   convention.Settings{PayloadLimit: truncate.DefaultLimit},
		llmSpans:   true,
	}
	for _, opt := range opts {
		if opt != nil {
			opt.apply(c)
		}
	}
	if err := truncate.Check(c.settings.PayloadLimit); err != nil {
		c.errs = append(c.errs, fmt.Errorf("WithPayloadLimit: %w", err))
	}
	if c.noSpans {
		c.sampler, c.host = sdktrace.NeverSample(), nil
	}
	if c.meterProvider != nil && len(c.readers) > 0 {
		// The readers belong to a provider of the observer's own, which the
		// user's now replaces.
		c.readers = nil
	}
	return c, errors.Join(append(c.errs, c.limits.resolve(), c.convention.Validate())...)
}

// required returns an option that applies set, or fails New when ok is false.
func required(name string, ok bool, set func(*config)) Option {
	return option(func(c *config) {
		if !ok {
			c.errs = append(c.errs, fmt.Errorf("%s was given nil", name))
			return
		}
		set(c)
	})
}

// WithTracerProvider makes the observer part of a program's own OpenTelemetry. Spans
// start on tp, so its sampler, resource, processors and limits apply, and spans that
// other code starts inside a node stay in its pipeline and get the correlation id.
// [WithSampler] then has no effect. An exporter or a file of the observer's own still
// gets the units' spans, and no others.
//
// [Observer.Drain] flushes tp, and nothing shuts it down. Shut the observer down before
// tp, which would drop the spans that are still in the queue.
//
// The content switch and the redaction policy cannot reach other code's spans on tp;
// see [WithoutContent]. Keep [WithPayloadLimit] below tp's limit on the length of an
// attribute, which truncates JSON with no marker.
func WithTracerProvider(tp trace.TracerProvider) Option {
	set := required("WithTracerProvider", tp != nil, func(c *config) { c.host = tp })
	return described{set, optinfo.Info{HasProvider: true}}
}

// WithExporter sends spans to an exporter, in batches bounded by count and by
// bytes. A batch that fails is kept and retried, unless the error names an HTTP status
// or a gRPC code that OTLP says not to retry. Every span is accounted for in [Stats] as
// exported or lost. The observer shuts the exporter down.
func WithExporter(e sdktrace.SpanExporter) Option {
	set := required("WithExporter", e != nil, func(c *config) { c.exporters = append(c.exporters, e) })
	return described{set, optinfo.Info{HasExporter: true}}
}

// WithSpanProcessor passes spans to a processor, and shuts it down with the
// observer. Prefer [WithExporter] to the SDK's batch processor, which drops
// spans silently when it is full.
//
// OnStart runs on the goroutine that starts the unit, which makes every start slower.
// OnEnd runs on the queue, and holds it up for as long as it takes.
func WithSpanProcessor(p sdktrace.SpanProcessor) Option {
	set := required("WithSpanProcessor", p != nil, func(c *config) { c.processors = append(c.processors, p) })
	return described{set, optinfo.Info{HasExporter: true}}
}

// WithLogExporter sends the records of [Observer.LoggerProvider] to an
// exporter, batched and accounted for as spans are.
func WithLogExporter(e sdklog.Exporter) Option {
	return required("WithLogExporter", e != nil, func(c *config) { c.logExporters = append(c.logExporters, e) })
}

// WithFile appends spans and logs to a file as OTLP JSON lines, which the
// otelgraph command reads. A new file is readable by its owner alone. The empty
// path is no file.
//
// A unit that stays open is written as a log record, so the file of a process that
// hangs or was killed shows where each run was.
func WithFile(path string) Option { return option(func(c *config) { c.file = path }) }

// WithMetricReader turns metrics on, the convention's and the observer's own,
// on a private provider with the given reader.
func WithMetricReader(r sdkmetric.Reader) Option {
	return required("WithMetricReader", r != nil, func(c *config) { c.readers = append(c.readers, r) })
}

// WithMeterProvider turns metrics on, on a provider that the application owns.
// It takes the place of any [WithMetricReader].
func WithMeterProvider(p metric.MeterProvider) Option {
	return required("WithMeterProvider", p != nil, func(c *config) { c.meterProvider = p })
}

// WithListener delivers the events of every invocation to l. The phases, when
// given, replace those that l would otherwise receive.
func WithListener(l event.Listener, phases ...event.Phase) Option {
	return required("WithListener", l != nil, func(c *config) { c.listeners = append(c.listeners, subscribe(l, phases)) })
}

// WithResource describes the process. It is merged over the SDK's default
// resource, which reads OTEL_SERVICE_NAME and OTEL_RESOURCE_ATTRIBUTES.
func WithResource(r *resource.Resource) Option {
	return required("WithResource", r != nil, func(c *config) { c.resource = r })
}

// WithSampler decides which traces get spans. It is asked once for each trace,
// with the name of the graph or of the detached unit. Listeners and metrics see
// every invocation regardless. The default follows an inbound parent and
// otherwise keeps everything.
func WithSampler(s sdktrace.Sampler) Option {
	return required("WithSampler", s != nil, func(c *config) { c.sampler = s })
}

// WithErrorHandler receives what goes wrong in telemetry: failed exports, shed
// units, listeners' errors, misuse. It is never called on a graph's goroutine,
// and may be called concurrently. The default is [otel.Handle].
func WithErrorHandler(handle func(error)) Option {
	set := required("WithErrorHandler", handle != nil, func(c *config) { c.handler = handle })
	return described{set, optinfo.Info{ErrorHandler: handle}}
}

// WithConvention chooses the names and attributes of spans and metrics. The
// default is OpenArmature.
func WithConvention(conv convention.Convention) Option {
	return option(func(c *config) { c.convention = conv })
}

// WithBackend adds to each span what one backend reads, on top of the convention, and sends
// scores to that backend. Package backend has the profiles.
func WithBackend(p backend.Profile) Option {
	return described{option(func(c *config) { c.backend = p }), optinfo.Info{Backend: &p}}
}

// WithDetach runs the subgraphs and fan-outs that the rules name in traces of
// their own.
func WithDetach(rules ...detach.Rule) Option {
	return option(func(c *config) { c.detach = append(c.detach, rules...) })
}

// WithDetachedInvocationRoot roots each detached trace in an invocation span of
// its own, with the invocation's id, as OpenArmature does after 0.17.0.
func WithDetachedInvocationRoot(on bool) Option {
	return option(func(c *config) { c.detachedRoot = on })
}

// WithDisableLLMPayload keeps the content of calls out of every output: prompts,
// completions, tool arguments and results, embedded texts, queries and
// documents. The default is true. [ContextWithContentCapture] overrides it for one request.
func WithDisableLLMPayload(disable bool) Option {
	return option(func(c *config) { c.payloads = !disable })
}

// WithDisableGenAISemconv leaves the gen_ai.* attributes off OpenArmature spans.
func WithDisableGenAISemconv(disable bool) Option {
	return option(func(c *config) { c.settings.DisableGenAISemconv = disable })
}

// WithDisableLLMSpans gives model calls no spans, for programs in which other
// instrumentation traces them. Metrics, totals and listeners still see them.
func WithDisableLLMSpans(disable bool) Option {
	return option(func(c *config) { c.llmSpans = !disable })
}

// WithDisableSpans records no span at all, and leaves the application's own span
// current inside an invocation. Invocations keep their ids, and metrics and listeners still see
// them.
func WithDisableSpans(disable bool) Option {
	return option(func(c *config) { c.noSpans = disable })
}

// WithPayloadLimit caps each attribute that holds content. The default is
// 64 KiB, and New refuses less than 256 bytes.
func WithPayloadLimit(bytes int) Option {
	return option(func(c *config) { c.settings.PayloadLimit = bytes })
}

// WithStateCapture records what each node was given and what it returned, as
// JSON, through the redaction policy. The encoding runs on the caller's
// goroutine, since state may change once the node returns.
func WithStateCapture(on bool) Option { return option(func(c *config) { c.state = on }) }

// WithMaskedErrors replaces error messages whole, for programs whose errors may
// quote content. By default they are kept, capped and without credentials.
func WithMaskedErrors(on bool) Option { return option(func(c *config) { c.maskErrors = on }) }

// WithRedaction applies a policy to all content, metadata, attributes and logs
// before any listener or exporter sees them.
func WithRedaction(p *redact.Policy) Option { return option(func(c *config) { c.policy = p }) }

// WithRateCard prices model calls. Without a card no call has a cost.
func WithRateCard(card *cost.Card) Option { return option(func(c *config) { c.rates = card }) }

// WithLimits changes the bounds on memory. A zero field keeps its value.
func WithLimits(l Limits) Option { return option(func(c *config) { c.limits.override(l) }) }

// WithBlocking makes a unit wait at its start while the queue is full, and the
// queue wait for a slow exporter, so that nothing is shed. It trades the
// graph's latency for a complete record.
func WithBlocking(on bool) Option { return option(func(c *config) { c.blocking = on }) }
