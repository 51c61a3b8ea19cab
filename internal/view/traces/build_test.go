package traces

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/event"
)

var epoch = time.Unix(1_700_000_000, 0)

func second(n int) time.Time { return epoch.Add(time.Duration(n) * time.Second) }

// span makes a span of trace 1 whose name is its id. "" is no parent.
func span(name, parent string, from, to int, attrs ...attribute.KeyValue) *Span {
	s := &Span{Ref: Ref{TraceID: trace.TraceID{1}}, Name: name, Start: second(from), End: second(to), Attributes: attrs}
	copy(s.SpanID[:], name)
	copy(s.ParentID[:], parent)
	return s
}

func (s *Span) in(id byte) *Span { s.TraceID = trace.TraceID{id}; return s }
func (s *Span) failing() *Span   { s.Status.Code = codes.Error; return s }

func (s *Span) linking(relation string, to *Span) *Span {
	s.Links = append(s.Links, Link{Ref: to.Ref, Attributes: Attributes{attribute.String("otelgraph.link", relation)}})
	return s
}

func kind(role Role) attribute.KeyValue { return attribute.String("otelgraph.kind", string(role)) }

// shape writes each run as name(child child), with ↗ before a detached root.
func shape(f *Forest) string {
	var write func(*Node) string
	write = func(n *Node) string {
		var children []string
		for _, child := range n.Children {
			children = append(children, write(child))
		}
		out := n.Label
		if n.Detached {
			out = "↗" + out
		}
		if len(children) > 0 {
			out += "(" + strings.Join(children, " ") + ")"
		}
		return out
	}
	var runs []string
	for _, run := range f.Runs {
		runs = append(runs, write(run.Root))
	}
	return strings.Join(runs, "; ")
}

func TestSpansJoinIntoRuns(t *testing.T) {
	fan, item := func() *Span { return span("fan", "", 0, 9, kind(RoleFanOut)) }, func() *Span { return span("item", "", 1, 2).in(2) }
	instance := func(name string, from, index int) *Span {
		return span(name, "fan", from, 9, kind(RoleInstance), attribute.Int("otelgraph.fan_out_index", index))
	}
	for _, tt := range []struct {
		name  string
		spans []*Span
		want  string
	}{
		{"children by start", []*Span{span("b", "r", 2, 3), span("a", "r", 1, 5), span("r", "", 0, 9)}, "r(a b)"},
		{"instances by index", []*Span{fan(), instance("b", 1, 1), instance("a", 2, 0), instance("a2", 3, 0)}, "fan(a a2 b)"},
		{"link down only", []*Span{fan().linking(LinkDetached, item()), item()}, "fan(↗item)"},
		{"link up only", []*Span{fan(), item().linking(LinkDispatcher, fan())}, "fan(↗item)"},
		{"another tracer's plain link", []*Span{fan().linking("", span("made-up", "", 0, 0).in(2)), item()}, "fan(↗item)"},
		{"a resume is a run of its own", []*Span{fan(), item().linking(LinkResumes, fan())}, "fan; item"},
		{"crash before the root ended", []*Span{span("a", "r", 1, 2), span("b", "r", 3, 4)}, "(root not recorded)(a b)"},
		{"runs under a foreign parent", []*Span{span("a", "r", 1, 2, kind(RoleRun)), span("b", "r", 3, 4, kind(RoleRun))}, "a; b"},
		{"cycle", []*Span{span("a", "b", 1, 2), span("b", "a", 3, 4)}, "a(b)"},
		{"own parent", []*Span{span("a", "a", 1, 2)}, "a"},
		{"same span id in two traces", []*Span{span("r", "", 0, 9), span("r", "", 1, 9).in(2), span("a", "r", 2, 3).in(2)}, "r; r(a)"},
	} {
		if got := shape(Build(Set{Spans: tt.spans})); got != tt.want {
			t.Errorf("%s: got %s, want %s", tt.name, got, tt.want)
		}
	}
}

func TestNoSpanIsLostWhateverItsIDsAndTimes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id, when := rapid.SampledFrom([]string{"", "a", "b", "c", "d"}), rapid.IntRange(0, 5)
		arbitrary := rapid.Custom(func(t *rapid.T) *Span {
			s := span(id.Draw(t, "id"), id.Draw(t, "parent"), when.Draw(t, "from"), when.Draw(t, "to")).in(rapid.ByteMax(2).Draw(t, "trace"))
			if rapid.Bool().Draw(t, "untimed") {
				s.Start, s.End = time.Time{}, time.Time{}
			}
			return s
		})
		spans := rapid.SliceOfN(arbitrary, 1, 12).Draw(t, "spans")
		for _, s := range spans {
			s.linking(rapid.SampledFrom([]string{"", LinkDetached, LinkDispatcher}).Draw(t, "relation"), arbitrary.Draw(t, "target"))
		}
		forest := Build(Set{Spans: spans})
		seen := forest.Duplicates
		for _, run := range forest.Runs {
			seen += run.Spans
			for n := range run.Root.All() {
				if n.Duration() < 0 || n.From.Before(run.From) || n.To.After(run.To) {
					t.Fatalf("%q runs from %v to %v in a run of %v", n.Label, n.From, n.To, run.Interval)
				}
			}
		}
		if seen != len(spans) {
			t.Fatalf("%d of %d spans are accounted for", seen, len(spans))
		}
	})
}

