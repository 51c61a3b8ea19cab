package live

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/internal/openunits"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

var epoch = time.Unix(1_700_000_000, 0)

// newStore returns a store, and the warnings that it has given.
func newStore(limit int64) (*Store, *[]string) {
	warnings := new([]string)
	return NewStore(limit, func(warning string) { *warnings = append(*warnings, warning) }), warnings
}

// rootSpan is the one span of run n, with some bytes of content.
func rootSpan(n, size int) traces.Set {
	span := &traces.Span{Name: fmt.Sprint(n), Start: epoch, End: epoch.Add(time.Second), Origin: &traces.Origin{}}
	binary.BigEndian.PutUint64(span.TraceID[:], uint64(n+1))
	span.SpanID, span.Attributes = trace.SpanID{1}, traces.Attributes{attribute.String("k", strings.Repeat("x", size))}
	return traces.Set{Spans: []*traces.Span{span}}
}

// page is what a response tells the page.
type page struct {
	*changes
	// runs has "name status spans" for each run, newest group first.
	runs []string
}

func ask(t *testing.T, s *Store, after, before uint64, now time.Time) page {
	t.Helper()
	c, err := s.changes(after, before, now)
	if err != nil {
		t.Error(err)
		return page{}
	}
	var document struct {
		Strings []string
		Groups  []struct{ Runs []struct{ Status, Spans int } }
		Spans   []struct{ Depth, Label int }
	}
	if err := json.Unmarshal(c.Document, &document); err != nil {
		t.Error(err)
	}
	roots := slices.DeleteFunc(document.Spans, func(s struct{ Depth, Label int }) bool { return s.Depth > 0 })
	p := page{changes: c}
	for _, g := range document.Groups {
		for _, run := range g.Runs {
			p.runs = append(p.runs, fmt.Sprint(document.Strings[roots[len(p.runs)].Label], " ", document.Strings[run.Status], " ", run.Spans))
		}
	}
	return p
}

func wantRuns(t *testing.T, p page, want ...string) {
	t.Helper()
	if !slices.Equal(p.runs, want) {
		t.Errorf("got the runs %q, want %q", p.runs, want)
	}
}

func all(t *testing.T, s *Store) page { return ask(t, s, 0, math.MaxUint64, epoch) }

func TestDetachedTracesJoinTheirRunInAnyOrderAndOnlyOnce(t *testing.T) {
	set := sampletraces.Read(t, sampletraces.File(t, sampletraces.Research, observer.WithDetach(detach.FanOuts("summarise"))))
	for range 2 {
		s, _ := newStore(1 << 30)
		for _, span := range slices.Concat(set.Spans, set.Spans) {
			s.Add(traces.Set{Spans: []*traces.Span{span}})
		}
		wantRuns(t, all(t, s), "research suspended 53", "research ok 3")
		if g := s.groups.Front().Value.(*group); len(g.spans) != len(set.Spans) || g.size != s.size {
			t.Errorf("the first group holds %d of %d spans, and %d of %d bytes", len(g.spans), len(set.Spans), g.size, s.size)
		}
		slices.Reverse(set.Spans)
	}
}

func TestAnOpenUnitRunsUntilItsProcessFallsSilentOrItsSpanArrives(t *testing.T) {
	s, _ := newStore(1 << 20)
	ended := rootSpan(0, 0)
	report := traces.Set{Logs: []*traces.Log{{
		Ref: ended.Spans[0].Ref, Time: epoch, EventName: openunits.EventName, Attributes: traces.Attributes{attribute.String("otelgraph.name", "0")},
	}}}
	var seen uint64
	news := func(after time.Duration, want ...string) {
		t.Helper()
		p := ask(t, s, seen, math.MaxUint64, epoch.Add(after))
		seen = p.Newest
		wantRuns(t, p, want...)
	}
	s.Add(report)
	news(0, "0 running 1")
	news(time.Millisecond)
	news(2*time.Second, "0 running 1")
	news(time.Minute, "0 unfinished 1")
	news(time.Hour)
	s.Add(ended)
	s.Add(report) // Logs and spans travel apart, so a report may be late.
	news(time.Hour, "0 ok 1")
}

func TestPastTheLimitTheRunsThatChangedLongestAgoAreDropped(t *testing.T) {
	s, warnings := newStore(1 << 20)
	for n := range 5 {
		s.Add(rootSpan(n, 300<<10))
		s.Add(traces.Set{Logs: []*traces.Log{{Ref: rootSpan(0, 0).Spans[0].Ref}}})
	}
	p := all(t, s)
	wantRuns(t, p, "0 ok 1", "4 ok 1", "3 ok 1")
	if len(*warnings) != 1 || len(p.Warnings) != 1 || !strings.Contains(p.Warnings[0], "within 1 MiB: 2 spans and 0 log records") {
		t.Errorf("the terminal got %q, and the page %q", *warnings, p.Warnings)
	}
	s.Add(rootSpan(9, 2<<20))
	wantRuns(t, all(t, s))
}

func TestAFullResponseSaysWhereTheRestIs(t *testing.T) {
	s, _ := newStore(1 << 30)
	for n := range 3 {
		s.Add(rootSpan(n, maxChangeBytes/2))
	}
	first := all(t, s)
	wantRuns(t, first, "2 ok 1", "1 ok 1")
	rest := ask(t, s, 0, first.Rest, epoch)
	wantRuns(t, rest, "0 ok 1")
	if rest.Rest != 0 {
		t.Errorf("the last response has a rest below %d", rest.Rest)
	}
}

func TestSendersAndPagesMayOverlap(t *testing.T) {
	s, _ := newStore(1 << 30)
	var group sync.WaitGroup
	for sender := range 4 {
		group.Go(func() {
			for n := range 50 {
				set := rootSpan(n, 10)
				if sender > 0 {
					set.Spans[0].SpanID, set.Spans[0].ParentID = trace.SpanID{2, byte(sender)}, trace.SpanID{1}
				}
				s.Add(set)
				all(t, s)
			}
		})
	}
	group.Wait()
	if runs := all(t, s).runs; len(runs) != 50 || slices.ContainsFunc(runs, func(run string) bool { return !strings.HasSuffix(run, " ok 4") }) {
		t.Errorf("got %q", runs)
	}
}

func TestTheHeapStaysAtTheLimit(t *testing.T) {
	const limit = 8 << 20
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	path := sampletraces.File(t, sampletraces.Research)
	for name, next := range map[string]func(n int) traces.Set{
		"bare spans": func(n int) traces.Set { return rootSpan(n, 0) },
		"recorded runs": func(n int) traces.Set {
			set := sampletraces.Read(t, path)
			for _, span := range set.Spans {
				binary.BigEndian.PutUint32(span.TraceID[:], uint32(n))
				span.Links = nil
			}
			return traces.Set{Spans: set.Spans}
		},
	} {
		s, _ := newStore(limit)
		before := heap()
		for n := 0; s.droppedSpans < 20_000; n++ {
			s.Add(next(n))
		}
		if held := (heap() - before) / limit; held < 0.5 || held > 1.15 {
			t.Errorf("%s: the heap holds %.2f of the limit", name, held)
		}
		runtime.KeepAlive(s)
	}
}
