package otelgraph_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// A developer's own collector must not get these runs.
func TestMain(m *testing.M) {
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "OTEL") {
			_ = os.Unsetenv(name) // The name came from the environment.
		}
	}
	m.Run()
}

// setenv sets the given NAME=value pairs for the test.
func setenv(t *testing.T, pairs ...string) {
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(name, value)
	}
}

// runAgent sets up, runs a small graph, shuts down, and returns standard error.
func runAgent(t *testing.T, opts ...observer.Option) string {
	t.Helper()
	stderr, err := os.Create(filepath.Join(t.TempDir(), "stderr"))
	if err != nil {
		t.Fatal(err)
	}
	defer func(old *os.File) { os.Stderr = old }(os.Stderr)
	os.Stderr = stderr

	obs, err := otelgraph.Setup(t.Context(), opts...)
	if err != nil {
		t.Fatal(err)
	}
	logger := slog.New(logbridge.New(obs))
	plan := middleware.Node("plan", func(ctx context.Context, _ int) (int, error) {
		logger.InfoContext(ctx, "planning")
		_, call := llmspan.StartModel(ctx, event.Request{Model: "small"})
		call.End(event.Response{Usage: event.Usage{Input: event.Some[int64](61), Output: event.Some[int64](7)}}, nil)
		return 0, errors.New("no plan")
	})
	if _, err := middleware.Graph(obs, "agent", plan)(t.Context(), 0); err == nil {
		t.Error("the graph's error was lost")
	}
	if err := errors.Join(obs.Shutdown(t.Context()), stderr.Close()); err != nil {
		t.Fatal(err)
	}
	return readFile(t, stderr.Name())
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func wantAll(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is missing from:\n%s", part, got)
		}
	}
}

// collector keeps a line for each OTLP request, and all the bodies.
type collector struct {
	url      string
	mu       sync.Mutex
	requests []string
	bodies   strings.Builder
}

func newCollector(t *testing.T) *collector {
	c := new(collector)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.requests = append(c.requests, strings.TrimSpace(r.URL.Path+" "+r.Header.Get("Content-Type")+" "+r.Header.Get("X-Key")))
		_, _ = io.Copy(&c.bodies, r.Body)
	}))
	t.Cleanup(server.Close)
	c.url = server.URL
	return c
}

func TestWithNoEndpointTheTreeGoesToStandardError(t *testing.T) {
	wantAll(t, runAgent(t), "agent", "plan", "small", "61", "no plan")
}

func TestVariablesChooseWhatIsExported(t *testing.T) {
	const traces, logs, metrics = "/v1/traces application/x-protobuf", "/v1/logs application/x-protobuf", "/v1/metrics application/x-protobuf"
	for name, c := range map[string]struct {
		env     string
		want    []string
		printed bool
	}{
		"an endpoint":       {"", []string{logs, traces}, false},
		"headers":           {"OTEL_EXPORTER_OTLP_HEADERS=x-key=a%20b", []string{logs + " a b", traces + " a b"}, false},
		"JSON":              {"OTEL_EXPORTER_OTLP_PROTOCOL=http/json", []string{logs, "/v1/traces application/json"}, false},
		"metrics":           {"OTEL_METRICS_EXPORTER=otlp", []string{logs, metrics, traces}, false},
		"no logs":           {"OTEL_LOGS_EXPORTER=none", []string{traces}, false},
		"the console too":   {"OTEL_TRACES_EXPORTER=otlp,console", []string{logs, traces}, true},
		"a sampler":         {"OTEL_TRACES_SAMPLER=traceidratio OTEL_TRACES_SAMPLER_ARG=0", []string{logs}, false},
		"an endpoint apart": {"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=URL/own", []string{"/own application/x-protobuf", logs}, false},
		"disabled":          {"OTEL_SDK_DISABLED=TRUE OTEL_TRACES_SAMPLER=nonsense", nil, false},
	} {
		t.Run(name, func(t *testing.T) {
			server := newCollector(t)
			setenv(t, strings.Fields(strings.ReplaceAll("OTEL_SERVICE_NAME=shop OTEL_EXPORTER_OTLP_ENDPOINT=URL "+c.env, "URL", server.url))...)
			stderr := runAgent(t)
			if diff := cmp.Diff(c.want, slices.Compact(slices.Sorted(slices.Values(server.requests)))); diff != "" {
				t.Error(diff)
			}
			if len(c.want) > 0 {
				wantAll(t, server.bodies.String(), "shop", "openarmature.correlation_id")
			}
			if printed := stderr != ""; printed != c.printed {
				t.Errorf("standard error has %q", stderr)
			}
		})
	}
}

func TestTheFileIsAppendedTo(t *testing.T) {
	path := filepath.Join(t.TempDir(), "traces.jsonl")
	setenv(t, "OTELGRAPH_FILE="+path, "OTELGRAPH_CONVENTION=genai")
	runAgent(t)
	setenv(t, "OTELGRAPH_FILE=", "OTELGRAPH_CONVENTION=")
	runAgent(t, observer.WithFile(path))
	wantAll(t, readFile(t, path), "invoke_workflow agent", "openarmature.invocation", "resourceLogs", "planning")
}

