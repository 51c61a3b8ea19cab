package backend_test

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/backend"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/observer"
)

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }

// sendScores gives n scores to a backend that is down, and returns the count of those lost.
func sendScores(t *testing.T, n int, explanation string) (event.Shutdowner, *atomic.Int64) {
	p, lost := backend.Langfuse(), new(atomic.Int64)
	p.Server = backend.Server{URL: "http://host", Client: &http.Client{Transport: transportFunc(func(req *http.Request) (*http.Response, error) {
		<-req.Context().Done()
		return nil, req.Context().Err()
	})}}
	l := p.ScoreListener(func(n int64, cause error) error { lost.Add(n); return cause })
	span := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}, TraceFlags: trace.FlagsSampled})
	for range n {
		_ = l.OnEvent(t.Context(), event.Event{Score: &event.Score{Name: "s", Label: "good", Span: span, Explanation: explanation}})
	}
	sender, _ := l.(event.Shutdowner)
	t.Cleanup(func() { _ = sender.Shutdown(context.Background()) })
	return sender, lost
}

func TestScoresPastTheLimitsAreDropped(t *testing.T) {
	for room, explanation := range map[int]string{10_000: "", 16: strings.Repeat("a", 1<<20-1000)} {
		synctest.Test(t, func(t *testing.T) {
			if _, lost := sendScores(t, room+2, explanation); lost.Load() != 2 {
				t.Errorf("%d of %d scores were dropped, want 2", lost.Load(), room+2)
			}
		})
	}
}

func TestAScoreWaitsAnHourOrFiveSecondsOfAShutdown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, lost := sendScores(t, 1, "")
		time.Sleep(time.Hour - time.Second)
		early := lost.Load()
		if time.Sleep(30 * time.Second); early != 0 || lost.Load() != 1 {
			t.Errorf("%d scores were dropped before the hour, and %d after it", early, lost.Load())
		}

		sender, lost := sendScores(t, 1, "")
		start := time.Now()
		if err := sender.Shutdown(t.Context()); err == nil || lost.Load() != 1 || time.Since(start) != 5*time.Second {
			t.Errorf("after %v Shutdown returned %v", time.Since(start), err)
		}
	})
}

func TestAProfileListsTwentyDocuments(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithBackend(backend.Phoenix()), withContent)
	_, scope := rec.Observer().Start(t.Context(), observer.Spec{Kind: event.KindRetrieval, Request: &event.Request{Query: "q"}})
	scope.SetResponse(&event.Response{Documents: slices.Repeat([]event.Document{{Content: "text"}}, 21)})
	scope.End(nil)
	got := fixtures.Attributes(rec.Spans()[0])
	if got["retrieval.documents.19.document.content"] != "text" || got["retrieval.documents.20.document.content"] != nil {
		t.Errorf("got %v", got)
	}
}

func TestASpanListsAThousandDetachedTracesAndAllNameTheirOrigin(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithBackend(backend.MLflow()), observer.WithDetach(detach.FanOuts("each")))
	ctx, run := rec.Observer().Start(t.Context(), observer.Spec{Kind: event.KindInvocation})
	ctx, fanOut := observer.Start(ctx, observer.Spec{Kind: event.KindFanOut, Name: "each"})
	for i := range 1001 {
		_, instance := observer.Start(ctx, observer.Spec{Kind: event.KindInstance, Index: i})
		instance.End(nil)
	}
	fanOut.End(nil)
	run.End(nil)
	listed, naming := 0, 0
	for _, s := range rec.Spans() {
		got := fixtures.Attributes(s)
		ids, _ := got["otelgraph.detached_trace_ids"].([]string)
		if listed += len(ids); got[attrkey.ParentTrace] != nil {
			naming++
		}
	}
	if listed != 1000 || naming != 1001 {
		t.Errorf("%d traces are listed, and %d name their origin", listed, naming)
	}
}
