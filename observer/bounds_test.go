package observer_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
)

// holdQueue is a span processor that blocks the queue until its gate opens.
type holdQueue struct {
	onStart
	gate gate
}

func holding(g gate) observer.Option {
	return observer.WithSpanProcessor(holdQueue{func(context.Context, sdktrace.ReadWriteSpan) {}, g})
}

func (h holdQueue) OnEnd(sdktrace.ReadOnlySpan) { <-h.gate }

func TestQueueBytesBoundsTheHeapWhateverUnitsWriteOrReturn(t *testing.T) {
	const limit, size, units = 4 << 20, 64 << 10, 1000
	large := func() string { return strings.Repeat("a ", size/2) }
	request := func(r event.Request) func(context.Context) { return call(event.KindLLM, r, event.Response{}) }
	for name, work := range map[string]func(context.Context){
		"attributes": node("n", func(ctx context.Context) { trace.SpanFromContext(ctx).SetAttributes(attribute.String("a", large())) }),
		"events":     node("n", func(ctx context.Context) { trace.SpanFromContext(ctx).AddEvent(large()) }),
		"errors":     func(ctx context.Context) { failing("n", errors.New(large()))(ctx) },
		"names":      func(ctx context.Context) { node(large())(ctx) },
		"models":     func(ctx context.Context) { request(event.Request{Model: large()})(ctx) },
		"prompts": func(ctx context.Context) {
			request(event.Request{Messages: []event.Message{event.TextMessage(event.RoleUser, large())}})(ctx)
		},
		"metadata": step(observer.Spec{Kind: event.KindBranch}, func(ctx context.Context) {
			_ = observer.SetMetadata(ctx, attribute.String("a", large()))
		}),
	} {
		for holder, hold := range map[string]func(gate) observer.Option{
			"processor": holding, "listener": func(g gate) observer.Option { return observer.WithListener(g) },
		} {
			synctest.Test(t, func(t *testing.T) {
				held := make(gate)
				defer close(held)
				obs, _ := newObserver(t, hold(held), observer.WithDisableLLMPayload(false), observer.WithLimits(observer.Limits{QueueBytes: limit}))
				before := heapInUse()
				for i := range units {
					if invoke(t.Context(), obs, work); i%50 == 0 {
						time.Sleep(time.Second)
					}
				}
				if grown := heapInUse() - before; grown > 2*limit {
					t.Errorf("%s behind a blocked %s: the heap grew by %d MiB under a limit of 4", name, holder, grown>>20)
				}
			})
		}
	}
}

func TestUnitsNestedTooDeeplyAreShedAndReported(t *testing.T) {
	out := new(exporter)
	obs, reported := newObserver(t, observer.WithExporter(out))
	var nest func(left int) func(context.Context)
	nest = func(left int) func(context.Context) {
		return func(ctx context.Context) {
			if left > 0 {
				node("turn", nest(left-1))(ctx)
			}
		}
	}
	invoke(t.Context(), obs, nest(1000))
	must(t, obs.Drain(t.Context()))
	if wantErrors(t, reported.all()[:1], "nested more than 255 deep"); out.accepted.Load() != 256 || obs.Stats().ShedUnits != 745 {
		t.Errorf("%d spans; stats %+v", out.accepted.Load(), obs.Stats())
	}
}

func TestMetadataCostsInProportionToItsKeys(t *testing.T) {
	perKey := func(keys int) uint64 {
		obs, _ := newObserver(t, observer.WithExporter(new(exporter)))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		invoke(t.Context(), obs, node("n", func(ctx context.Context) {
			for i := range keys {
				must(t, observer.SetMetadata(ctx, attribute.Int("key"+strconv.Itoa(i), i)))
			}
		}))
		must(t, obs.Drain(t.Context()))
		runtime.ReadMemStats(&after)
		return (after.TotalAlloc - before.TotalAlloc) / uint64(keys)
	}
	if small, large := perKey(300), perKey(3000); large > 2*small {
		t.Errorf("a key allocates %d bytes among 300, and %d among 3,000", small, large)
	}
}

