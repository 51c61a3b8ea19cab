package browsertest

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/internal/json/input"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
	"github.com/otelgraph/otelgraph/internal/view/htmlview"
	"github.com/otelgraph/otelgraph/internal/view/tracefile"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

// openSupport shows the second of the sample's two runs, which went badly.
func openSupport(t *testing.T, opts ...observer.Option) *tab {
	t.Helper()
	return open(t, sampletraces.File(t, sampletraces.Support, append(opts, observer.WithStateCapture(true))...))
}

// openAll shows files of any form as one.
func openAll(t *testing.T, paths ...string) *tab {
	t.Helper()
	var set traces.Set
	for _, path := range paths {
		r, err := input.OpenFile(path, input.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if err := tracefile.Read(&set, r, func(err error) { t.Error(err) }); err != nil {
			t.Fatal(err)
		}
		_ = r.Close()
	}
	return openPage(t, htmlview.Page{Title: filepath.Base(paths[0]), Forest: traces.Build(set)})
}

func TestTheTranscriptHasEachMessageOnce(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		p := openSupport(t, convention)
		p.press("5")
		p.want("#transcript .message",
			"system Help the customer.\nAnswer in few words.", "user Where is my order?",
			`assistant Reasoning, 3 words The carrier knows. → track({"order":1042}) ran for 50ms ← due on Friday`,
			"assistant It comes")
		p.want("#transcript details[open]")
		p.press(kb.Tab + kb.Tab + kb.Enter)
		p.want("#transcript details[open] pre", "The carrier knows.")
		p.look("transcript")
		p.click(".tool-call button", "")
		p.wantSelected("support › look_up › track")
	})
}

func TestEachNodeShowsWhatItChanged(t *testing.T) {
	p := openSupport(t)
	p.press("6")
	p.want("#state .turn",
		`plan status − "new" + "tracking"`, `look_up notes[0] + "due on Friday"`, "reply No change", `escalate status − "tracking" + "closed"`)
	p.click("#state button", "plan")
	p.want(`[data-section="State changes"] .change`, `status − "new" + "tracking"`)
	p.look("state")

	p = open(t, sampletraces.File(t, sampletraces.Support))
	p.press("6")
	p.await("#state", "No state was recorded.*")
}

func TestATruncatedResponseAPartialCostAndAScoreAreMarked(t *testing.T) {
	p := openSupport(t, observer.WithConvention(genai.New()))
	p.want("#finding-incomplete", "Incomplete response reply › anvil It was truncated at the token limit")
	p.want(`#spans .pill[title^="truncated"]`, "truncated")
	p.want(".figures > :last-child", "≥$0.0053 1 call not fully priced")
	p.await(".run-ids", ".* · session chat-2 · user bob")
	p.click(".run-title .score", "★ resolved=0")
	p.wantSelected("support › escalate")
	p.want(`[data-section="Scores"] .entry`, "resolved=0 The customer said so.")
	p.look("marks")
	p.press("5")
	p.want("#transcript .failure", "The response was truncated at the token limit.")
}

func TestARunInSeveralServicesNamesThem(t *testing.T) {
	const span = `{"traceId":"0a","id":"%d","parentId":"%d","name":"POST","timestamp":1000000,"duration":1000,"localEndpoint":{"serviceName":%q}}`
	path := filepath.Join(t.TempDir(), "zipkin.json")
	spans := fmt.Sprintf(span, 1, 0, "gateway") + fmt.Sprintf(span, 2, 1, "billing") + fmt.Sprintf(span, 3, 2, "billing")
	if err := os.WriteFile(path, []byte(spans), 0o600); err != nil {
		t.Fatal(err)
	}
	p := openAll(t, path)
	p.want(`#spans .pill[title^="The service"]`, "gateway", "billing")
	p.await(".run-ids", ".* · services gateway, billing")
	p.press(kb.End)
	p.await("#details > .pairs", ".* Service billing .*")
}

