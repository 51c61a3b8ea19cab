package e2e

import (
	"context"
	"flag"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/observer"
)

// patience bounds a wait that ends within seconds on an idle machine.
const patience = 3 * time.Minute

const (
	grpcProtocol = "grpc"
	httpProtobuf = "http/protobuf"
	httpJSON     = "http/json"
)

var protocols = []string{grpcProtocol, httpProtobuf, httpJSON}

func TestMain(m *testing.M) {
	// The developer's own settings must not send a test's spans anywhere.
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "OTEL") && name != mlflowVariable {
			check(os.Unsetenv(name))
		}
	}
	// Most of the time goes on exporters' back-off, not on the processor.
	check(flag.Set("test.parallel", "12"))
	m.Run()
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

// env is a set of environment variables.
type env map[string]string

// endpoints are where a server takes OTLP, as host:port.
type endpoints struct{ grpc, http string }

// over returns the variables that send to the server by a protocol.
func (e endpoints) over(protocol string) env {
	address := e.http
	if protocol == grpcProtocol {
		address = e.grpc
	}
	return env{"OTEL_EXPORTER_OTLP_PROTOCOL": protocol, "OTEL_EXPORTER_OTLP_ENDPOINT": "http://" + address}
}

func (e env) with(name, value string) env {
	e[name] = value
	return e
}

func (e env) list() (entries []string) {
	for name, value := range e {
		entries = append(entries, name+"="+value)
	}
	return entries
}

// environMu lets parallel tests take turns with the process's environment.
var environMu sync.Mutex

func (e env) during(fn func()) {
	environMu.Lock()
	defer environMu.Unlock()
	for name, value := range e {
		check(os.Setenv(name, value))
		defer func() { check(os.Unsetenv(name)) }()
	}
	fn()
}

// environ returns the environment for a child process: this one's, and e.
func (e env) environ() (all []string) {
	env{}.during(func() { all = append(os.Environ(), e.list()...) })
	return all
}

// setup calls otelgraph.Setup under the given variables. Unless opts has a
// handler of its own, any report fails the test.
func setup(tb testing.TB, vars env, opts ...observer.Option) (obs *observer.Observer) {
	tb.Helper()
	opts = append([]observer.Option{observer.WithErrorHandler(func(err error) { tb.Errorf("reported: %v", err) })}, opts...)
	var err error
	vars.during(func() { obs, err = otelgraph.Setup(tb.Context(), opts...) })
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = shutdown(obs) }) // A test that cares has called it already.
	return obs
}

func shutdown(obs *observer.Observer) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return obs.Shutdown(ctx)
}

// finish shuts the observer down, and stops the test if anything was lost.
func finish(t *testing.T, obs *observer.Observer) {
	t.Helper()
	if err := shutdown(obs); err != nil {
		t.Fatal(err)
	}
}

func waitFor(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
