//go:build unix

package main

import (
	"bufio"
	"bytes"
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"sync"
	"syscall"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

var viewSpans = flag.Int("view-spans", 100_000, "spans in the file that otelgraph view reads; the rows of its scaling read ten times as many")

// viewRows must run before the others. Linux matches a child's peak memory at its
// parent's, which is still small then.
var viewRows = []row{
	{"otelgraph view beside pdata's parse: time", 1.5, "ms", func() (side, side) {
		file := newViewedFile(*viewSpans)
		return func() float64 { return file.view().wallMillis }, func() float64 { return file.parse().wallMillis }
	}},
	{"otelgraph view beside pdata's parse: CPU", noTarget, "ms", func() (side, side) {
		file := newViewedFile(*viewSpans)
		return func() float64 { return file.view().cpuMillis }, func() float64 { return file.parse().cpuMillis }
	}},
	{"otelgraph view of ten times the spans: CPU per span", 1.2, "ns", func() (side, side) {
		return perSpan(func(u resources) float64 { return u.cpuMillis * 1e6 })
	}},
	{"otelgraph view of ten times the spans: peak memory per span", 1.2, "B", func() (side, side) {
		return perSpan(func(u resources) float64 { return u.peakBytes })
	}},
}

func perSpan(figure func(resources) float64) (large, small side) {
	of := func(file viewedFile) side { return func() float64 { return figure(file.view()) / float64(file.spans) } }
	return of(newViewedFile(10 * *viewSpans)), of(newViewedFile(*viewSpans))
}

// resources is what one read of a file took.
type resources struct{ wallMillis, cpuMillis, peakBytes float64 }

// viewedFile is a trace file, and the command that views it.
type viewedFile struct {
	command, path string
	spans         int
}

func newViewedFile(spans int) viewedFile {
	dir := scratchDir()
	file := viewedFile{command: buildCommand(dir), path: filepath.Join(dir, "traces.jsonl")}
	out := must(os.Create(file.path))
	for ; file.spans < spans; file.spans += batchSpans {
		must(out.Write(batch(file.spans)))
	}
	check(out.Close())
	return file
}

// view runs the whole command, with its output discarded.
func (f viewedFile) view() resources {
	cmd := exec.Command(f.command, "view", f.path)
	start := time.Now()
	check(cmd.Run())
	state := cmd.ProcessState
	peak := float64(state.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS != "darwin" {
		peak *= 1024
	}
	return resources{millis(time.Since(start)), millis(state.UserTime() + state.SystemTime()), peak}
}

// parse gives each line to the Collector's decoder, and keeps nothing.
func (f viewedFile) parse() resources {
	runtime.GC()
	start, startCPU := time.Now(), processCPU()
	file := must(os.Open(f.path))
	lines := bufio.NewScanner(file)
	lines.Buffer(nil, 64<<20)
	spans := 0
	for lines.Scan() {
		spans += must(new(ptrace.JSONUnmarshaler).UnmarshalTraces(lines.Bytes())).SpanCount()
	}
	check(file.Close())
	if spans != f.spans {
		log.Fatalf("pdata read %d spans of %d: %v", spans, f.spans, lines.Err())
	}
	return resources{wallMillis: millis(time.Since(start)), cpuMillis: millis(time.Duration(processCPU() - startCPU))}
}

func millis(d time.Duration) float64 { return d.Seconds() * 1e3 }

// scratchDir returns a folder that lasts until the end of the row.
func scratchDir() string {
	dir := must(os.MkdirTemp("", "bench"))
	open = append(open, func(context.Context) error { return os.RemoveAll(dir) })
	return dir
}

// buildCommand expects this module's folder to be the working directory.
func buildCommand(dir string) string {
	path := filepath.Join(dir, "otelgraph")
	if output, err := exec.Command("go", "-C", "../..", "build", "-o", path, "./cmd/otelgraph").CombinedOutput(); err != nil {
		log.Fatalf("build the command: %v\n%s", err, output)
	}
	return path
}

// A batch is runs of 25 spans: 12 nodes, each with a model call.
const batchSpans, runNodes = 500, 12

var recordedBatch = sync.OnceValue(func() []byte {
	path := filepath.Join(scratchDir(), "batch.jsonl")
	obs := must(observer.New(observer.WithFile(path)))
	var nodes []middleware.Func[int, int]
	for i := range runNodes {
		nodes = append(nodes, middleware.Node(fmt.Sprint("step_", i), func(ctx context.Context, n int) (int, error) {
			_, call := llmspan.StartModel(ctx, event.Request{Provider: "acme", Model: "anvil"})
			usage := event.Usage{Input: event.Some(int64(900 + n)), Output: event.Some(int64(40 + n))}
			call.End(event.Response{ID: fmt.Sprint("response-", n), Model: "anvil", FinishReason: event.FinishStop, Usage: usage}, nil)
			return n + 1, nil
		}))
	}
	graph := middleware.Graph(obs, "support", func(ctx context.Context, n int) (int, error) {
		for _, node := range nodes {
			n = must(node(ctx, n))
		}
		return n, nil
	})
	for i := range batchSpans / (2*runNodes + 1) {
		must(graph(ctx, i))
	}
	check(obs.Shutdown(ctx))
	var spans []byte
	for line := range bytes.Lines(must(os.ReadFile(path))) {
		if bytes.HasPrefix(line, []byte(`{"resourceSpans"`)) {
			spans = append(spans, line...)
		}
	}
	return spans
})

// matches returns a function that finds a pattern, once, in the recorded batch.
func matches(pattern string) func() [][]int {
	return sync.OnceValue(func() [][]int { return regexp.MustCompile(pattern).FindAllIndex(recordedBatch(), -1) })
}

var traceIDKeys, timeKeys = matches(`"traceId":"`), matches(`TimeUnixNano":"`)

// batch returns the lines of a recorded batch as they would be after n earlier spans:
// with trace ids of their own, and a second later for each earlier batch.
func batch(n int) []byte {
	lines, prefix := bytes.Clone(recordedBatch()), fmt.Sprintf("%012x", n)
	for _, key := range traceIDKeys() {
		copy(lines[key[1]:], prefix)
	}
	for _, key := range timeKeys() {
		seconds := lines[key[1]:][:10]
		copy(seconds, strconv.Itoa(must(strconv.Atoi(string(seconds)))+n/batchSpans))
	}
	return lines
}
