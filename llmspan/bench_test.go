package llmspan_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/truncate"
)

// workload is one call, made within an invocation.
type workload func(ctx context.Context)

func words(size int) string {
	return strings.Repeat("Fifty bytes of a \"prompt\", and then a line break.\n", size/50)
}

func recorded(size int) workload {
	req, resp := prompt(words(size)), answer("Hello")
	return func(ctx context.Context) {
		_, call := llmspan.StartModel(ctx, req)
		call.End(resp, nil)
	}
}

// transported sends a prompt to a base transport that answers from memory.
func transported(tb testing.TB, size int, response string) workload {
	data := fmt.Appendf(nil, `{"messages":[{"role":"user","content":%q}],"model":"m"}`, words(size))
	buffer := make([]byte, 4096)
	c := &http.Client{Transport: llmspan.Transport(roundTripper(func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(response))}, nil
	}))}
	return func(ctx context.Context) {
		resp := open(ctx, tb, c, "http://localhost"+chatPath, bytes.NewReader(data))
		_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, resp, buffer) // Discard has a pool of its own.
		_ = resp.Close()
	}
}

func stream(chunks int) string {
	const chunk = `data: {"id":"r1","object":"chat.completion.chunk","model":"m","choices":[{"index":0,"delta":{"content":"word "}}]}` + "\n\n"
	return strings.Repeat(chunk, chunks) + "data: [DONE]\n\n"
}

// meter measures workloads under an observer that exports to nowhere.
type meter struct {
	tb  testing.TB
	obs *observer.Observer
}

func newMeter(tb testing.TB, opts ...observer.Option) meter {
	obs, err := observer.New(append(opts, observer.WithExporter(tracetest.NewNoopExporter()))...)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := obs.Shutdown(context.Background()); err != nil {
			tb.Error(err)
		}
	})
	return meter{tb, obs}
}

// measure returns the caller's time for one call, and the bytes that the whole
// process allocates for it up to its export.
func (m meter) measure(calls int, work workload) (time.Duration, float64) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	ctx, run := m.obs.Start(m.tb.Context(), observer.Spec{Kind: event.KindInvocation, Name: "graph"})
	start := time.Now()
	for range calls {
		work(ctx)
	}
	elapsed := time.Since(start)
	run.End(nil)
	if err := m.obs.Drain(ctx); err != nil {
		m.tb.Fatal(err)
	}
	runtime.ReadMemStats(&after)
	return elapsed / time.Duration(calls), float64(after.TotalAlloc-before.TotalAlloc) / float64(calls)
}

func median(v []float64) float64 { return slices.Sorted(slices.Values(v))[len(v)/2] }

// compare interleaves two workloads and reports their medians and ratios.
func compare(b *testing.B, small, large workload) {
	m := newMeter(b)
	var times, sizes [2][]float64
	for b.Loop() {
		for i, work := range []workload{small, large} {
			elapsed, size := m.measure(20, work)
			times[i], sizes[i] = append(times[i], float64(elapsed)), append(sizes[i], size)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(times[0]), "small-ns")
	b.ReportMetric(median(times[1]), "large-ns")
	b.ReportMetric(median(times[1])/median(times[0]), "time-ratio")
	b.ReportMetric(median(sizes[1])/median(sizes[0]), "bytes-ratio")
}

// BenchmarkPromptSize compares a 1 MB prompt with one of 1 KB, payloads off. A
// transport has to scan the body, as the model's name may come last.
func BenchmarkPromptSize(b *testing.B) {
	b.Run("recorded", func(b *testing.B) { compare(b, recorded(1e3), recorded(1e6)) })
	b.Run("transport", func(b *testing.B) { compare(b, transported(b, 1e3, stream(1)), transported(b, 1e6, stream(1))) })
}

// BenchmarkStreamLength compares a stream of 1,000 chunks with one of 10, payloads off.
func BenchmarkStreamLength(b *testing.B) {
	compare(b, transported(b, 1e3, stream(10)), transported(b, 1e3, stream(1000)))
}

// BenchmarkHugePrompt reports what a 10 MB prompt allocates with payloads on,
// in multiples of the cap.
func BenchmarkHugePrompt(b *testing.B) {
	for name, work := range map[string]workload{"recorded": recorded(1e7), "transport": transported(b, 1e7, stream(1))} {
		b.Run(name, func(b *testing.B) {
			m := newMeter(b, withPayloads)
			var sizes []float64
			for b.Loop() {
				_, size := m.measure(1, work)
				sizes = append(sizes, size/truncate.DefaultLimit)
			}
			b.ReportMetric(sizes[0], "first-caps")
			b.ReportMetric(median(sizes), "median-caps")
			b.ReportMetric(slices.Max(sizes), "worst-caps")
		})
	}
}

func TestMemoryDoesNotGrowWithThePromptOrTheStream(t *testing.T) {
	// The least of a few runs leaves out pools that a collection has emptied.
	allocated := func(work workload, opts ...observer.Option) float64 {
		m, least := newMeter(t, opts...), math.Inf(1)
		for range 5 {
			_, size := m.measure(1, work)
			least = min(least, size)
		}
		return least
	}
	base := allocated(transported(t, 1e3, stream(10)))
	for name, tt := range map[string]struct{ got, limit float64 }{
		"a recorded prompt":               {allocated(recorded(1e7)), base},
		"a sent prompt":                   {allocated(transported(t, 1e7, stream(10))), base + 4096},
		"a stream":                        {allocated(transported(t, 1e3, stream(5000))), base + 4096},
		"a recorded prompt with payloads": {allocated(recorded(1e7), withPayloads), 4 * truncate.DefaultLimit},
		"a sent prompt with payloads":     {allocated(transported(t, 1e7, stream(10)), withPayloads), 4 * truncate.DefaultLimit},
	} {
		if tt.got > tt.limit {
			t.Errorf("%s allocated %.0f bytes, want at most %.0f", name, tt.got, tt.limit)
		}
	}
}