func TestTheCriticalPathIsWhatTheRunWaitedFor(t *testing.T) {
	for _, tt := range []struct {
		name  string
		spans []*Span
		want  map[string]string
	}{{
		"parallel work, and work left running",
		[]*Span{span("first", "r", 1, 4), span("quick", "r", 5, 8), span("slow", "r", 5, 15), span("call", "slow", 6, 14), span("left", "r", 19, 60)},
		map[string]string{"r": "0s-1s 4s-5s 15s-20s ", "first": "1s-4s ", "slow": "5s-6s 14s-15s ", "call": "6s-14s "},
	}, {
		"across a message queue",
		[]*Span{span("publish", "r", 1, 2), span("consume", "publish", 3, 19)},
		map[string]string{"r": "0s-1s 19s-20s ", "publish": "1s-2s ", "consume": "3s-19s "},
	}, {
		"background work beside the next step",
		[]*Span{span("first", "r", 0, 5), span("aside", "first", 4, 12), span("next", "r", 5, 20)},
		map[string]string{"first": "0s-5s ", "next": "5s-20s "},
	}} {
		got := map[string]string{}
		for n := range Build(Set{Spans: append(tt.spans, span("r", "", 0, 20))}).Runs[0].Root.All() {
			for _, stretch := range n.Critical {
				got[n.Label] = fmt.Sprintf("%v-%v ", stretch.From.Sub(epoch), stretch.To.Sub(epoch)) + got[n.Label]
			}
		}
		if diff := cmp.Diff(tt.want, got); diff != "" {
			t.Errorf("%s: %s", tt.name, diff)
		}
	}
}

func TestARetriedItemIncludesItsEarlierAttempts(t *testing.T) {
	item := func(name string, from, to, index, attempt int) *Span {
		return span(name, "r", from, to, kind(RoleInstance), attribute.String("otelgraph.name", "item"),
			attribute.Int("otelgraph.fan_out_index", index), attribute.Int("otelgraph.attempt", attempt))
	}
	root := Build(Set{Spans: []*Span{
		span("r", "", 0, 9, kind(RoleFanOut)), item("first", 0, 1, 0, 0).failing(), item("other", 0, 4, 1, 0), item("again", 5, 9, 0, 1),
	}}).Runs[0].Root
	var got []string
	for _, n := range root.Children {
		got = append(got, fmt.Sprint(n.Name, " ", n.Elapsed(), " retried=", n.WasRetried(), " critical=", n.OnPath))
	}
	want := []string{"first 1s retried=true critical=true", "again 9s retried=false critical=true", "other 4s retried=false critical=false"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestEachCallIsCountedOnce(t *testing.T) {
	call := func(name, parent string, tokens int) *Span {
		return span(name, parent, 1, 2, kind(RoleLLM), attribute.Int("gen_ai.usage.input_tokens", tokens))
	}
	summing := func(calls, tokens int) *Span {
		return span("r", "", 0, 9, attribute.Int("otelgraph.total.calls", calls), attribute.Int("otelgraph.total.input_tokens", tokens))
	}
	agent := span("r", "", 0, 9, kind(RoleAgent), attribute.Int("gen_ai.usage.input_tokens", 124))
	for name, spans := range map[string][]*Span{
		"a parent sums its calls":       {summing(2, 124), call("a", "r", 61), call("b", "r", 63)},
		"a parent repeats the same key": {agent, call("a", "r", 61), call("b", "r", 63)},
		"one call left no span":         {summing(2, 124), call("a", "r", 61)},
		"no call left a span":           {summing(2, 124)},
		"two tracers saw one call":      {span("r", "", 0, 9), call("a", "r", 61), call("inner", "a", 61), call("b", "r", 63)},
	} {
		if got := Build(Set{Spans: spans}).Runs[0].Root.Total; got.Input != event.Some[int64](124) || got.Calls != 2 || got.USD.IsSet() {
			t.Errorf("%s: got %+v, want 2 calls, 124 tokens and no cost", name, got)
		}
	}
}

func TestAttemptsAreNumberedAndLoopsAreNot(t *testing.T) {
	try := func(id, parent string, at, attempt int) *Span {
		return span(id, parent, at, at+1, kind(RoleNode), attribute.String("otelgraph.name", id[:1]), attribute.Int("otelgraph.attempt", attempt))
	}
	root := Build(Set{Spans: []*Span{
		span("r", "", 0, 9), try("a0", "r", 1, 0).failing(), try("c0", "a0", 1, 0).failing(), try("a1", "r", 2, 1), try("c1", "a1", 2, 1),
		try("a2", "r", 3, 0),
	}}).Runs[0].Root
	var got []string
	for n := range root.All() {
		got = append(got, strings.TrimSpace(n.Label+" "+n.AttemptNote()))
	}
	if diff := cmp.Diff([]string{"r", "a attempt 1 of 2", "c", "a attempt 2 of 2", "c", "a"}, got); diff != "" {
		t.Error(diff)
	}
	if root.Failures != 1 {
		t.Errorf("got %d failures, want the one that began in the call", root.Failures)
	}
}

func TestLogsFindTheirSpans(t *testing.T) {
	root, child := span("r", "", 0, 9), span("a", "r", 1, 2)
	late, early := &Log{Ref: child.Ref, Time: second(2)}, &Log{Ref: child.Ref, Time: second(1)}
	unrecorded, stray := &Log{Ref: span("gone", "", 0, 0).Ref}, &Log{}
	forest := Build(Set{Spans: []*Span{root, child}, Logs: []*Log{late, stray, unrecorded, early}})
	got := [][]*Log{forest.Find(child.Ref).Logs, forest.Find(root.Ref).Logs, forest.StrayLogs}
	if diff := cmp.Diff([][]*Log{{early, late}, {unrecorded}, {stray}}, got, cmp.Comparer(func(a, b *Log) bool { return a == b })); diff != "" {
		t.Error(diff)
	}
}
