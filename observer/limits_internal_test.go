package observer

import (
	"strings"
	"testing"
	"time"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/content"
)

// Other tests show what happens past each limit, with a low one. This one holds the
// defaults to docs/limits.md.
func TestTheDefaultLimits(t *testing.T) {
	var got Limits
	want := Limits{
		QueueEvents: 1_048_576, QueueBytes: 128 << 20, OpenInvocations: 16_384, OpenUnits: 524_288, Links: 10_000,
		ExportItems: 131_072, LogExportItems: 131_072, ExportBytes: 128 << 20,
		BatchItems: 4096, LogBatchItems: 4096, BatchBytes: 3 << 20,
		BatchDelay: time.Second, LogBatchDelay: time.Second,
		ExportTimeout: 30 * time.Second, LogExportTimeout: 30 * time.Second,
	}
	if err := got.resolve(); err != nil || got != want {
		t.Errorf("got  %+v, %v\nwant %+v", got, err, want)
	}
}

// The runtime prints at most 100 frames, so whether a real stack is this long depends on
// the directory that the test was built in.
func TestAStackIsTruncatedAt16KiB(t *testing.T) {
	got := cleanFailure(new(content.Cleaner), event.Failure{Stack: strings.Repeat("f()\n", 5000)}).Stack
	if len(got) != 16<<10 || !strings.HasSuffix(got, "[truncated, 20000 bytes total]") {
		t.Errorf("the stack has %d bytes", len(got))
	}
}

func TestAUnitWaitsFor1024BackgroundResponses(t *testing.T) {
	var g aggregates
	for i := range 1025 {
		id := strings.Repeat("r", i+1)
		g.countBackgroundOnce(&event.Result{CostGap: event.GapPending, Response: &event.Response{ID: id, Pending: true}})
	}
	g.totals.Unpriced = 1025
	for i := range 1025 {
		g.countBackgroundOnce(&event.Result{Response: &event.Response{ID: strings.Repeat("r", i+1)}})
	}
	if g.totals.Unpriced != 1 {
		t.Errorf("%d of 1,025 finished responses count as unpriced, want 1", g.totals.Unpriced)
	}
}
