package observer_test

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func TestDrainWaitsOnlyForAGoroutineThatIsBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rec := fixtures.NewRecorder(t)
		trail := func(name string, isBehind func() bool) (end func()) {
			_, scope := rec.Observer().Start(t.Context(), observer.Spec{Name: name})
			done := scope.TrailWhile(isBehind)
			return func() { scope.End(nil); done() }
		}
		// The second falls behind only when the first ends.
		var firstEnded atomic.Bool
		first, second := trail("first", func() bool { return true }), trail("second", firstEnded.Load)
		defer trail("idle", func() bool { return false })()
		time.AfterFunc(10*time.Millisecond, func() { firstEnded.Store(true); first() })
		time.AfterFunc(20*time.Millisecond, second)

		start := time.Now()
		must(t, rec.Observer().Drain(t.Context()))
		if took := time.Since(start); took < 20*time.Millisecond || took > 100*time.Millisecond {
			t.Errorf("Drain took %v, want about 20ms", took)
		}
		rec.AssertTree("first [ok]\nsecond [ok]")
	})
}
