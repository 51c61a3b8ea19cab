package skim

import (
	"bytes"
	"encoding/json"
	"iter"
	"strconv"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// Kind is the JSON type of a value.
type Kind uint8

// The kinds of value.
const (
	Missing Kind = iota
	Null
	Bool
	Number
	String
	Array
	Object
)

// Value is a place in a scanner's outline. The zero Value is missing, and every
// method answers for a missing value or one of another kind with a zero.
type Value struct {
	s *Scanner
	i int32
}

// Kind returns the value's type.
func (v Value) Kind() Kind {
	if v.s == nil {
		return Missing
	}
	return v.s.tokens[v.i].kind
}

// Exists reports whether the value is neither missing nor null.
func (v Value) Exists() bool { return v.Kind() > Null }

// Size returns the length that a string, an array or an object had in the
// document, however much of it was kept.
func (v Value) Size() int {
	if v.s == nil {
		return 0
	}
	return v.s.tokens[v.i].size
}

// Get returns the first of an object's members under these names that exists.
func (v Value) Get(names ...string) Value {
	if v.Kind() != Object {
		return Value{}
	}
	for _, name := range names {
		for i, end := v.i+1, v.end(); i+1 < end; i = (Value{v.s, i + 1}).end() {
			if member := (Value{v.s, i + 1}); (Value{v.s, i}).Is(name) && member.Exists() {
				return member
			}
		}
	}
	return Value{}
}

// Members yields an object's keys and values in order.
func (v Value) Members() iter.Seq2[Value, Value] {
	return func(yield func(Value, Value) bool) {
		if v.Kind() != Object {
			return
		}
		for i, end := v.i+1, v.end(); i+1 < end; i = (Value{v.s, i + 1}).end() {
			if !yield(Value{v.s, i}, Value{v.s, i + 1}) {
				return
			}
		}
	}
}

// Items yields the elements of an array, or else the value itself if it exists.
// Providers take one item in place of a list nearly everywhere.
func (v Value) Items() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.Kind() != Array {
			if v.Exists() {
				yield(v)
			}
			return
		}
		for i, end := v.i+1, v.end(); i < end; i = (Value{v.s, i}).end() {
			if !yield(Value{v.s, i}) {
				return
			}
		}
	}
}

// First returns the first of the value's items.
func (v Value) First() Value {
	for item := range v.Items() {
		return item
	}
	return Value{}
}

// Is reports whether the value is the string s, written without escapes.
func (v Value) Is(s string) bool {
	return v.Size() == len(s) && v.Kind() == String && string(v.content()) == s
}

// HasPrefix reports whether the value is a string that starts with s, written
// without escapes.
func (v Value) HasPrefix(s string) bool {
	return v.Kind() == String && len(v.content()) >= len(s) && string(v.content()[:len(s)]) == s
}

// Text returns a string's text.
func (v Value) Text() string {
	if v.Kind() != String {
		return ""
	}
	return jsonrules.Unescape(v.content())
}

// True reports whether the value is true.
func (v Value) True() bool { return v.Kind() == Bool && v.raw()[0] == 't' }

// Float returns a number, if it is finite.
func (v Value) Float() (float64, bool) {
	if v.Kind() != Number {
		return 0, false
	}
	f, err := strconv.ParseFloat(string(v.raw()), 64)
	return f, err == nil && json.Valid(v.raw())
}

// Int returns a whole number, which may be written as 5.0 or 5e0.
func (v Value) Int() (int64, bool) {
	if v.Kind() != Number {
		return 0, false
	}
	if n, err := strconv.ParseInt(string(v.raw()), 10, 64); err == nil {
		return n, true
	}
	const exact = 1 << 53
	if f, ok := v.Float(); ok && -exact <= f && f <= exact && f == float64(int64(f)) {
		return int64(f), true
	}
	return 0, false
}

// JSON returns what was kept of the value as compact JSON, and "" if it does
// not exist.
func (v Value) JSON() string {
	if !v.Exists() {
		return ""
	}
	return string(v.AppendJSON(nil, nil))
}

// AppendJSON appends the value as compact JSON. It leaves out, at any depth,
// each member that omit reports; omit may be nil.
func (v Value) AppendJSON(b []byte, omit func(depth int, key, value Value) bool) []byte {
	return v.appendJSON(b, 0, omit)
}

func (v Value) appendJSON(b []byte, depth int, omit func(int, Value, Value) bool) []byte {
	switch v.Kind() {
	case Missing, Null:
		return append(b, "null"...)
	case Array:
		b = append(b, '[')
		for item := range v.Items() {
			b = append(item.appendJSON(b, depth+1, omit), ',')
		}
		return append(bytes.TrimSuffix(b, []byte{','}), ']')
	case Object:
		b = append(b, '{')
		for key, member := range v.Members() {
			if omit == nil || !omit(depth, key, member) {
				b = append(key.appendJSON(b, depth, nil), ':')
				b = append(member.appendJSON(b, depth+1, omit), ',')
			}
		}
		return append(bytes.TrimSuffix(b, []byte{','}), '}')
	}
	if json.Valid(v.raw()) {
		return append(b, v.raw()...)
	}
	quoted, _ := json.Marshal(v.Text()) // A string always encodes.
	return append(b, quoted...)
}

// end returns the index after the value's last token.
func (v Value) end() int32 {
	if next := v.s.tokens[v.i].next; next != 0 {
		return next
	}
	return int32(len(v.s.tokens))
}

func (v Value) raw() []byte {
	t := v.s.tokens[v.i]
	return v.s.buf[t.start:t.end]
}

// content returns a string as written, without its quotes.
func (v Value) content() []byte {
	raw := v.raw()
	return raw[1 : len(raw)-1]
}
