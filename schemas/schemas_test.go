package schemas_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/schemas"
)

var sound = map[string]string{
	"schema_version": "2.0", "event_id": "01HZX0000000000000000000AB", "event_type": "com.my-shop.order.placed",
	"timestamp": "2026-01-02T03:04:05.000006Z", "source": "shop@1.0.0-rc.1", "prev_id": "01HZX0000000000000000000AA",
	"trace_id": strings.Repeat("a", 32), "span_id": strings.Repeat("b", 16), "parent_span_id": strings.Repeat("c", 16),
	"checksum": "sha256:" + strings.Repeat("d", 64), "signature": "hmac-sha256:" + strings.Repeat("e", 64),
	"org_id": "o", "team_id": "t", "actor_id": "a", "session_id": "s",
}

// with returns a sound event with one field changed or, for nil, removed.
func with(field string, value any) []byte {
	e := map[string]any{"payload": map[string]int{"n": 1}}
	for key, text := range sound {
		e[key] = text
	}
	if e[field] = value; value == nil {
		delete(e, field)
	}
	data, _ := json.Marshal(e)
	return data
}

// agree requires the schema and the structural check to blame the same fields.
func agree(t *testing.T, event []byte) (valid bool) {
	t.Helper()
	blamed := func(err error) (fields []string) {
		for _, v := range agentobs.Violations(err) {
			fields = append(fields, v.Field)
		}
		slices.Sort(fields)
		return slices.Compact(fields)
	}
	_, structural := agentobs.Parse(event)
	full := schemas.Validate(event)
	if _, version := structural.(*agentobs.VersionError); version { //nolint:errorlint // Parse returns it bare
		structural = &agentobs.ValidationError{Field: "schema_version"}
	}
	if !slices.Equal(blamed(structural), blamed(full)) || (full == nil) != (structural == nil) {
		t.Errorf("%s\nParse: %v\nschema: %v", event, structural, full)
	}
	return full == nil
}

func TestSchemaAndStructuralCheckAgree(t *testing.T) {
	for _, standard := range agentobs.StandardTypes() {
		if !agree(t, with("event_type", standard)) {
			t.Errorf("%s is refused", standard)
		}
	}
	for _, field := range append(slices.Collect(maps.Keys(sound)), "payload", "tags", "extra") {
		for _, value := range []any{
			nil, "", "x", 1, []int{}, map[string]int{}, map[string]int{"a": 1}, map[string]string{"": "a"}, map[string]string{"a": ""},
			strings.ToUpper(sound[field]), sound[field] + "\n", sound[field] + "0",
			"llm.rag.doc.found", "2026-02-30T03:04:05.000006Z", "2026-01-02T03:04:05Z", "a@1.0.0+x", "81HZX0000000000000000000AB",
		} {
			agree(t, with(field, value))
		}
	}
	if agree(t, []byte("[]")) || agree(t, []byte("{")) {
		t.Error("what is no object is valid")
	}
}

func FuzzSchemaAndStructuralCheckAgree(f *testing.F) {
	fields := slices.Sorted(maps.Keys(sound))
	for i, field := range fields {
		f.Add(uint8(i), sound[field])
	}
	f.Fuzz(func(t *testing.T, i uint8, value string) {
		// The schema allows a leap second, which time.Time cannot hold.
		if !strings.Contains(value, ":60.") {
			agree(t, with(fields[int(i)%len(fields)], value))
		}
	})
}

func ExampleValidate() {
	err := schemas.Validate([]byte(`{"schema_version":"2.0","event_id":"7","event_type":"llm.cache.hit",
		"timestamp":"2026-01-02T03:04:05.000006Z","source":"shop@1.0.0","payload":{"n":1}}`))
	fmt.Println(err)
	// Output: event_id "7" breaks the schema's "pattern" rule
}
