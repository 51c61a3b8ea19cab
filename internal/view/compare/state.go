package compare

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// maxStateDepth is the depth below which values are compared whole.
const maxStateDepth = 32

// Change is a difference between the state that a node was given and the state that it returned.
type Change struct {
	// Path leads to the value, as in "messages[2].text". It is empty for the whole state.
	Path string
	// Before and After are JSON. Before is empty for an added value, and After for a removed one.
	Before, After string
}

// StateChanges returns what a node changed, and reports whether both of its states
// were recorded. A state that was truncated is not JSON, and is compared whole.
func StateChanges(n *traces.Node) (changes []Change, recorded bool) {
	before := n.Normalized.Text("otelgraph.state.input", "input.value")
	after := n.Normalized.Text("otelgraph.state.output", "output.value")
	switch {
	case before == "" || after == "" || n.Role.IsCall():
		return nil, false
	case gjson.Valid(before) && gjson.Valid(after):
		return appendChanges(nil, "", gjson.Parse(before), gjson.Parse(after), 0), true
	case before == after:
		return nil, !strings.HasSuffix(before, " bytes total]") // A change may lie in the part that is lost.
	default:
		return []Change{{Before: before, After: after}}, true
	}
}

func appendChanges(changes []Change, path string, before, after gjson.Result, depth int) []Change {
	if before.Raw == after.Raw || before.Type == gjson.String && after.Type == gjson.String && before.Str == after.Str {
		return changes
	}
	switch {
	case depth == maxStateDepth:
	case before.IsObject() && after.IsObject():
		return appendMemberChanges(changes, path, before.Map(), after.Map(), depth+1)
	case after.IsArray() && (before.IsArray() || before.Raw == "null"): // Go writes a nil slice as null.
		return appendItemChanges(changes, path, before.Array(), after.Array(), depth+1)
	}
	return append(changes, Change{path, before.Raw, after.Raw})
}

func appendMemberChanges(changes []Change, path string, before, after map[string]gjson.Result, depth int) []Change {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))
	slices.Sort(keys)
	if path != "" {
		path += "."
	}
	for _, key := range slices.Compact(keys) {
		changes = appendChanges(changes, path+key, before[key], after[key], depth)
	}
	return changes
}

// appendItemChanges aligns equal items first, so that dropping the head of a list is
// one change and not one for each item that moved.
func appendItemChanges(changes []Change, path string, before, after []gjson.Result, depth int) []Change {
	raw := func(item gjson.Result) string { return item.Raw }
	at := func(index int) string { return path + "[" + strconv.Itoa(index) + "]" }
	for _, s := range align(before, after, raw) {
		if s.equal {
			continue
		}
		paired := 0
		if len(s.a) == len(s.b) {
			paired = len(s.a)
		}
		for i := range paired {
			changes = appendChanges(changes, at(s.startB+i), s.a[i], s.b[i], depth)
		}
		for i, item := range s.a[paired:] {
			changes = append(changes, Change{Path: at(s.startA + i), Before: item.Raw})
		}
		for i, item := range s.b[paired:] {
			changes = append(changes, Change{Path: at(s.startB + i), After: item.Raw})
		}
	}
	return changes
}
