package redact

import (
	"slices"
	"strconv"
	"strings"

	"github.com/otelgraph/otelgraph/truncate"
)

// maxFields bounds the paths that one call reports. Redaction itself goes on.
const maxFields = 128

// A step leads into an object by key or, when inArray, into an array by index.
type step struct {
	key     string
	index   int
	inArray bool
}

// A trail follows a walk through a value, and collects the paths that were hit.
type trail struct {
	cfg    *config
	path   []step
	fields []string
}

func (t *trail) pushKey(key string) { t.path = append(t.path, step{key: key}) }
func (t *trail) pushIndex(i int)    { t.path = append(t.path, step{index: i, inArray: true}) }

func (t *trail) pop() {
	last := len(t.path) - 1
	t.path[last] = step{}
	t.path = t.path[:last]
}

// report records the current path. Keys are data too, so patterns apply to them.
func (t *trail) report() {
	if len(t.fields) == maxFields {
		return
	}
	w := truncate.NewWriter(truncate.MinLimit)
	for i, s := range t.path {
		if i > 0 {
			_ = w.WriteByte('.')
		}
		name, _ := t.cfg.text(s.key)
		if s.inArray {
			name = strconv.Itoa(s.index)
		}
		_, _ = w.WriteString(name)
	}
	if field := w.String(); !slices.Contains(t.fields, field) {
		t.fields = append(t.fields, field)
	}
}

// atSensitiveKey reports whether a key rule matches the end of the path.
func (t *trail) atSensitiveKey() bool {
	for _, rule := range t.cfg.keys {
		if endsWith(t.path, rule) {
			return true
		}
	}
	return false
}

// endsWith reports whether the last names of path are those of rule. A key with
// dots counts as several names, and an array index as none.
func endsWith(path []step, rule []string) bool {
	for _, s := range slices.Backward(path) {
		for key, more := s.key, !s.inArray; more; {
			dot := strings.LastIndexByte(key, '.')
			if !strings.EqualFold(key[dot+1:], rule[len(rule)-1]) {
				return false
			}
			if rule = rule[:len(rule)-1]; len(rule) == 0 {
				return true
			}
			key, more = key[:max(dot, 0)], dot >= 0
		}
	}
	return false
}

// endsRule reports whether key has the last name of some rule. It serves where
// the path to a key is not known.
func (c *config) endsRule(key string) bool {
	name := key[strings.LastIndexByte(key, '.')+1:]
	for _, rule := range c.keys {
		if strings.EqualFold(name, rule[len(rule)-1]) {
			return true
		}
	}
	return false
}
