package oteltemporal_test

import (
	"context"
	"io"
	"log"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/testsuite"

	"github.com/otelgraph/otelgraph/adapter/oteltemporal"
	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

var (
	quiet = slog.New(slog.DiscardHandler)

	// server is started by the first test that needs it.
	server      *testsuite.DevServer
	startServer = sync.OnceValue(func() (err error) {
		// With no ExistingPath the SDK would download a server.
		server, err = testsuite.StartDevServer(context.Background(), testsuite.DevServerOptions{
			ExistingPath:  os.Getenv("OTELGRAPH_TEMPORAL"),
			ClientOptions: &client.Options{HostPort: freeLoopbackPort(), Logger: quiet},
			LogLevel:      "error", Stdout: io.Discard, Stderr: io.Discard,
		})
		return err
	})
)

func TestMain(m *testing.M) {
	if address := os.Getenv(workerAddressVariable); address != "" {
		if err := serveAsWorker(address); err != nil {
			log.Fatal(err)
		}
		return
	}
	m.Run()
	if server != nil {
		_ = server.Stop()
	}
}

func freeLoopbackPort() string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	return l.Addr().String()
}

func serverAddress(t *testing.T) string {
	t.Helper()
	if os.Getenv("OTELGRAPH_TEMPORAL") == "" {
		t.Skip("needs a Temporal server: set OTELGRAPH_TEMPORAL to the path of the temporal command")
	}
	must(t, startServer())
	return server.FrontendHostPort()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func dial(address string, obs *observer.Observer) (client.Client, error) {
	return client.Dial(client.Options{
		HostPort: address, Logger: quiet,
		Interceptors: []interceptor.ClientInterceptor{oteltemporal.NewInterceptor(obs)},
	})
}

// connect returns a client of the test server. With a nil observer it traces nothing.
func connect(t *testing.T, obs *observer.Observer) client.Client {
	t.Helper()
	c, err := dial(serverAddress(t), obs)
	must(t, err)
	t.Cleanup(c.Close)
	return c
}

// serve starts a worker for the test's own task queue, and returns its client.
func serve(t *testing.T, obs *observer.Observer) client.Client {
	t.Helper()
	c := connect(t, obs)
	w := newWorker(c, t.Name())
	must(t, w.Start())
	t.Cleanup(w.Stop)
	return c
}

func startOptions(t *testing.T) client.StartWorkflowOptions {
	return client.StartWorkflowOptions{ID: uuid.NewString(), TaskQueue: t.Name(), WorkflowExecutionTimeout: 2 * time.Minute}
}

// start starts the workflow Agent.
func start(ctx context.Context, t *testing.T, c client.Client, steps ...string) client.WorkflowRun {
	t.Helper()
	run, err := c.ExecuteWorkflow(ctx, startOptions(t), Agent, steps)
	must(t, err)
	return run
}

// eventually polls until done reports true.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}

// wantOneCheckedTrace fails unless the spans are one trace that `otelgraph check` accepts.
func wantOneCheckedTrace(t *testing.T, convention string, spans []sdktrace.ReadOnlySpan) *check.Report {
	t.Helper()
	var recorded []*traces.Span
	for _, s := range spans {
		recorded = append(recorded, traces.FromSDK(s))
	}
	return checkTrace(t, convention, recorded)
}

func checkTrace(t *testing.T, convention string, spans []*traces.Span) *check.Report {
	t.Helper()
	if slices.ContainsFunc(spans, func(s *traces.Span) bool { return s.TraceID != spans[0].TraceID }) {
		t.Error("the spans are in more than one trace")
	}
	profile, err := check.Lookup(convention)
	must(t, err)
	report := profile.Check(spans)
	for _, f := range report.Findings {
		if f.Severity == check.Error || f.Rule == "ids" {
			t.Errorf("otelgraph check: %s: %s", f.SpanName, f.Message)
		}
	}
	return report
}
