package logbridge_test

import (
	"strings"
	"testing"
)

func TestALoggedValueHas32LevelsAnd10000Containers(t *testing.T) {
	var deep any
	for range 40 {
		deep = []any{deep}
	}
	if got, want := logged(t, "v", deep), strings.Repeat("[", 32)+`"[too large]"`+strings.Repeat("]", 32); got != want {
		t.Errorf("got %s", got)
	}
	// The list itself is one container.
	if got := logged(t, "v", make([]struct{ A int }, 10_000)); strings.Count(got, "[too large]") != 1 {
		t.Errorf("%d structs were replaced, want 1", strings.Count(got, "[too large]"))
	}
}
