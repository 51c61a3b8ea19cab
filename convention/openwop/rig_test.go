package openwop_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

type step = middleware.Func[string, string]

// rig is an observer under the convention, with all of its outputs at hand.
type rig struct {
	*fixtures.Recorder
	t      *testing.T
	reader *sdkmetric.ManualReader
	path   string
	runs   int
}

func newRig(t *testing.T, conv []openwop.Option, opts ...observer.Option) *rig {
	t.Helper()
	card := must(cost.New(cost.Entry{Provider: "acme", Model: "anvil", Input: 1e6, Output: 2e6}))
	r := &rig{t: t, reader: sdkmetric.NewManualReader()}
	r.Recorder = fixtures.NewRecorder(t, append(opts,
		observer.WithConvention(openwop.New(conv...)), observer.WithMetricReader(r.reader), observer.WithRateCard(card))...)
	return r
}

// newLoggedRig also has an event file.
func newLoggedRig(t *testing.T, opts ...observer.Option) *rig {
	t.Helper()
	return newRigAt(t, filepath.Join(t.TempDir(), "events.jsonl"), opts...)
}

func newRigAt(t *testing.T, path string, opts ...observer.Option) *rig {
	t.Helper()
	file := must(openwop.OpenEventFile(path))
	t.Cleanup(func() {
		if err := file.Close(); err != nil {
			t.Error(err)
		}
	})
	r := newRig(t, []openwop.Option{openwop.WithEventLog(file)}, opts...)
	r.path = path
	return r
}

// run invokes steps as the graph "flow", with the ids "run-1", "run-2" and so on.
// A resumed run keeps its own.
func (r *rig) run(steps ...step) error { return r.runIn(r.t.Context(), steps...) }

func (r *rig) runIn(ctx context.Context, steps ...step) error {
	r.runs++
	_, err := middleware.Graph(r.Observer(), "flow", sequence(steps...))(correlation.WithInvocationID(ctx, fmt.Sprint("run-", r.runs)), "")
	return err
}

func (r *rig) mustRun(steps ...step) {
	r.t.Helper()
	if err := r.run(steps...); err != nil {
		r.t.Fatal(err)
	}
}

// resume returns the context that continues the pause in err.
func (r *rig) resume(err error) context.Context {
	r.t.Helper()
	token, ok := observer.ResumeToken(err)
	if !ok {
		r.t.Fatalf("the run ended with %v, want a pause", err)
	}
	return must(observer.Resume(r.t.Context(), token))
}

