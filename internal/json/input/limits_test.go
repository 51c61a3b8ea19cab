package input_test

import (
	"io"
	"slices"
	"strings"
	"testing"
)

func TestARecordHas64MiBByDefault(t *testing.T) {
	got := read(io.MultiReader(strings.NewReader("\n{\"a\":\""), endless{}), 0)
	if want := []string{"2 the record is too large: the limit is 67108864 bytes"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
