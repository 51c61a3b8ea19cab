package audit_test

import (
	"bufio"
	"encoding/json"
	"os"
	"path/filepath"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
)

func modelCalls(n int) []agentobs.Event {
	span, events := sample.Span(), make([]agentobs.Event, n)
	env := agentobs.Envelope{
		Type: agentobs.TypeSpanCompleted, Source: "shop@1.0.0", OrgID: "acme", Tags: map[string]string{"env": "production"},
		TraceID: span.TraceID, SpanID: span.SpanID, ParentSpanID: span.ParentSpanID,
	}
	for i := range events {
		events[i] = sample.Must(agentobs.New(env, span))
	}
	return events
}

// BenchmarkVerifyMillion verifies a 1 GB log of model calls. It reports the time
// as a share of what encoding/json takes only to decode the lines into maps, for
// which the target is 1, and the process's peak memory, for which it is 64 MiB.
func BenchmarkVerifyMillion(b *testing.B) {
	const events, batch = 1_000_000, 1000
	path := filepath.Join(b.TempDir(), "audit.jsonl")
	f := sample.Must(audit.Open(path, first))
	for range events / batch {
		sample.OK(b, f.Export(b.Context(), modelCalls(batch)))
	}
	sample.OK(b, f.Shutdown(b.Context()))

	var verifying, decoding time.Duration
	var peak uint64
	for b.Loop() {
		peak = max(peak, peakMemory(func() {
			start := time.Now()
			r := sample.Must(audit.Verify(b.Context(), agentobs.ReadFile(path), first))
			if verifying += time.Since(start); !r.Valid || r.Events != events {
				b.Fatalf("%+v", r)
			}
		}))
		start := time.Now()
		decodeIntoMaps(b, path)
		decoding += time.Since(start)
	}
	b.ReportMetric(float64(verifying)/float64(b.N), "ns/op")
	b.ReportMetric(verifying.Seconds()/decoding.Seconds(), "x-json-decode")
	b.ReportMetric(float64(peak)/(1<<20), "peak-MiB")
}

func decodeIntoMaps(b *testing.B, path string) {
	f := sample.Must(os.Open(path))
	lines := bufio.NewScanner(bufio.NewReaderSize(f, 64<<10))
	for lines.Scan() {
		var m map[string]any
		if err := json.Unmarshal(lines.Bytes(), &m); err != nil {
			b.Fatal(err)
		}
	}
	sample.OK(b, lines.Err())
	sample.OK(b, f.Close())
}

// peakMemory samples all that the runtime holds from the system while work runs.
func peakMemory(work func()) (peak uint64) {
	debug.FreeOSMemory()
	done, sampled := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(sampled)
		s := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		for tick := time.Tick(5 * time.Millisecond); ; {
			metrics.Read(s)
			peak = max(peak, s[0].Value.Uint64()-s[1].Value.Uint64())
			select {
			case <-done:
				return
			case <-tick:
			}
		}
	}()
	work()
	close(done)
	<-sampled
	return peak
}

// BenchmarkAppend makes, signs and writes one model call.
func BenchmarkAppend(b *testing.B) {
	f := sample.Must(audit.Open(filepath.Join(b.TempDir(), "audit.jsonl"), first))
	b.ReportAllocs()
	for b.Loop() {
		sample.OK(b, f.Export(b.Context(), modelCalls(1)))
	}
	sample.OK(b, f.Shutdown(b.Context()))
}
