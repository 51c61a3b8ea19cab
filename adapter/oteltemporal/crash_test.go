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
)

// workerObserver is set in a worker process.
var workerObserver *observer.Observer

// serveAsWorker works until its input closes.
func serveAsWorker(address string) (err error) {
	if workerObserver, err = observer.New(observer.WithFile(os.Getenv(workerFileVariable))); err != nil {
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

func TestARunSurvivesItsWorkerBeingKilled(t *testing.T) {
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

	spans := append(readSpans(t, first.file), readSpans(t, second.file)...)
	names := map[trace.SpanID]string{}
	for _, s := range spans {
		names[s.SpanID] = s.Name
	}
	var edges []string
	for _, s := range spans {
		edges = append(edges, names[s.ParentID]+" > "+s.Name)
	}
	slices.Sort(edges)
	want := []string{
		" > openarmature.invocation",
		" > openarmature.llm.complete", // The killed attempt has no span.
		"Ask > openarmature.llm.complete",
		"Ask > openarmature.llm.complete",
		"Hang > openarmature.llm.complete",
		"Helper > Ask",
		"Helper > Hang",
		"openarmature.invocation > Ask",
		"openarmature.invocation > Helper",
	}
	if !slices.Equal(edges, want) {
		t.Errorf("the spans are\n%s", strings.Join(edges, "\n"))
	}
	orphan := slices.IndexFunc(spans, func(s *traces.Span) bool { return s.ParentID.IsValid() && names[s.ParentID] == "" })
	if spans[orphan].TraceID != spans[0].TraceID {
		t.Error("the killed attempt's call is in another trace")
	}
	checkTrace(t, "openarmature", slices.Delete(spans, orphan, orphan+1))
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
