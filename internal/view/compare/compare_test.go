package compare

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

// runOf makes a run of the named nodes in turn. Names joined by "+" overlap.
func runOf(path string) *traces.Run {
	at := time.Unix(1, 0)
	root := &traces.Span{Ref: traces.Ref{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}}, Start: at, End: at.Add(time.Hour)}
	spans := []*traces.Span{root}
	for step := range strings.FieldsSeq(path) {
		at = at.Add(time.Minute)
		for i, name := range strings.Split(step, "+") {
			spans = append(spans, &traces.Span{
				Ref: traces.Ref{TraceID: root.TraceID, SpanID: trace.SpanID{2, byte(len(spans))}}, ParentID: root.SpanID,
				Name: name, Start: at.Add(time.Duration(i)), End: at.Add(time.Second),
			})
		}
	}
	return traces.Build(traces.Set{Spans: spans}).Runs[0]
}

func TestWhereThePathsPart(t *testing.T) {
	for _, tt := range []struct{ a, b, want string }{
		{"plan send", "plan send", ""},
		{"plan left+right send", "plan right+left send", ""},
		{"plan send", "plan escalate", "The paths part after plan: A ran send, and B ran escalate."},
		{"plan send", "plan", "The paths part after plan: only A ran send."},
		{"send", "plan send", "The paths part at the start: only B ran plan."},
		{"draft review send", "draft review draft review send", "The paths part after review: only B ran draft."},
	} {
		c := Runs(runOf(tt.a), runOf(tt.b))
		if got := c.Report().Parting; got != tt.want || c.Differs() != (tt.want != "") {
			t.Errorf("%s and %s: got %q, differs %t; want %q", tt.a, tt.b, got, c.Differs(), tt.want)
		}
	}
}

func TestAChangedPromptIsShownOnceAndOnlyItsChangedLine(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		runs := traces.Build(sampletraces.Read(t, sampletraces.File(t, sampletraces.Support, convention))).Runs
		got := map[string][]Line{}
		for _, step := range Runs(runs[0], runs[1]).Report().Steps {
			if step.Differs {
				got[step.Path] = step.Content
			}
		}
		want := map[string][]Line{
			"plan › anvil-mini":  {{"A", "system", "Answer in full sentences."}, {"B", "system", "Answer in few words."}},
			"reply › anvil-mini": {{"A", "assistant", "It comes on Friday."}, {"B", "assistant", "It comes"}},
			"send":               nil, "escalate": nil,
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	})
}

func TestTwoRecordingsOfOneProgramDoNotDiffer(t *testing.T) {
	record := func() *traces.Run {
		return traces.Build(sampletraces.Read(t, sampletraces.File(t, sampletraces.Research))).Runs[0]
	}
	if c := Runs(record(), record()); c.Differs() || len(c.Steps) < 50 {
		t.Errorf("got %d steps, which part at %v", len(c.Steps), c.Parting)
	}
}

func TestStateChanges(t *testing.T) {
	const cut = `{"a":"…[900 bytes total]`
	for _, tt := range []struct {
		before, after string
		want          []Change
		recorded      bool
	}{
		{`{"a":1,"b":"é"}`, `{ "b": "\u00e9", "a": 1 }`, nil, true},
		{`{"a":{"b":1},"gone":2}`, `{"a":{"b":3},"new":4}`, []Change{{"a.b", "1", "3"}, {"gone", "2", ""}, {"new", "", "4"}}, true},
		{`{"m":[1,2,3]}`, `{"m":[2,3,4]}`, []Change{{"m[0]", "1", ""}, {"m[2]", "", "4"}}, true},
		{`[{"n":1},{"n":2}]`, `[{"n":1},{"n":5}]`, []Change{{"[1].n", "2", "5"}}, true},
		{`{"m":null}`, `{"m":["x"]}`, []Change{{"m[0]", "", `"x"`}}, true},
		{`9007199254740992`, `9007199254740993`, []Change{{"", "9007199254740992", "9007199254740993"}}, true},
		{`{}`, cut, []Change{{"", "{}", cut}}, true},
		{cut, cut, nil, false},
		{`{}`, "", nil, false},
	} {
		n := traces.NewNode(&traces.Span{Attributes: traces.Attributes{
			attribute.String("otelgraph.state.input", tt.before), attribute.String("otelgraph.state.output", tt.after),
		}})
		if got, recorded := StateChanges(n); !cmp.Equal(got, tt.want) || recorded != tt.recorded {
			t.Errorf("%s to %s: got %q and %t, want %q and %t", tt.before, tt.after, got, recorded, tt.want, tt.recorded)
		}
	}
}
