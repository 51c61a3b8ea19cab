package observer_test

import (
	"context"
	"flag"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

var soakRuns = flag.Int("soak", 20_000, "invocations in the soak test; CI runs a million")

// TestMain checks that no goroutine is left.
func TestSoak(t *testing.T) {
	t.Run("private provider", func(t *testing.T) { soak(t) })
	t.Run("host's provider", func(t *testing.T) {
		ended := new(exporter)
		soak(t, observer.WithTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSyncer(ended))))
		if ended.accepted.Load() == 0 {
			t.Error("the host's pipeline got no span")
		}
	})
}

func soak(t *testing.T, opts ...observer.Option) {
	var produced, exports atomic.Int64
	faulty := &exporter{export: func(ctx context.Context) error {
		switch exports.Add(1) % 12 {
		case 2:
			return errBoom
		case 5:
			panic("broken")
		case 8:
			<-ctx.Done()
			return ctx.Err()
		}
		return nil
	}}
	obs, err := observer.New(append(opts, observer.WithExporter(faulty), observer.WithErrorHandler(func(error) {}), observer.WithDetach(detach.FanOuts("each")),
		observer.WithLimits(observer.Limits{ExportTimeout: 20 * time.Millisecond}))...)
	must(t, err)

	type fate struct {
		draw   int
		cancel context.CancelFunc
	}
	work := middleware.Node("work", func(ctx context.Context, f fate) (int, error) {
		produced.Add(3) // the instance, the node and the call
		tokens("m", 1, 1)(ctx)
		switch f.draw {
		case 0:
			panic("broken")
		case 1:
			f.cancel()
		case 2:
			return 0, errBoom
		}
		return 0, ctx.Err()
	})
	graph := middleware.Graph(obs, "g", middleware.FanOut("each", work))
	once := func() {
		ctx, cancel := context.WithCancel(t.Context())
		defer func() { cancel(); _ = recover() }()
		produced.Add(2) // the invocation and the fan-out
		_, _ = graph(ctx, []fate{{rand.IntN(20), cancel}, {rand.IntN(20), cancel}})
	}

	const phases, callers = 10, 4
	var heaps []int64
	for range phases {
		var all sync.WaitGroup
		for range callers {
			all.Go(func() {
				for range *soakRuns / phases / callers {
					once()
				}
			})
		}
		all.Wait()
		for _ = obs.Drain(t.Context()); obs.Stats().Spans.Pending > 0; {
			_ = obs.Drain(t.Context()) // It reports the exporter's faults, and stops at each.
		}
		heaps = append(heaps, heapInUse())
	}
	_ = obs.Shutdown(t.Context())

	s := obs.Stats()
	if len(opts) > 0 { // Each span that was not shed has also gone to the host.
		s.Spans.Exported -= produced.Load() - s.ShedUnits
	}
	t.Logf("%d spans: %d exported, %d lost, %d shed; heap after each phase: %v", produced.Load(), s.Spans.Exported, s.Spans.Lost, s.ShedUnits, heaps)
	if s.Spans.Exported != faulty.accepted.Load() || s.Spans.Exported+s.Spans.Lost+s.ShedUnits != produced.Load() || s.Spans.Lost == 0 || s.UnfinishedUnits != 0 {
		t.Errorf("the exporter took %d spans; stats %+v", faulty.accepted.Load(), s)
	}
	if grown := heaps[phases-1] - heaps[1]; grown > 2<<20 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
}
