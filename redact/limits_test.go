package redact_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/redact"
)

func TestASnapshotHas64LevelsAnd100000Values(t *testing.T) {
	var deep any
	for range 70 {
		deep = []any{deep}
	}
	if got, _ := noRules.Snapshot(deep); got != strings.Repeat("[", 64)+`"[too deep]"`+strings.Repeat("]", 64) {
		t.Errorf("got %s", got)
	}
	// The list itself is one value.
	if got, _ := noRules.Snapshot(make([]int, 100_000)); !strings.HasSuffix(got, `0,"[1 more]"]`) {
		t.Errorf("the list ends in %s", got[len(got)-20:])
	}
}

func TestKeyRulesParseEightLayersAndSearchTheRestAsText(t *testing.T) {
	policy, err := redact.New(redact.WithKeys("email"))
	if err != nil {
		t.Fatal(err)
	}
	text := `{"email":"CANARY"}`
	for layers := 1; layers <= 11; layers++ {
		// A field's path has a step only for each layer that was parsed.
		got, fields := policy.JSON(text)
		if want := strings.Repeat("a.", min(layers-1, 8)) + "email"; strings.Contains(got, "CANARY") || !slices.Equal(fields, []string{want}) {
			t.Errorf("%d layers: the fields are %q, and the value is left: %v", layers, fields, strings.Contains(got, "CANARY"))
		}
		quoted, _ := json.Marshal(text) // A string always encodes.
		text = `{"a":` + string(quoted) + `}`
	}
}
