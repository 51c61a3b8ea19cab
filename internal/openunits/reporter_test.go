package openunits

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/otelgraph/otelgraph/event"
)

func TestRepeatsThinOutAndTheTimerStopsWithTheLastUnit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reports := make(chan time.Time, 2000)
		r := NewReporter(func(_ *Unit, at time.Time) { reports <- at })
		u := &event.Unit{Start: time.Now(), Invocation: &event.Invocation{}}
		r.Started(u)
		time.Sleep(24 * time.Hour)
		synctest.Wait()
		if n := len(reports); n < 24*60 || n > 24*60+30 {
			t.Errorf("a day gave %d reports, want about one a minute", n)
		}
		r.Ended(u)
		if r.timer.Stop() {
			t.Error("the timer is set although no unit is open")
		}
	})
}
