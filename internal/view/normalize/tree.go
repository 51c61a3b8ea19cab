package normalize

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/internal/attrs"
)

// tree is a JSON value of unknown shape. Every method works on every shape, and gives
// nothing where the shape does not fit. The zero tree is absent.
type tree struct{ value any }

// parse returns the value that text is the JSON of. Other text stands for itself.
func parse(text string) tree {
	if text == "" {
		return tree{}
	}
	if first := strings.TrimSpace(text); first != "" && strings.IndexByte(`{["`, first[0]) >= 0 {
		var t tree
		decoder := json.NewDecoder(strings.NewReader(first))
		decoder.UseNumber()
		if decoder.Decode(&t.value) == nil && decoder.InputOffset() == int64(len(first)) {
			return t
		}
	}
	return tree{text}
}

// maxKeyParts is the most levels that a flat name gives a tree.
const maxKeyParts = 12

// unflatten builds a tree from the attributes whose names start with prefix, in which each
// dot begins a level: with the prefix "a.", a.0.role is the role of the first item.
func unflatten(all attrs.List, prefix string) tree {
	var root map[string]any
	for _, kv := range all {
		name, ok := strings.CutPrefix(string(kv.Key), prefix)
		if !ok {
			continue
		}
		if root == nil {
			root = map[string]any{}
		}
		parts, level := strings.SplitN(name, ".", maxKeyParts), root
		for _, part := range parts[:len(parts)-1] {
			next, ok := level[part].(map[string]any)
			if !ok {
				next = map[string]any{}
				level[part] = next
			}
			level = next
		}
		level[parts[len(parts)-1]] = kv.Value.String()
	}
	if root == nil {
		return tree{}
	}
	return tree{root}
}

func (t tree) exists() bool { return t.value != nil }

func (t tree) isObject() bool {
	_, ok := t.value.(map[string]any)
	return ok
}

// get returns the first of the named members that exists.
func (t tree) get(names ...string) tree {
	members, _ := t.value.(map[string]any)
	for _, name := range names {
		if v := members[name]; v != nil {
			return tree{v}
		}
	}
	return tree{}
}

// inside returns the first of the named members if it is an object, and otherwise t.
func (t tree) inside(names ...string) tree {
	if inner := t.get(names...); inner.isObject() {
		return inner
	}
	return t
}

// or returns other if t is absent.
func (t tree) or(other tree) tree {
	if t.exists() {
		return t
	}
	return other
}

// items returns the items of an array, or the members of an object that are named by
// numbers, as [unflatten] leaves them.
func (t tree) items() []tree {
	var items []tree
	switch v := t.value.(type) {
	case []any:
		for _, item := range v {
			items = append(items, tree{item})
		}
	case map[string]any:
		byNumber := func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
		for _, name := range slices.SortedFunc(maps.Keys(v), byNumber) {
			if name != "" && strings.Trim(name, "0123456789") == "" {
				items = append(items, tree{v[name]})
			}
		}
	}
	return items
}

// list is items, except that a value that is no list is a list of one.
func (t tree) list() []tree {
	_, isArray := t.value.([]any)
	if items := t.items(); len(items) > 0 || isArray || !t.exists() {
		return items
	}
	return []tree{t}
}

// string returns "" unless t is a string.
func (t tree) string() string {
	s, _ := t.value.(string)
	return s
}

// text returns a string's content, or the JSON of any other value.
func (t tree) text() string {
	if s, ok := t.value.(string); ok || !t.exists() {
		return s
	}
	return toJSON(t.value)
}

// toJSON is for values that came from JSON or from text, and so cannot fail to encode.
func toJSON[T any](v T) string {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v)
	return strings.TrimSuffix(b.String(), "\n")
}
