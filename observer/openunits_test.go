package observer_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// logBodies is a log exporter that keeps the body of each record.
type logBodies struct{ list[string] }

func (l *logBodies) Export(_ context.Context, records []sdklog.Record) error {
	for _, r := range records {
		l.add(r.Body().AsString())
	}
	return nil
}

func (*logBodies) Shutdown(context.Context) error   { return nil }
func (*logBodies) ForceFlush(context.Context) error { return nil }

func sleep(d time.Duration) func(context.Context) { return func(context.Context) { time.Sleep(d) } }

func TestOnlyTheFileHearsOfOpenUnitsAndItGetsNoContent(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.jsonl")
	synctest.Test(t, func(t *testing.T) {
		other := new(logBodies)
		obs, _ := newObserver(t, observer.WithFile(path), observer.WithLogExporter(other),
			observer.WithDisableLLMPayload(false), observer.WithStateCapture(true))
		var written []byte
		model := observer.Spec{Kind: event.KindLLM, Request: &event.Request{
			Model: "anvil", Messages: []event.Message{event.TextMessage(event.RoleUser, "private prompt")},
		}}
		hang := step(model, sleep(5*time.Second), func(context.Context) { written, _ = os.ReadFile(path) })
		name := "charge sk-" + strings.Repeat("a1B2", 10)
		invoke(t.Context(), obs, step(observer.Spec{Name: name, Input: "private state"}, hang))
		must(t, obs.Drain(t.Context()))

		for _, want := range []string{"otelgraph.unit.open", "node charge ", "anvil is still open", "parent_span_id"} {
			if !strings.Contains(string(written), want) {
				t.Errorf("the file lacks %q:\n%s", want, written)
			}
		}
		for _, secret := range []string{"private", "a1B2"} {
			if strings.Contains(string(written), secret) {
				t.Errorf("the file holds %q:\n%s", secret, written)
			}
		}
		if got := other.all(); len(got) > 0 {
			t.Errorf("another log exporter got %q", got)
		}
	})
}

func TestWhichOpenUnitsAreReported(t *testing.T) {
	const run, slow = "invocation g is still open", "node slow is still open"
	drain := func(obs *observer.Observer) func(context.Context) {
		return func(ctx context.Context) { _, _ = obs.Drain(ctx), obs.Drain(ctx) }
	}
	wait := func(d time.Duration) func(*observer.Observer) func(context.Context) {
		return func(*observer.Observer) func(context.Context) { return sleep(d) }
	}
	for name, c := range map[string]struct {
		inNode func(*observer.Observer) func(context.Context)
		option observer.Option
		want   []string
	}{
		"a short run":             {inNode: wait(50 * time.Millisecond)},
		"each slow unit, once":    {inNode: wait(time.Second), want: []string{run, slow}},
		"the run again and again": {inNode: wait(5 * time.Second), want: []string{run, slow, run, run}},
		"young units, on Drain":   {inNode: drain, want: []string{run, slow}},
		"a run that is not sampled": {
			inNode: wait(time.Second), option: observer.WithSampler(sdktrace.NeverSample()),
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				logs := new(logBodies)
				obs, _ := newObserver(t, observer.WithLogExporter(logs), observer.WithOpenUnitLogs(true), c.option)
				invoke(t.Context(), obs, node("quick"), node("slow", c.inNode(obs)))
				time.Sleep(time.Hour)
				must(t, obs.Drain(t.Context()))
				if got := logs.all(); !slices.Equal(got, c.want) {
					t.Errorf("got %q, want %q", got, c.want)
				}
			})
		})
	}
}