func TestBadConfigurationNamesTheSettingAndNotItsValue(t *testing.T) {
	for _, pairs := range []string{
		"OTEL_SDK_DISABLED=s3cret", "OTEL_TRACES_EXPORTER=s3cret", "OTEL_LOGS_EXPORTER=s3cret", "OTEL_METRICS_EXPORTER=s3cret",
		"OTEL_EXPORTER_OTLP_ENDPOINT=s3cret:4317", "OTEL_EXPORTER_OTLP_LOGS_ENDPOINT=http://s3cret%",
		"OTEL_EXPORTER_OTLP_PROTOCOL=s3cret", "OTEL_EXPORTER_OTLP_LOGS_PROTOCOL=http/json",
		"OTEL_EXPORTER_OTLP_HEADERS=s3cret", "OTEL_EXPORTER_OTLP_TRACES_HEADERS=a=s3cret%0A", "OTEL_EXPORTER_OTLP_TIMEOUT=10s3cret",
		"OTEL_EXPORTER_OTLP_COMPRESSION=s3cret", "OTEL_EXPORTER_OTLP_INSECURE=s3cret",
		"OTEL_EXPORTER_OTLP_CERTIFICATE=s3cret", "OTEL_EXPORTER_OTLP_CLIENT_KEY=s3cret",
		"OTEL_TRACES_SAMPLER=s3cret", "OTEL_TRACES_SAMPLER_ARG=1.5 OTEL_TRACES_SAMPLER=parentbased_traceidratio",
		"OTEL_TRACES_SAMPLER_ARG=NaN OTEL_TRACES_SAMPLER=traceidratio", "OTEL_RESOURCE_ATTRIBUTES=s3cret",
		"OTEL_BSP_MAX_QUEUE_SIZE=-1", "OTEL_BLRP_SCHEDULE_DELAY=s3cret", "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT=s3cret",
		"OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT=s3cret", "OTELGRAPH_BACKEND=s3cret", "OTELGRAPH_CONVENTION=s3cret", "OTELGRAPH_FILE=no/such/folder/file",
	} {
		name, _, _ := strings.Cut(pairs, "=")
		t.Run(name, func(t *testing.T) {
			setenv(t, strings.Fields(pairs)...)
			var warnings []error
			obs, err := otelgraph.Setup(t.Context(), observer.WithErrorHandler(func(err error) { warnings = append(warnings, err) }))
			// Our own variables stop Setup. OpenTelemetry's may be meant for another SDK.
			if isOurs := strings.HasPrefix(name, "OTELGRAPH_"); (err != nil) != isOurs || (obs == nil) != isOurs {
				t.Fatalf("Setup = %v, %v", obs, err)
			}
			_ = obs.Shutdown(t.Context())
			if said := fmt.Sprint(err, warnings); strings.Count(said, name) != 1 || strings.Contains(said, "s3cret") {
				t.Errorf("Setup said %s", said)
			}
		})
	}
}

func TestSetupLeavesTheGlobalsAloneAndOptionsWin(t *testing.T) {
	setenv(t, "OTEL_TRACES_SAMPLER=always_on", "OTEL_TRACES_EXPORTER=none")
	globals := func() [4]any {
		return [4]any{otel.GetTracerProvider(), otel.GetMeterProvider(), otel.GetLoggerProvider(), otel.GetTextMapPropagator()}
	}
	before, spans := globals(), tracetest.NewSpanRecorder()
	stderr := runAgent(t, observer.WithSpanProcessor(spans), observer.WithDisableLLMSpans(true))
	if globals() != before || len(spans.Ended()) != 2 || stderr != "" {
		t.Errorf("globals %v, were %v; %d spans, want 2; standard error %q", globals(), before, len(spans.Ended()), stderr)
	}
}

func TestAPartialSuccessLosesOnlyWhatWasRejected(t *testing.T) {
	for rejected, want := range map[byte]observer.ExportStats{0: {Exported: 10}, 3: {Exported: 7, Lost: 3, Failures: 1}} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/x-protobuf")
			// partial_success { rejected_spans, error_message }
			_, _ = w.Write(append([]byte{0x0a, 11, 0x08, rejected, 0x12, 7}, "too old"...))
		}))
		defer server.Close()
		setenv(t, "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT="+server.URL, "OTEL_BSP_SCHEDULE_DELAY=3600000")
		reported := make(chan error, 10)
		obs, err := otelgraph.Setup(t.Context(), observer.WithErrorHandler(func(err error) { reported <- err }))
		if err != nil {
			t.Fatal(err)
		}
		for range 10 {
			_, run := obs.StartRun(t.Context(), "g")
			run.End(nil)
		}
		if err := obs.Shutdown(t.Context()); (err != nil) != (rejected > 0) || obs.Stats().Spans != want || len(reported) != 1 {
			t.Fatalf("with %d rejected: %v, %+v and %d reports", rejected, err, obs.Stats().Spans, len(reported))
		}
		wantAll(t, (<-reported).Error(), "too old")
	}
}
