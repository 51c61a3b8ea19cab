package errinfo_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/errinfo"
)

func TestRecentForgetsItsOldestQuotes(t *testing.T) {
	for room, size := range map[int]int{128: 10, 8: 512 << 10} {
		var recent errinfo.Recent
		quote := func(i int) string { return fmt.Sprintf("%03d", i) + strings.Repeat(".", size-3) }
		for i := range room + 1 {
			recent.Add(errinfo.Quotes{}.WithText(quote(i), errinfo.Withheld))
		}
		if !recent.In(quote(0)).IsZero() || recent.In(quote(1)).IsZero() {
			t.Errorf("of %d quotes of %d bytes, want only the first forgotten", room+1, size)
		}
	}
}
