package observer_test

import (
	"context"
	"flag"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// check runs a property from a fixed seed, unless -rapid.seed gives another.
func check(t *testing.T, property func(*rapid.T)) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		must(t, flag.Set("rapid.seed", "1"))
	}
	rapid.Check(t, property)
}

type way func(context.Context, *observer.Observer, []*program)

var ways = []way{
	func(ctx context.Context, obs *observer.Observer, body []*program) {
		_, _ = middleware.Graph(obs, "g", byMiddleware(body))(ctx, 0)
	},
	func(ctx context.Context, obs *observer.Observer, body []*program) {
		ctx, run := obs.StartRun(ctx, "g")
		run.End(engine{ctx, run}.publish(nil, body))
	},
}

var conventions = []func() convention.Convention{
	openarmature.New, cp2.New,
	func() convention.Convention { return genai.New() },
	func() convention.Convention { return openwop.New() },
}

type outcome struct {
	spans  []sdktrace.ReadOnlySpan
	events []event.Event
	stats  observer.Stats
}

// play runs a program with the queue held up until it is over.
func play(t *rapid.T, run way, body []*program, opts ...observer.Option) outcome {
	var events list[event.Event]
	spans, held := tracetest.NewSpanRecorder(), make(gate)
	obs, err := observer.New(append(opts, observer.WithSpanProcessor(spans), observer.WithListener(held), observer.WithListener(collect(&events)),
		observer.WithDetach(detach.FanOuts(far), detach.Subgraphs(far)), observer.WithErrorHandler(func(err error) {
			if !strings.Contains(err.Error(), "shed") {
				t.Error(err)
			}
		}))...)
	if err != nil {
		t.Fatal(err)
	}
	run(correlation.WithInvocationID(correlation.WithID(t.Context(), "c"), "i"), obs, body)
	close(held)
	if err := obs.Shutdown(t.Context()); err != nil {
		t.Fatal(err)
	}
	return outcome{spans.Ended(), events.all(), obs.Stats()}
}

// whole checks that the spans are one tree and the events are pairs that nest.
func (o outcome) whole(t *rapid.T) {
	tree := fixtures.Tree(o.spans)
	if roots := strings.Count("\n"+tree, "\n") - strings.Count("\n"+tree, "\n ") - 1; roots != 1 || strings.Contains(tree, "[orphan]") {
		t.Fatalf("%d roots or an orphan in\n%s", roots, tree)
	}
	open := map[*event.Unit]bool{nil: true}
	for _, e := range o.events {
		if started := e.Phase == event.Started; open[e.Unit] == started || !open[e.Unit.Parent] {
			t.Fatalf("%v of %s is out of place", e.Phase, e.Unit.Name)
		}
		open[e.Unit] = !open[e.Unit]
	}
	if len(o.events) != 2*(len(open)-1) || o.stats.UnfinishedUnits+o.stats.QueuedEvents+o.stats.OpenInvocations != 0 {
		t.Fatalf("%d events for %d units; stats %+v", len(o.events), len(open)-1, o.stats)
	}
}

func TestRandomGraphsGiveTheTreeThatTheSpecPrescribes(t *testing.T) {
	shown := fixtures.WithAttributes("*node.namespace", "*node.step", "*node.attempt_index", "*node.fan_out_index")
	check(t, func(t *rapid.T) {
		body := programs(t, 3)
		below, ok := new(oracle).sequence(where{}, body)
		for i, run := range ways {
			if diff := fixtures.Diff(line("openarmature.invocation", ok, "", below), play(t, run, body).spans, shown); diff != "" {
				t.Fatalf("way %d: %s", i, diff)
			}
		}
	})
}

// stableAttributes shows every attribute of the spans that holds no time or span id.
func stableAttributes(spans []sdktrace.ReadOnlySpan) fixtures.Option {
	var keys []string
	for _, span := range spans {
		for _, kv := range span.Attributes() {
			if name := string(kv.Key); !slices.Contains(keys, name) && !varies(kv.Key) {
				keys = append(keys, name)
			}
		}
	}
	return fixtures.WithAttributes(keys...)
}

func varies(key attribute.Key) bool {
	return strings.HasSuffix(string(key), "_ms") || key == "trace.id"
}

func TestBothWaysInGiveTheSameSpansUnderEveryConvention(t *testing.T) {
	check(t, func(t *rapid.T) {
		body, root := programs(t, 2), observer.WithDetachedInvocationRoot(rapid.Bool().Draw(t, "root"))
		for _, build := range conventions {
			scoped, keyed := play(t, ways[0], body, root, observer.WithConvention(build())), play(t, ways[1], body, root, observer.WithConvention(build()))
			scoped.whole(t)
			keyed.whole(t)
			shown := stableAttributes(slices.Concat(scoped.spans, keyed.spans))
			if diff := fixtures.Diff(fixtures.Tree(scoped.spans, shown), keyed.spans, shown); diff != "" {
				t.Fatalf("%s: %s", build().Name, diff)
			}
		}
	})
}

func TestATinyQueueShedsWholeUnitsUnderEveryConvention(t *testing.T) {
	check(t, func(t *rapid.T) {
		body, room := programs(t, 2), rapid.IntRange(2, 30).Draw(t, "room")
		produced := len(play(t, ways[0], body).events) / 2
		for _, build := range conventions {
			for _, run := range ways {
				got := play(t, run, body, observer.WithConvention(build()), observer.WithLimits(observer.Limits{QueueEvents: room}))
				got.whole(t)
				kept, marked := len(got.events)/2, got.events[len(got.events)-1].Result.Shed
				if shed := int(got.stats.ShedUnits); kept != min(produced, room/2) || kept+shed != produced || marked != shed {
					t.Fatalf("of %d units %d were kept, %d shed and %d marked", produced, kept, shed, marked)
				}
			}
		}
	})
}