func (r *rig) drain() {
	r.t.Helper()
	if err := r.Observer().Drain(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) lines() [][]byte {
	r.drain()
	return bytes.FieldsFunc(must(os.ReadFile(r.path)), func(c rune) bool { return c == '\n' })
}

func (r *rig) events() (events []openwop.RunEvent) {
	r.t.Helper()
	for _, line := range r.lines() {
		var e openwop.RunEvent
		if err := json.Unmarshal(line, &e); err != nil {
			r.t.Fatalf("%v in %s", err, line)
		}
		events = append(events, e)
	}
	return events
}

// assertEvents compares the stream, without the members that vary or repeat.
func (r *rig) assertEvents(want string) {
	r.t.Helper()
	var got []string
	for _, e := range r.events() {
		var payload map[string]any
		if err := json.Unmarshal(e.Payload, &payload); err != nil {
			r.t.Fatal(err)
		}
		for _, name := range []string{"durationMs", "metadata", "traceId", "nodeId"} {
			delete(payload, name)
		}
		got = append(got, fmt.Sprintln(e.Sequence, e.Type, e.NodeID, string(must(json.Marshal(payload)))))
	}
	assertLines(r.t, want, got)
}

// metrics returns what the convention has recorded, by name.
func (r *rig) metrics() map[string]metricdata.Metrics {
	r.t.Helper()
	r.drain()
	var collected metricdata.ResourceMetrics
	if err := r.reader.Collect(r.t.Context(), &collected); err != nil {
		r.t.Fatal(err)
	}
	byName := map[string]metricdata.Metrics{}
	for _, scope := range collected.ScopeMetrics {
		for _, m := range scope.Metrics {
			if strings.HasPrefix(m.Name, "openwop.") {
				byName[m.Name] = m
			}
		}
	}
	return byName
}

// point is a data point of any instrument. A histogram's value is its count.
type point struct {
	dimensions attribute.Set
	value      float64
}

func pointsOf(m metricdata.Metrics) (points []point) {
	switch data := m.Data.(type) {
	case metricdata.Sum[int64]:
		return plain(data.DataPoints)
	case metricdata.Sum[float64]:
		return plain(data.DataPoints)
	case metricdata.Gauge[int64]:
		return plain(data.DataPoints)
	case metricdata.Gauge[float64]:
		return plain(data.DataPoints)
	case metricdata.Histogram[float64]:
		for _, p := range data.DataPoints {
			points = append(points, point{p.Attributes, float64(p.Count)})
		}
	}
	return points
}

func plain[N int64 | float64](data []metricdata.DataPoint[N]) (points []point) {
	for _, p := range data {
		points = append(points, point{p.Attributes, float64(p.Value)})
	}
	return points
}

// assertErrors requires that the observer has reported one error for each part.
func (r *rig) assertErrors(parts ...string) {
	r.t.Helper()
	errs := r.Errors()
	if len(errs) != len(parts) {
		r.t.Fatalf("got the errors %v, want %q", errs, parts)
	}
	for i, part := range parts {
		if !strings.Contains(errs[i].Error(), part) {
			r.t.Errorf("the error %q lacks %q", errs[i], part)
		}
	}
}

func assertLines(t *testing.T, want string, got []string) {
	t.Helper()
	tidy := func(lines []string) (out []string) {
		for _, line := range lines {
			if words := strings.Fields(line); len(words) > 0 {
				out = append(out, strings.Join(words, " "))
			}
		}
		return out
	}
	if diff := cmp.Diff(tidy(strings.Split(want, "\n")), tidy(got)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func sequence(steps ...step) step {
	return func(ctx context.Context, s string) (_ string, err error) {
		for _, next := range steps {
			if s, err = next(ctx, s); err != nil {
				break
			}
		}
		return s, err
	}
}

func do(f func(context.Context) error) step {
	return func(ctx context.Context, s string) (string, error) { return s, f(ctx) }
}

func node(name string, steps ...step) step { return middleware.Node(name, sequence(steps...)) }
func fail(err error) step                  { return do(func(context.Context) error { return err }) }

func pause(kind, signal string) step {
	return do(func(ctx context.Context) error {
		return observer.Suspend(ctx, event.Suspension{Kind: kind, SignalID: signal})
	})
}

func note(notes ...event.Note) step {
	return do(func(ctx context.Context) error {
		for _, n := range notes {
			observer.Current(ctx).Note(n)
		}
		return nil
	})
}

func fanOut(name string, items int, each step, opts ...middleware.Option) step {
	return do(func(ctx context.Context) error {
		_, err := middleware.FanOut(name, each, opts...)(ctx, make([]string, items))
		return err
	})
}

var (
	errBoom = errors.New("boom")
	retry   = middleware.WithRetry(middleware.Retry{Attempts: 3, Backoff: time.Microsecond})

	anvil  = event.Request{Provider: "acme", Model: "anvil"}
	answer = event.Response{Usage: event.Usage{Input: event.Some[int64](3), Output: event.Some[int64](2)}}
)

// flaky fails the given number of times.
func flaky(failures int) step {
	return do(func(context.Context) error {
		if failures--; failures >= 0 {
			return errBoom
		}
		return nil
	})
}

// model makes a call with steps inside it. The answer to anvil costs $7.
func model(req event.Request, resp event.Response, steps ...step) step {
	return func(ctx context.Context, s string) (string, error) {
		ctx, call := llmspan.StartModel(ctx, req)
		s, err := sequence(steps...)(ctx, s)
		call.End(resp, err)
		return s, err
	}
}

func tool(name string) step {
	return do(func(ctx context.Context) error {
		_, call := llmspan.StartTool(ctx, name, event.Request{})
		call.End(event.Response{}, nil)
		return nil
	})
}