func TestTheTableOfRunsSortsFiltersAndTimes(t *testing.T) {
	p := openAll(t, sampletraces.File(t, sampletraces.Support), sampletraces.File(t, sampletraces.Research),
		sampletraces.File(t, sampletraces.Saying("boom")))
	const times = "#run-table .table-row > :nth-child(4)"
	p.press("r")
	p.click("#sort-duration", "")
	p.want(times, "2.80s", "1.06s", "360ms", "80ms", "2ms")
	p.press(kb.Enter) // The heading keeps the focus.
	p.want(times, "2ms", "80ms", "360ms", "1.06s", "2.80s")
	p.click("#sort-cost", "")
	p.want("#run-table .table-row:nth-child(-n+3) > :nth-child(6)", "$0.0950", "≥$0.0053", "$0.00080")
	p.want("#timings-model tbody tr:nth-child(-n+2)", "anvil 3 – 600ms 900ms 900ms ≥$0.0890", "anvil-mini 19 1 230ms 900ms 900ms $0.0121")
	p.look("runs")

	for _, tt := range []struct {
		field, keys string
		want        []string
	}{
		{"status", "su", []string{"2.80s"}},
		{"seconds", "1", []string{"2.80s", "1.06s"}},
		{"cost", "0.01", []string{"2.80s"}},
		{"session", "chat", []string{"1.06s", "360ms"}},
		{"user", "ADA", []string{"360ms"}},
	} {
		eval[bool](p, `!document.getElementById("filter-`+tt.field+`").focus()`)
		p.press(tt.keys)
		p.want(times, tt.want...)
		p.want("#filter-count", fmt.Sprintf("%d of 5 runs", len(tt.want)))
		p.click("#filters button", "Clear")
		p.await("#filter-count", "5 runs")
	}

	// The runs start at midnight UTC, or a minute later.
	eval[bool](p, `{
		const since = document.getElementById("filter-since"), at = new Date("2000-01-01T00:01:00Z");
		since.valueAsNumber = at - at.getTimezoneOffset() * 60e3;
		return since.dispatchEvent(new Event("input", { bubbles: true }));
	}`)
	p.want(times, "1.06s", "80ms")
	p.want("#timings-node tbody tr:first-child", "reply 1 – 900ms 900ms 900ms ≥$0.0050")
	p.press(kb.Escape + "r" + kb.End + kb.Enter)
	p.want("#run:not([hidden]) h1, #run:not([hidden]) #run-count", "2 of 5 runs", "research")
}

func TestAPageOfTwoRunsComparesThem(t *testing.T) {
	forest := traces.Build(sampletraces.Read(t, sampletraces.File(t, sampletraces.Support)))
	p := openPage(t, htmlview.Page{Title: "traces.jsonl", Forest: forest, OpenComparison: true})
	p.await(".parting", `The paths part after reply: A ran send, and B ran escalate\.`)
	p.want(".step-lines mark", "full sentences", "few words", "on Friday.", "")
	p.look("comparison")
	p.click("#only-differing", "")
	p.want(".step:not(.step-head) > :not(.step-lines)", strings.Split(
		"support|360ms|1.06s|+700ms|||+$0.0045|"+
			"plan › anvil-mini|100ms|100ms|||||"+
			"reply › anvil-mini anvil-mini → anvil complete → truncated at the token limit|200ms|900ms|+700ms|||+$0.0045|"+
			"send only in A|10ms||−10ms||||"+
			"escalate only in B||10ms|+10ms|||", "|")...)
	p.click(".step.added button", "")
	p.wantSelected("support › escalate")
}

func TestAPageOfMoreRunsGivesTheCommandThatComparesTwo(t *testing.T) {
	p := openAll(t, sampletraces.File(t, sampletraces.Support), sampletraces.File(t, sampletraces.Flaky))
	p.press("c")
	p.await("#comparison .empty", `(?s).*otelgraph diff --html diff.html -a \w{32} -b \w{32} FILE`)
}

func TestEveryViewDrawsOtherToolsFiles(t *testing.T) {
	list, err := os.ReadFile(testenv.Shared(t, "traces", "spans.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(list)) {
		name, _, _ := strings.Cut(line, "\t")
		t.Run(name, func(t *testing.T) {
			p := openAll(t, testenv.Shared(t, "traces", name))
			for _, view := range [][2]string{
				{"r", "#run-table"}, {"c", "#comparison"},
				{"6", "#state"}, {"5", "#transcript"}, {"4", "#logs"}, {"3", "#totals"}, {"2", "#graph"}, {"1", "#spans"},
			} {
				p.press(view[0])
				p.await(view[1], "(?s).+")
			}
			p.look(name)
		})
	}
}
