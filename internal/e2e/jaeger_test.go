package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
)

// goCommand runs the go command in dir, and returns what it printed.
func goCommand(dir string, vars env, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, vars.environ(), &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s in %s: %w\n%s", strings.Join(args, " "), dir, err, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

// jaegerBinary builds Jaeger, or finds it in the build cache. Running it through
// go tool would leave it behind when the test kills the process.
var jaegerBinary = sync.OnceValues(func() (string, error) { return goCommand("jaeger", nil, "tool", "-n", "jaeger") })

// startCollector runs Jaeger's binary, which is a build of the OpenTelemetry
// Collector, until the test ends. Each variable that ports names is set to a free
// loopback address, in vars too. stop kills it sooner.
func startCollector(t *testing.T, vars env, ports []string, configs ...string) (stop func()) {
	t.Helper()
	if testing.Short() {
		t.Skip("Jaeger takes minutes to build; leave out -short to run this")
	}
	binary, err := jaegerBinary()
	if err != nil {
		t.Fatal(err)
	}
	// Another process may take a port before Jaeger does.
	for try := 1; ; try++ {
		reserve(vars, ports)
		output, stop := launch(t, binary, vars, configs)
		if stop != nil {
			return stop
		}
		if try == 3 || !strings.Contains(output, "bind:") {
			t.Fatalf("Jaeger did not start:\n%s", output)
		}
	}
}

func reserve(vars env, ports []string) {
	for _, name := range ports {
		listener := must(net.Listen("tcp", "127.0.0.1:0"))
		defer func() { check(listener.Close()) }()
		vars[name] = listener.Addr().String()
	}
}

// launch waits until the process is ready or has exited. stop is nil if it has exited.
func launch(t *testing.T, binary string, vars env, configs []string) (output string, stop func()) {
	log := must(os.Create(filepath.Join(t.TempDir(), "log")))
	cmd := exec.CommandContext(t.Context(), binary)
	for _, config := range configs {
		cmd.Args = append(cmd.Args, "--config", config)
	}
	// Jaeger would otherwise trace itself, to a port that is not ours.
	cmd.Env, cmd.Stdout, cmd.Stderr = vars.with("OTEL_TRACES_SAMPLER", "always_off").environ(), log, log
	check(cmd.Start())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // It was killed, or its log says why it stopped.
		close(exited)
	}()
	t.Cleanup(func() {
		<-exited
		if check(log.Close()); t.Failed() {
			t.Logf("Jaeger's log:\n%s", must(os.ReadFile(log.Name())))
		}
	})
	waitFor(t, "Jaeger to start", func() (gone bool) {
		select {
		case <-exited:
			gone = true
		default:
		}
		if output = string(must(os.ReadFile(log.Name()))); strings.Contains(output, "Everything is ready") {
			stop = func() {
				check(cmd.Process.Kill())
				<-exited
			}
		}
		return stop != nil || gone
	})
	return output, stop
}

// jaeger is a running Jaeger with nothing stored.
type jaeger struct {
	endpoints
	query string
	vars  env
	stop  func()
}

var jaegerConfig = filepath.Join("jaeger", "config.yaml")

func startJaeger(t *testing.T) jaeger {
	vars := env{}
	stop := startCollector(t, vars, []string{"OTLP_GRPC", "OTLP_HTTP", "QUERY_HTTP"}, jaegerConfig)
	return jaeger{endpoints{vars["OTLP_GRPC"], vars["OTLP_HTTP"]}, "http://" + vars["QUERY_HTTP"], vars, stop}
}

// restart starts a Jaeger that was stopped, on the ports that it had.
func (j jaeger) restart(t *testing.T) { startCollector(t, j.vars, nil, jaegerConfig) }

// asDocumented returns the variables of docs/backends.md, which send no logs.
func (j jaeger) asDocumented(protocol string) env {
	endpoint := "http://" + j.http + "/v1/traces"
	if protocol == grpcProtocol {
		endpoint = "http://" + j.grpc
	}
	return env{"OTEL_SERVICE_NAME": "my-agent", "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL": protocol, "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT": endpoint}
}

// traces reads back every trace that has one of the given spans. Jaeger stores a
// span before it answers the export, so there is nothing to wait for.
func (j jaeger) traces(t *testing.T, of tracetest.SpanStubs) (stored tracetest.SpanStubs) {
	t.Helper()
	seen := map[trace.TraceID]bool{}
	for _, span := range of {
		if id := span.SpanContext.TraceID(); !seen[id] {
			seen[id] = true
			spans, err := j.trace(id)
			if err != nil {
				t.Fatalf("reading trace %s from Jaeger: %v", id, err)
			}
			stored = append(stored, spans...)
		}
	}
	return stored
}

func (j jaeger) trace(id trace.TraceID) (tracetest.SpanStubs, error) {
	// Raw traces are as they were sent, without Jaeger's corrections for display.
	resp, err := http.Get(j.query + "/api/v3/traces/" + id.String() + "?raw_traces=true")
	if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	var reply struct{ Result json.RawMessage }
	if err = errors.Join(err, json.Unmarshal(body, &reply)); err != nil || resp.StatusCode != http.StatusOK {
		return nil, errors.Join(err, fmt.Errorf("%s: %s", resp.Status, body))
	}
	traces, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(reply.Result)
	if err != nil {
		return nil, err
	}
	return stubsOf(traces), nil
}
