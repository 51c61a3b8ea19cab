package privacytest

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/listener"
	"github.com/otelgraph/otelgraph/agentspec"
	"github.com/otelgraph/otelgraph/backend"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

// A setup is one way to configure the observer and the model's client.
type setup struct {
	convention string
	profile    backend.Profile
	// transport gives the client llmspan.Transport, and joined uses WithTracerProvider.
	transport, joined bool
	// optOut turns content off in the request's context.
	optOut bool
}

// setups has each convention with and without the transport, and each profile once.
var setups = []setup{
	{convention: "openarmature"},
	{convention: "openarmature", transport: true, profile: backend.MLflow()},
	{convention: "genai", joined: true},
	{convention: "genai", transport: true, profile: backend.Langfuse()},
	{convention: "openwop"},
	{convention: "openwop", transport: true, profile: backend.Phoenix(), joined: true},
	{convention: "cp2"},
	{convention: "cp2", transport: true, profile: backend.Datadog()},
}

// outputs are all the ways in which data leaves an observer.
type outputs struct {
	recorder *fixtures.Recorder
	host     *tracetest.SpanRecorder
	metrics  *sdkmetric.ManualReader
	file     string
	events   eventLog
	// Each of these gets what one output writes.
	audit, agentSpec, runEvents, reports buffer
}

func newOutputs(t *testing.T, how setup, opts []observer.Option) *outputs {
	t.Helper()
	o := &outputs{host: tracetest.NewSpanRecorder(), metrics: sdkmetric.NewManualReader(), file: filepath.Join(t.TempDir(), "trace.jsonl")}
	audit, err := listener.New(agentobs.ExporterFunc(func(_ context.Context, events []agentobs.Event) error {
		return json.NewEncoder(&o.audit).Encode(events)
	}))
	must(t, err)
	agentSpec, err := agentspec.Open(t.Context(), agentspec.WithUnmaskedProcessor(agentspec.NewJSONLines(&o.agentSpec)))
	must(t, err)
	conventions := map[string]observer.Option{
		"openarmature": observer.WithConvention(openarmature.New()),
		"genai":        observer.WithConvention(genai.New()),
		"openwop":      observer.WithConvention(openwop.New(openwop.WithEventLog(&o.runEvents))),
		"cp2":          observer.WithConvention(cp2.New()),
	}
	opts = append(slices.Clip(opts), conventions[how.convention],
		// Scores would go to the profile's server. Its attributes are what is tested here.
		observer.WithBackend(backend.Profile{Attrs: how.profile.Attrs, DropsLinks: how.profile.DropsLinks}),
		observer.WithFile(o.file), observer.WithMeterProvider(sdkmetric.NewMeterProvider(sdkmetric.WithReader(o.metrics))),
		observer.WithListener(&o.events), observer.WithListener(audit), observer.WithListener(agentSpec),
		observer.WithErrorHandler(func(err error) { fmt.Fprintln(&o.reports, "report", err) }),
	)
	if how.joined {
		opts = append(opts, observer.WithTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(o.host))))
	}
	o.recorder = fixtures.NewRecorder(t, opts...)
	return o
}

// text shuts the observer down, and returns all that it wrote.
func (o *outputs) text(t *testing.T) string {
	t.Helper()
	obs := o.recorder.Observer()
	var metrics metricdata.ResourceMetrics
	must(t, obs.Drain(t.Context()), o.metrics.Collect(t.Context(), &metrics), obs.Shutdown(t.Context()))
	file, err := os.ReadFile(o.file)
	must(t, err)
	encodedMetrics, err := json.Marshal(metrics.ScopeMetrics)
	must(t, err)

	var spans, logs strings.Builder
	for _, span := range slices.Concat(o.recorder.Spans(), o.host.Ended()) {
		fmt.Fprintln(&spans, "span", span.Name(), span.Status(), fixtures.Attributes(span))
		for _, e := range span.Events() {
			for _, kv := range e.Attributes {
				fmt.Fprintf(&spans, "span event %s %s %s=%q\n", span.Name(), e.Name, kv.Key, kv.Value.String())
			}
		}
	}
	for _, record := range o.recorder.Logs() {
		fmt.Fprintf(&logs, "log %q\n", record.Body())
		for kv := range record.WalkAttributes {
			fmt.Fprintf(&logs, "log %s=%q\n", kv.Key, kv.Value)
		}
	}
	all := o.runEvents.String() + o.reports.String()
	for name, text := range map[string]string{
		"spans": spans.String(), "logs": logs.String(), "trace file": string(file), "metrics": string(encodedMetrics),
		"events": o.events.String(), "AGENTOBS": o.audit.String(), "Agent Spec": o.agentSpec.String(),
	} {
		if len(text) <= len("null") {
			t.Errorf("the output %q is empty", name)
		}
		all += text + "\n"
	}
	return all
}

// buffer is a text that any goroutine may write to. It is also an OpenWOP event log.
type buffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func (b *buffer) Append(_ context.Context, e openwop.RunEvent) (int64, error) {
	return 0, json.NewEncoder(b).Encode(e)
}

// eventLog is a listener that prints each event.
type eventLog struct{ buffer }

func (*eventLog) Phases() event.Phase {
	return event.Started | event.Completed | event.Noted | event.Scored
}

func (l *eventLog) OnEvent(_ context.Context, e event.Event) error {
	if e.Score != nil {
		fmt.Fprintf(l, "score %+v\n", *e.Score)
		return nil
	}
	u := e.Unit
	fmt.Fprintf(l, "event %v %v %v %+v %v %+v\n", u.Name, u.Type, u.Namespace, u.Request, u.Input, e.Note)
	if r := e.Result; r != nil {
		fmt.Fprintf(l, "result %v %+v %+v %v\n", u.Name, r.Request, r.Response, r.Output)
		if f := r.Failure; f != nil { // Its Err is the program's own error, and is never exported.
			fmt.Fprintf(l, "failure %v %q %q %q\n", u.Name, f.Type, f.Message, f.Stack)
		}
	}
	return nil
}
