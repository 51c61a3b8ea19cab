package agentspec_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"testing"

	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
)

func reference(t *testing.T, name string) []byte {
	t.Helper()
	return must(os.ReadFile(testenv.Shared(t, "conformance", "agentspec", name)))
}

func keysOf(rec record) []string { return slices.Sorted(maps.Keys(rec)) }

// open are the fields whose keys are the user's own.
var open = []string{"metadata", "inputs", "outputs", "content", "state_snapshot"}

// disagreements compares the keys and the JSON types of two values, at every
// depth. Null fits any type: it is how either side says that it does not know.
func disagreements(path string, ours, theirs any) (found []string) {
	if ours == nil || theirs == nil {
		return nil
	}
	if reflect.TypeOf(ours) != reflect.TypeOf(theirs) || (ours == mask) != (theirs == mask) {
		return []string{fmt.Sprintf("%s: %v against %v", path, ours, theirs)}
	}
	switch ours := ours.(type) {
	case []any:
		if theirs := theirs.([]any); len(ours) > 0 && len(theirs) > 0 {
			return disagreements(path+"[0]", ours[0], theirs[0])
		}
	case record:
		theirs := theirs.(record)
		if !slices.Equal(keysOf(ours), keysOf(theirs)) {
			return []string{fmt.Sprintf("%s: the keys %v against %v", path, keysOf(ours), keysOf(theirs))}
		}
		for key, value := range ours {
			_, isObject := value.(record)
			if _, bothObjects := theirs[key].(record); !isObject || !bothObjects || !slices.Contains(open, key) {
				found = append(found, disagreements(path+"."+key, value, theirs[key])...)
			}
		}
	}
	return found
}

// adapt makes the two changes in which we differ from a sample on purpose.
func adapt(sample record) record {
	// The reference leaks the system prompt.
	if agent, ok := sample["agent"].(record); ok {
		agent["system_prompt"] = mask
	}
	// Its node is an LlmNode, and ours has the fields that all nodes share.
	if node, ok := sample["node"].(record); ok {
		delete(node, "llm_config")
		delete(node, "prompt_template")
	}
	return sample
}

func TestRecordsAgreeWithTheReferenceFieldByField(t *testing.T) {
	r := newRig(t, capturing...)
	everything(r, "text")
	nested := decodeLines(t, bytes.ReplaceAll(reference(t, "span-with-event.json"), []byte("\n"), nil))[0]["events"]

	for name, out := range map[string]*bytes.Buffer{"masked.jsonl": &r.masked, "unmasked.jsonl": &r.unmasked} {
		ours := r.records(out)
		for _, sample := range decodeLines(t, reference(t, name)) {
			if _, isSpan := sample["events"]; isSpan {
				sample["events"] = nested
			}
			compared := false
			for _, rec := range ours {
				if rec["type"] == sample["type"] {
					compared = true
					for _, d := range disagreements(rec["type"].(string), rec, adapt(sample)) {
						t.Errorf("%s: %s", name, d)
					}
				}
			}
			// RootSpan is the reference's own, and not in the specification.
			if !compared && sample["type"] != "RootSpan" {
				t.Errorf("%s: no %s was written", name, sample["type"])
			}
		}
	}
}

func TestExactlyTheSensitiveFieldsAreMaskedAndNoRequiredOneIsNull(t *testing.T) {
	var types map[string]struct{ Required, Sensitive []string }
	if err := json.Unmarshal(reference(t, "types.json"), &types); err != nil {
		t.Fatal(err)
	}
	types["ConversationMessageAdded"] = struct{ Required, Sensitive []string }{[]string{"message"}, []string{"message"}}

	r := newRig(t, capturing...)
	everything(r, "text")
	for _, rec := range r.records(&r.masked) {
		want, known := types[rec["type"].(string)]
		if !known {
			t.Errorf("%s is no known type", rec["type"])
		}
		for field, value := range rec {
			if (value == mask) != slices.Contains(want.Sensitive, field) || value == nil && slices.Contains(want.Required, field) {
				t.Errorf("%s.%s = %v", rec["type"], field, value)
			}
		}
	}
}
