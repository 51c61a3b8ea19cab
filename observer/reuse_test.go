package observer_test

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	sdklog "go.opentelemetry.io/otel/sdk/log"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
)

// The observer reuses the memory of units and log records. These tests show that it never
// takes any that is still needed.

func TestAChildAndAScoreMayComeAfterTheirUnitHasEnded(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	invoke(t.Context(), rec.Observer(), subgraph("outer", func(ctx context.Context) {
		var ended, scored context.Context
		node("ended", func(ctx context.Context) { ended = ctx })(ctx)
		node("scored", func(ctx context.Context) { scored = ctx })(ctx)
		node("open", func(context.Context) {
			node("late")(ended)
			must(t, observer.Score(scored, event.Score{Name: "quality", Label: "good"}))
		})(ctx)
	}))
	if late, ended := rec.Span("late"), rec.Span("ended"); !late.Parent().Equal(ended.SpanContext()) {
		t.Errorf("the late child's parent is %s, want %s", late.Parent().SpanID(), ended.SpanContext().SpanID())
	}
	if logs := rec.Logs(); len(logs) != 1 || logs[0].SpanID() != rec.Span("scored").SpanContext().SpanID() {
		t.Errorf("the score's records are %v", logs)
	}
}

func TestAListenerMayKeepAUnit(t *testing.T) {
	var events list[event.Event]
	rec := fixtures.NewRecorder(t, observer.WithListener(collect(&events), event.Started))
	invoke(t.Context(), rec.Observer(), node("a"), node("b"))
	rec.Spans()
	var names []string
	for _, e := range events.all() {
		names = append(names, e.Unit.Name)
	}
	if !slices.Equal(names, []string{"g", "a", "b"}) {
		t.Errorf("the units are %q", names)
	}
}

// flakyLogs fails every other export, and keeps the bodies of the rest.
type flakyLogs struct {
	logBodies
	attempts int
}

func (f *flakyLogs) Export(ctx context.Context, records []sdklog.Record) error {
	if f.attempts++; f.attempts%2 == 1 {
		return errBoom
	}
	return f.logBodies.Export(ctx, records)
}

func TestLogRecordsAreWholeWhenTheirBatchIsTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := new(flakyLogs)
		obs, _ := newObserver(t, observer.WithLogExporter(out))
		var want []string
		for i := range 20 {
			want = append(want, fmt.Sprint("record ", i))
			slog.New(logbridge.New(obs)).Info(want[i])
			time.Sleep(700 * time.Millisecond)
		}
		if time.Sleep(time.Minute); !slices.Equal(out.all(), want) {
			t.Errorf("got %q", out.all())
		}
	})
}
