package oteltemporal_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.temporal.io/sdk/activity"

	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

// With these variables the test binary is a worker that writes its spans to a file.
const (
	workerAddressVariable = "TEST_WORKER_ADDRESS"
	workerQueueVariable   = "TEST_WORKER_QUEUE"
	workerFileVariable    = "TEST_WORKER_FILE"
	// workerProviderVariable is "host" for a worker that uses observer.WithTracerProvider.
	workerProviderVariable = "TEST_WORKER_PROVIDER"
)

// workerObserver is set in a worker process.
var workerObserver *observer.Observer

// serveAsWorker works until its input closes.
func serveAsWorker(address string) (err error) {
	opts := []observer.Option{observer.WithFile(os.Getenv(workerFileVariable))}
	if os.Getenv(workerProviderVariable) == "host" {
		opts = append(opts, observer.WithTracerProvider(sdktrace.NewTracerProvider()))
	}
	if workerObserver, err = observer.New(opts...); err != nil {
		return err
	}
	c, err := dial(address, workerObserver)
	if err != nil {
		return err
	}
	w := newWorker(c, os.Getenv(workerQueueVariable))
	if err := w.Start(); err != nil {
		return err
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	w.Stop()
	return workerObserver.Shutdown(context.Background())
}

// Hang calls a model. Its first attempt then exports what has ended, says so, and waits
// to be killed.
func Hang(ctx context.Context) error {
	if err := Ask(ctx); err != nil || activity.GetInfo(ctx).Attempt > 1 {
		return err
	}
	fmt.Println(workerObserver.Drain(context.WithoutCancel(ctx)))
	select {}
}

type workerProcess struct {
	*exec.Cmd
	file   string
	input  io.Closer
	output *bufio.Reader
}

func startWorkerProcess(t *testing.T) workerProcess {
	t.Helper()
	p := workerProcess{Cmd: exec.CommandContext(t.Context(), os.Args[0]), file: filepath.Join(t.TempDir(), "run.jsonl")}
	p.Env = append(p.Environ(),
		workerAddressVariable+"="+serverAddress(t), workerQueueVariable+"="+t.Name(), workerFileVariable+"="+p.file)
	input, err := p.StdinPipe()
	must(t, err)
	output, err := p.StdoutPipe()
	must(t, err)
	p.input, p.output, p.Stderr = input, bufio.NewReader(output), os.Stderr
	must(t, p.Start())
	return p
}

// runAcrossAKill runs a workflow whose first worker is killed inside Hang, and returns the
// spans of both workers.
func runAcrossAKill(t *testing.T) []*traces.Span {
	t.Helper()
	first := startWorkerProcess(t)
	run := start(t.Context(), t, connect(t, nil), "Ask", "child", "Hang", "Ask")
	if line, err := first.output.ReadString('\n'); line != "<nil>\n" {
		t.Fatalf("the worker said %q: %v", line, err)
	}
	must(t, first.Process.Kill())
	_ = first.Wait()

	second := startWorkerProcess(t)
	must(t, run.Get(t.Context(), nil))
	must(t, second.input.Close())
	must(t, second.Wait())
	return append(readSpans(t, first.file), readSpans(t, second.file)...)
}

func TestARunSurvivesItsWorkerBeingKilled(t *testing.T) {
	calls := []string{
		" > openarmature.llm.complete", // The killed attempt has no span.
		"Ask > openarmature.llm.complete",
		"Ask > openarmature.llm.complete",
		"Hang > openarmature.llm.complete",
	}
	for provider, others := range map[string][]string{
		"own": {
			" > openarmature.invocation", "openarmature.invocation > Ask", "openarmature.invocation > Helper",
			"Helper > Hang", "Helper > Ask",
		},
		// The starter has no interceptor, so there is no span to be the parent.
		"host": {" > openarmature.invocation", " > Ask", " > Helper", " > Hang", " > Ask"},
	} {
		t.Run(provider, func(t *testing.T) {
			t.Setenv(workerProviderVariable, provider)
			spans := runAcrossAKill(t)
			names := map[trace.SpanID]string{}
			for _, s := range spans {
				names[s.SpanID] = s.Name
			}
			var edges []string
			for _, s := range spans {
				edges = append(edges, names[s.ParentID]+" > "+s.Name)
			}
			slices.Sort(edges)
			if !slices.Equal(edges, slices.Sorted(slices.Values(slices.Concat(calls, others)))) {
				t.Fatalf("the spans are\n%s", strings.Join(edges, "\n"))
			}
			orphan := slices.IndexFunc(spans, func(s *traces.Span) bool { return s.ParentID.IsValid() && names[s.ParentID] == "" })
			if spans[orphan].TraceID != spans[0].TraceID {
				t.Error("the killed attempt's call is in another trace")
			}
			checkTrace(t, "openarmature", slices.Delete(spans, orphan, orphan+1))
		})
	}
}

func readSpans(t *testing.T, file string) []*traces.Span {
	t.Helper()
	data, err := os.ReadFile(file)
	must(t, err)
	var set traces.Set
	for line := range bytes.Lines(data) {
		must(t, otlpjson.Decode(&set, line))
	}
	return set.Spans
}
