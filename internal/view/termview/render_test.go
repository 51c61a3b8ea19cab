package termview

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

var (
	detached = observer.WithDetach(detach.FanOuts("summarise"))
	traceIDs = regexp.MustCompile(`[0-9a-f]{32}`)
	colours  = regexp.MustCompile("\x1b\\[[0-9;]+m")
)

func draw(t *testing.T, set traces.Set, opts Options) string {
	t.Helper()
	var out strings.Builder
	if err := Render(&out, traces.Build(set).Runs, opts); err != nil {
		t.Fatal(err)
	}
	return traceIDs.ReplaceAllString(out.String(), "ID")
}

func recorded(t *testing.T, program sampletraces.Program, opts ...observer.Option) traces.Set {
	t.Helper()
	return sampletraces.Read(t, sampletraces.File(t, program, opts...))
}

// golden returns the tree of sampletraces.Research. OpenWOP has its own, since it adds
// a span around the attempts and one for the wait.
func golden(t *testing.T) string {
	t.Helper()
	name := "testdata/research.txt"
	if strings.HasSuffix(t.Name(), "/openwop") {
		name = "testdata/research-openwop.txt"
	}
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

func TestEveryConventionIsDrawn(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		got := draw(t, recorded(t, sampletraces.Research, convention, detached), Options{})
		if diff := cmp.Diff(golden(t), got); diff != "" {
			t.Error(diff)
		}
	})
}

func TestColourChangesNothingElse(t *testing.T) {
	set := recorded(t, sampletraces.Research)
	plain, painted := draw(t, set, Options{}), draw(t, set, Options{Color: true})
	if plain == painted || plain != colours.ReplaceAllString(painted, "") {
		t.Errorf("plain:\n%s\npainted:\n%q", plain, painted)
	}
}

func TestLinesFitTheTerminal(t *testing.T) {
	for _, program := range []sampletraces.Program{sampletraces.Research, sampletraces.Saying(strings.Repeat("要約👍🏽 e\u0301", 30))} {
		set := recorded(t, program)
		for width := 60; width <= 160; width++ {
			for line := range strings.SplitSeq(draw(t, set, Options{Width: width, Logs: true}), "\n") {
				if columns(line) > width {
					t.Fatalf("at width %d a line takes %d columns:\n%s", width, columns(line), line)
				}
			}
		}
	}
}

func TestWideCharactersKeepTheColumnsInLine(t *testing.T) {
	ends := map[int]int{}
	for line := range strings.Lines(draw(t, recorded(t, sampletraces.Saying("要約する")), Options{})) {
		if before, _, ok := strings.Cut(line, "ms  "); ok {
			ends[columns(before)]++
		}
	}
	for _, rows := range ends {
		if rows != 4 {
			t.Errorf("the 4 durations end at columns %v", ends)
		}
	}
	if len(ends) == 0 {
		t.Error("no durations were drawn")
	}
}

func TestControlCharactersNeverReachTheTerminal(t *testing.T) {
	const hostile = "a\x1b]0;title\a\x1b[2J\r\u009b31m\u202eb"
	set := recorded(t, sampletraces.Saying("x"))
	for _, s := range set.Spans { // as a file from another tracer may have them
		s.Name, s.Status.Description, s.Events = hostile, hostile, nil
		for i, kv := range s.Attributes {
			if kv.Value.Type() == attribute.STRING {
				s.Attributes[i].Value = attribute.StringValue(hostile)
			}
		}
	}
	set.Logs[0].Body, set.Logs[0].SeverityText = attribute.StringValue(hostile), hostile
	set.Logs[0].Attributes = traces.Attributes{attribute.String(hostile, hostile)}
	got := draw(t, set, Options{Logs: true})
	raw := func(r rune) bool { return r != '\n' && unicode.In(r, unicode.Cc, unicode.Bidi_Control) }
	if strings.ContainsFunc(got, raw) || !strings.Contains(got, `a\x1b]0;title\a`) {
		t.Errorf("got %q", got)
	}
}

func TestAFoldKeepsTheItemsWorthReading(t *testing.T) {
	start := time.Unix(1, 0)
	root := &traces.Span{Ref: traces.Ref{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}}, Name: "all", Start: start, End: start.Add(time.Minute)}
	set := traces.Set{Spans: []*traces.Span{root}}
	for i := range 21 {
		item := &traces.Span{
			Ref: traces.Ref{TraceID: root.TraceID, SpanID: trace.SpanID{2, byte(i)}}, ParentID: root.SpanID,
			Name: "item", Start: start, End: start.Add(time.Duration(i+1) * time.Second),
			Attributes: traces.Attributes{attribute.String("otelgraph.kind", "instance"), attribute.Int("otelgraph.fan_out_index", i)},
		}
		if i < 5 {
			item.Status.Code = codes.Error
		} else if i == 9 {
			item.Attributes = append(item.Attributes, attribute.Float64("otelgraph.cost.usd", 1))
		}
		set.Spans = append(set.Spans, item)
	}
	branches := func(opts Options) (names []string) {
		for _, match := range regexp.MustCompile(`(?m)^.─ (.*?)(  |$)`).FindAllStringSubmatch(draw(t, set, opts), -1) {
			names = append(names, match[1])
		}
		return names
	}
	want := []string{
		"21 × item · median 11.0s · slowest 21.0s · 5 failed · 16 not shown",
		"item #0 (failed)", "item #1 (failed)", "item #2 (failed)", "item #9 (most expensive)", "item #20 (slowest)",
	}
	if diff := cmp.Diff(want, branches(Options{})); diff != "" {
		t.Error(diff)
	}
	if got := branches(Options{Unfold: true}); len(got) != 21 {
		t.Errorf("unfolded, got %q", got)
	}
}

func TestAFoldCountsARetriedItemOnce(t *testing.T) {
	got := draw(t, recorded(t, sampletraces.Flaky), Options{})
	for _, want := range []string{
		"11 × fetch · median 300ms · slowest 500ms · 0 failed · 1 recovered · 10 not shown",
		"fetch #3 (attempt 1 of 2, failed)", "fetch #3 (attempt 2 of 2, slowest)",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func TestAPipeGetsNoColour(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = r.Close(), w.Close() }()
	for _, width := range []int{0, 72} {
		t.Setenv("COLUMNS", fmt.Sprint(width))
		if got := OptionsFor(w); got != (Options{Width: width}) {
			t.Errorf("got %+v, want only a width of %d", got, width)
		}
	}
}