func TestALongRunForgetsNodesThatFailed(t *testing.T) {
	held := make(gate) // The array that the backlog grows must go too.
	obs, _ := newObserver(t, holding(held))
	invoke(t.Context(), obs, func(ctx context.Context) {
		before := heapInUse()
		for i := range 50_000 {
			failing("task-"+strconv.Itoa(i), errBoom)(ctx)
		}
		close(held)
		if must(t, obs.Drain(ctx)); heapInUse()-before > 1<<20 {
			t.Errorf("the open run holds %d bytes", heapInUse()-before)
		}
	})
}

func TestMetadataOutlivesItsNodeAndMarksItsPath(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	var later context.Context
	set := node("label", func(ctx context.Context) {
		must(t, observer.SetMetadata(ctx, attribute.String("sku", "k-9")))
		later = ctx
	})
	branch := func(name string, steps ...func(context.Context)) func(context.Context) {
		return step(observer.Spec{Kind: event.KindBranch, Name: name}, steps...)
	}
	invoke(t.Context(), rec.Observer(), each(1, step(observer.Spec{Kind: event.KindParallel, Name: "checks"}, branch("a", set), branch("b"))))
	node("notify")(later)
	var marked []string
	for _, s := range rec.Spans() {
		if attributeOf(s, "openarmature.user.sku") != "" {
			marked = append(marked, s.Name()+attributeOf(s, "openarmature.fan_out.parent_node_name"))
		}
	}
	if want := []string{"label", "a", "eacheach", "notify"}; !slices.Equal(marked, want) {
		t.Errorf("the entry is on %q, want %q", marked, want)
	}
}

func TestTheLengthLimitKeepsJSONValidAndLeavesLogsAlone(t *testing.T) {
	t.Setenv("OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT", "300")
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(false), observer.WithConvention(genai.New()))
	long := strings.Repeat("a line. ", 100)
	invoke(t.Context(), rec.Observer(), func(ctx context.Context) {
		call(event.KindLLM, event.Request{Model: long, Messages: []event.Message{event.TextMessage(event.RoleUser, long)}}, event.Response{})(ctx)
		slog.New(logbridge.New(rec.Observer())).InfoContext(ctx, long)
	})
	span := rec.Spans()[0]
	if messages := attributeOf(span, "gen_ai.input.messages"); len(messages) > 300 || !json.Valid([]byte(messages)) ||
		len(attributeOf(span, "gen_ai.request.model")) != 300 || rec.Logs()[0].Body().AsString() != long {
		t.Errorf("got %v", span.Attributes())
	}
}

func TestAJoinedFailureIsNotHiddenByAnEarlyClose(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	invoke(t.Context(), rec.Observer(), failing("both", errors.Join(observer.ErrClosedEarly, errBoom)),
		failing("closed", fmt.Errorf("reading: %w", observer.ErrClosedEarly)))
	if both, closed := rec.Span("both").Status().Code, rec.Span("closed").Status().Code; both != codes.Error || closed == codes.Error {
		t.Errorf("the statuses are %v and %v", both, closed)
	}
}

func TestAPromptTakesRoomInTheQueueOnce(t *testing.T) {
	const size = 50_000
	held := make(gate)
	defer close(held)
	obs, _ := newObserver(t, holding(held), observer.WithDisableLLMPayload(false))
	invoke(t.Context(), obs, node("holds the queue"), func(ctx context.Context) {
		prompt := event.TextMessage(event.RoleUser, strings.Repeat("a ", size/2))
		_, call := llmspan.StartModel(ctx, event.Request{Messages: []event.Message{prompt}})
		call.End(event.Response{}, nil)
	})
	if queued := obs.Stats().QueuedBytes; queued < size || queued >= 2*size {
		t.Errorf("a prompt of %d bytes takes %d", size, queued)
	}
}
