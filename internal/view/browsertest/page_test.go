package browsertest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/htmlview"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

// openResearch shows the first of the sample's two runs.
func openResearch(t *testing.T, opts ...observer.Option) *tab {
	t.Helper()
	p := open(t, sampletraces.File(t, sampletraces.Research, append(opts, observer.WithDetach(detach.FanOuts("summarise")))...))
	p.click(".run-row", "suspended")
	return p
}

func TestTheFailureTheSlowestAndTheCostliestAreOneClickAway(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		p := openResearch(t, convention)
		p.want(".finding",
			"Failed attempt attempt 1 of 2 plan provider_rate_limit: 429 too many requests",
			"Slowest item 900ms summarise #7 · doc=doc-07.md The median of 12 items is 255ms",
			"Most expensive call $0.0490 draft › anvil 52% of the run's cost · 2,400 → 500 tokens")

		p.click("#finding-slowest", "")
		p.wantSelected("research › summarise › summarise #7")
		p.click("#finding-costliest", "")
		p.want(".message", "system Be brief.", "user Add the missing prices.", "assistant Done.")
		p.click("#finding-failure", "")
		p.want(".failure p", "provider_rate_limit: 429 too many requests")
	})
}

func TestARetriedItemIsOneItem(t *testing.T) {
	p := open(t, sampletraces.File(t, sampletraces.Flaky))
	p.want("#finding-slowest", "Slowest item 500ms fetch #3 With its retries. The median of 11 items is 300ms")
	p.press("2")
	p.want(".vertex, .edge", "fetch → fetch retry ×1", "fetch fan-out of 11 · 500ms · 1 failed")
}

func TestTheGraphHasItsLoopRetryAndFanOut(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		p := openResearch(t, convention)
		p.click("#tabs button", "Graph")
		p.want(".vertex",
			"plan ×2 · 370ms · $0.00030 · 1 failed", "search 150ms", "summarise fan-out of 12 · 900ms · $0.0096",
			"read ×12 · 3.69s · $0.0096", "draft ×2 · 1.10s · $0.0840", "review ×2 · 200ms · $0.0011", "approve 0µs")
		p.want(".edge",
			"plan → plan retry ×1", "plan → search", "search → summarise", "summarise → draft",
			"draft → review ×2", "review → draft loop ×1", "review → approve")
		p.click(".vertex:not(.group)", "read")
		p.wantSelected("research › summarise › summarise #7 › read")
	})
}

func TestTotalsAddUpByNodeAndByModel(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		p := openResearch(t, convention)
		p.click("#tabs button", "Totals")
		p.click("#by-node th button", "Cost")
		const total = "Total 11,500 1,580 $0.0950"
		p.want("#by-node tbody tr:nth-child(-n+4), #by-node tfoot tr",
			"draft 2 – 1.10s 600ms 4,400 800 $0.0840", "summarise › read 12 – 3.69s 900ms 6,000 720 $0.0096",
			"review 2 – 200ms 100ms 1,000 20 $0.0011", "plan 2 1 370ms 250ms 100 40 $0.00030", total)
		p.want("#by-model tbody tr, #by-model tfoot tr",
			"anvil 2 – 1.10s 600ms 4,400 800 $0.0840", "anvil-mini 16 1 4.26s 900ms 7,100 780 $0.0110", total)
	})
}

func TestLinksLeadAcrossTracesAndPauses(t *testing.T) {
	sampletraces.EachConvention(t, func(t *testing.T, convention observer.Option) {
		p := openResearch(t, convention)
		p.click("#finding-slowest", "")
		p.click(".link button", "summarise")
		p.wantSelected("research › summarise")
		p.click(".link button", "doc-03.md")
		p.wantSelected("research › summarise › summarise #3")

		p.click("#to-resume", "")
		p.want(".run-title .pill", "ok")
		p.click(".link button", "")
		p.want(".run-title .pill", "suspended")
		eval[bool](p, `new Promise((done) => { addEventListener("hashchange", () => done(true)); history.back(); })`)
		p.want(".run-title .pill", "ok")
		p.click("#to-pause", "")
		p.want(".run-title .pill", "suspended")
	})
}

func TestOnlyTheSlowestItemIsOnTheCriticalPath(t *testing.T) {
	p := openResearch(t)
	items := slices.DeleteFunc(p.texts("#spans .span-row:has(.critical) .label"), func(label string) bool { return label[0] != '#' })
	if !slices.Equal(items, []string{"#7 doc=doc-07.md"}) {
		t.Errorf("got %q", items)
	}
}

