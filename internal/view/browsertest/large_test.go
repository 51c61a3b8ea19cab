package browsertest

import (
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/observer"
)

// scrollFrames jumps to a new screenful of rows on each of 100 frames. It gives
// the median frame in milliseconds, and the most rows that the page ever held.
const scrollFrames = `(async () => {
	const list = document.getElementById("spans"), frames = [];
	let rows = 0;
	for (let i = 0, before = performance.now(); i < 100; i++) {
		list.scrollTop = (list.scrollHeight * i) / 100;
		await new Promise(requestAnimationFrame);
		rows = Math.max(rows, list.querySelectorAll(".span-row").length);
		frames.push(-before + (before = performance.now()));
	}
	return [frames.sort((a, b) => a - b)[50], rows];
})()`

// The times are logged for docs/performance.md, and never judged.
func TestALargeRunDrawsOnlyWhatIsVisible(t *testing.T) {
	needBrowser(t)
	p := open(t, sampletraces.File(t, sampletraces.Wide(16_666), observer.WithBlocking(true)))
	opened := eval[float64](p, `performance.now()`)
	p.do(chromedp.EmulateViewport(1440, 900))
	p.want(".figures > :nth-child(2)", "50,000 spans")

	p.click("#expand-all", "")
	scrolled := eval[[2]float64](p, scrollFrames)
	if rows := scrolled[1]; rows < 20 || rows > 60 {
		t.Errorf("the page held up to %v rows, want one screenful", rows)
	}
	t.Logf("drawn %.0f ms after navigation; median scroll frame %.1f ms; at most %v rows", opened, scrolled[0], scrolled[1])

	p.search("doc-16665.md anvil")
	p.wantSelected("index › summarise › summarise #16665 › read › anvil-mini")
	p.press(kb.Escape + "2")
	p.want(".vertex text:first-of-type", "summarise", "read")
	p.press("3")
	p.want("#by-model tfoot tr", "Total 8,333,000 999,960 $13.33")
}
