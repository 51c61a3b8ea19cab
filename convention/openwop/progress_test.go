package openwop

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/event"
)

func TestUnitsFinishAfterTheirChildrenAndAreThenForgotten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var open openUnits
		units := []*event.Unit{{}}
		for range rapid.IntRange(0, 20).Draw(t, "units") {
			units = append(units, &event.Unit{Parent: units[rapid.IntRange(0, len(units)-1).Draw(t, "parent")]})
		}
		order := make([]int, len(units))
		for i, u := range units {
			order[i] = i
			open.begin(u)
		}

		var finished []*event.Unit
		for _, i := range rapid.Permutation(order).Draw(t, "order") {
			open.end(open.get(units[i]), func() error {
				if slices.Contains(finished, units[i]) || slices.Contains(finished, units[i].Parent) {
					t.Fatalf("unit %d finished twice, or after its parent", i)
				}
				finished = append(finished, units[i])
				return nil
			})
		}
		for range open.units.Range {
			t.Fatal("a unit is still remembered")
		}
		if len(finished) != len(units) {
			t.Fatalf("%d of %d units finished", len(finished), len(units))
		}
	})
}