func TestLogsLeadToTheirSpan(t *testing.T) {
	p := openResearch(t)
	p.click("#tabs button", "Logs")
	p.want(".log-row", "+200ms WARN plan trying again wait_ms=80")
	p.click(".log-row button", "plan")
	p.want(`[data-section="Logs"] .entry`, "WARN trying again +200ms wait_ms=80")
}

func TestSearchNarrowsRunsAndRows(t *testing.T) {
	p := openResearch(t)
	p.search("DOC-03 anvil")
	p.want("#matches, #run-count", "1 span found", "1 of 2 runs")
	p.want("#spans .label", "research", "summarise", "#3 doc=doc-03.md", "read", "anvil-mini")
	p.press(kb.Escape)
	p.search("send_mail")
	p.wantSelected("research › publish › send_mail")
	p.press("-not" + kb.Enter)
	p.want("#matches", "No span matches")
	p.press(kb.Escape)
	p.want("#spans .label", "research", "publish", "send_mail")
	p.click("#failed-only", "")
	p.want("#run-count, .run-title .pill", "1 of 2 runs", "suspended")
}

func TestTheKeyboardReachesEverySpan(t *testing.T) {
	p := open(t, sampletraces.File(t, sampletraces.Research))
	for _, step := range [][2]string{
		{"]" + kb.End, "research › approve"},
		{kb.ArrowUp, "research › review › anvil-mini"},
		{kb.ArrowLeft + kb.ArrowLeft + "j", "research › approve"},
		{"k" + kb.ArrowRight + kb.ArrowRight, "research › review › anvil-mini"},
		{kb.Home + "e", "research › plan › anvil-mini"},
		{"z[" + kb.ArrowDown, "research › publish"},
	} {
		p.press(step[0])
		p.wantSelected(step[1])
	}
	p.press("3?")
	p.want(`#tabs [aria-selected="true"], dialog[open] h2`, "Totals", "Keyboard")
}

func TestTheThemeFollowsTheSystemUntilSwitched(t *testing.T) {
	p := openResearch(t)
	const light, dark = "rgb(246, 247, 249)", "rgb(14, 17, 22)"
	want := func(colour string) {
		t.Helper()
		if got := eval[string](p, "getComputedStyle(document.body).backgroundColor"); got != colour {
			t.Errorf("the background is %s, want %s", got, colour)
		}
	}
	for _, scheme := range [][2]string{{"light", light}, {"dark", dark}} {
		p.emulateColorScheme(scheme[0])
		want(scheme[1])
	}
	p.click("#theme", "")
	want(light)
}

func TestTextFromTracesStaysText(t *testing.T) {
	const text = `</script><!--<img src=x onerror=alert(1)>&amp;`
	forest := traces.Build(sampletraces.Read(t, sampletraces.File(t, sampletraces.Saying(text))))
	p := openPage(t, htmlview.Page{Title: text, Forest: forest, Warnings: []string{text}})
	p.want("#source, #warnings, h1, .failure p", text, text, text, "node_exception: "+text)
	p.press("j")
	p.want(".message.user pre", text)
	for key, view := range map[string]string{"1": "#spans", "2": "#graph", "3": "#totals", "4": "#log-list", "5": "#transcript", "r": "#overview"} {
		p.press(key)
		if got := p.texts(view)[0]; !strings.Contains(got, "</script><!--<img") {
			t.Errorf("%s shows %q", view, got)
		}
		p.want("img")
	}
}

func TestAnyOtherOTLPIsAPlainWaterfall(t *testing.T) {
	const spans = `{"resourceSpans":[{"scopeSpans":[{"spans":[
		{"traceId":"01000000000000000000000000000000","spanId":"0100000000000000","name":"GET /cart",
		 "startTimeUnixNano":"1000000000","endTimeUnixNano":"1090000000"},
		{"traceId":"01000000000000000000000000000000","spanId":"0200000000000000","parentSpanId":"0100000000000000",
		 "name":"SELECT","startTimeUnixNano":"1010000000","endTimeUnixNano":"1040000000"},
		{"traceId":"01000000000000000000000000000000","spanId":"0300000000000000","parentSpanId":"0100000000000000"}]}]}]}`
	path := filepath.Join(t.TempDir(), "other.json")
	if err := os.WriteFile(path, []byte(spans), 0o600); err != nil {
		t.Fatal(err)
	}
	p := open(t, path)
	p.want("#spans .span-row", "▾ GET /cart 90ms", "(no name) unfinished 0µs", "SELECT slowest 30ms")
	p.press("2")
	p.want("#graph", "This run has no graph nodes to draw. Its spans are in the waterfall.")
	p.press("3")
	p.want("#by-span tbody td:first-child", "GET /cart", "SELECT", "(no name)")
}
