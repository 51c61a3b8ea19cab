package redact

import (
	"cmp"
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// enter notes that the walk goes through a pointer, map or slice. It returns
// false if the walk is already within v. Otherwise leave must follow.
func (w *walk) enter(v reflect.Value) bool {
	ref := reference{typ: v.Type(), address: v.Pointer()}
	if v.Kind() == reflect.Slice {
		ref.length = v.Len()
	}
	if slices.Contains(w.open, ref) {
		return false
	}
	w.open = append(w.open, ref)
	return true
}

func (w *walk) leave() { w.open = w.open[:len(w.open)-1] }

// follow writes a pointer, map or slice.
func (e *encoder) follow(v reflect.Value) (written bool) {
	if v.IsNil() {
		e.out = append(e.out, "null"...)
		return true
	}
	if !e.enter(v) {
		e.placeholder("cycle")
		return true
	}
	defer e.leave()
	switch {
	case v.Kind() == reflect.Pointer:
		return e.value(v.Elem())
	case v.Kind() == reflect.Map:
		e.mapping(v)
	case jsonrules.IsBytes(v.Type()):
		e.bytes(v.Bytes())
	default:
		e.list(v)
	}
	return true
}

func (e *encoder) list(v reflect.Value) {
	e.out = append(e.out, '[')
	for i := range v.Len() {
		e.separate('[')
		if e.isSpent() {
			e.placeholder(strconv.Itoa(v.Len()-i) + " more")
			break
		}
		e.pushIndex(i)
		if !e.value(v.Index(i)) {
			e.out = append(e.out, "null"...)
		}
		e.pop()
	}
	e.out = append(e.out, ']')
}

// separate writes a comma, unless the bracket open was the last thing written.
func (e *encoder) separate(open byte) {
	if e.out[len(e.out)-1] != open {
		e.out = append(e.out, ',')
	}
}

func (e *encoder) structure(v reflect.Value) {
	fields := jsonrules.Fields(v.Type())
	e.out = append(e.out, '{')
	for i, f := range fields {
		value, ok := f.Value(v)
		if !ok {
			continue
		}
		if e.isSpent() {
			e.remainder(len(fields) - i)
			break
		}
		e.member(f.Name, value, f.Quoted)
	}
	e.out = append(e.out, '}')
}

type entry struct {
	key   string
	value reflect.Value
}

func (e *encoder) mapping(v reflect.Value) {
	// Which entries come first cannot be known without reading them all.
	if v.Len() > maxValues-e.values {
		e.placeholder("map of " + strconv.Itoa(v.Len()) + " entries")
		return
	}
	entries := make([]entry, 0, v.Len())
	for key, value := range v.Seq2() {
		entries = append(entries, entry{keyText(key), value})
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.key, b.key) })

	e.out = append(e.out, '{')
	for i := 0; i < len(entries); {
		if e.isSpent() {
			e.remainder(len(entries) - i)
			break
		}
		first, n := entries[i], 1
		for i+n < len(entries) && entries[i+n].key == first.key {
			n++
		}
		if n > 1 {
			// Keys that print alike have no order, and JSON has room for one.
			e.values += n
			first.value = reflect.ValueOf("[" + strconv.Itoa(n) + " entries]")
		}
		e.member(first.key, first.value, false)
		i += n
	}
	e.out = append(e.out, '}')
}

// keyText returns a map key as text. A key that JSON cannot hold is named by its
// type alone, as printing it could show what a tag hides.
func keyText(key reflect.Value) string {
	for key.Kind() == reflect.Interface {
		key = key.Elem()
	}
	if !key.IsValid() {
		return "null"
	}
	if key.Kind() == reflect.String {
		return key.String()
	}
	if m, ok := as[encoding.TextMarshaler](key); ok {
		if text, ok := marshal(m.MarshalText); ok {
			return string(text)
		}
	} else if jsonrules.IsScalar(key.Kind()) {
		return scalarText(key)
	}
	return "[" + key.Type().String() + "]"
}

// scalarText prints a number or a bool, without calling its String method.
func scalarText(v reflect.Value) string {
	switch {
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10)
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10)
	case v.CanFloat():
		return strconv.FormatFloat(v.Float(), 'g', -1, v.Type().Bits())
	}
	return strconv.FormatBool(v.Bool())
}

// member writes a key and its value, unless the value is omitted. asString is the
// ",string" option of a struct's tag.
func (e *encoder) member(key string, v reflect.Value, asString bool) {
	e.pushKey(key)
	defer e.pop()
	start := len(e.out)
	e.separate('{')
	e.key(key)

	valueStart := len(e.out)
	write := e.value
	if e.atSensitiveKey() {
		write = e.sensitive
		asString = asString && e.cfg.mode == Passthrough // A mask is a string already.
	}
	if !write(v) {
		e.out = e.out[:start]
		return
	}
	if text := e.out[valueStart:]; asString && string(text) != "null" {
		e.out = jsonrules.AppendString(e.out[:valueStart], string(text))
	}
}

func (e *encoder) key(key string) {
	e.scanned += len(key)
	if !e.verbatim {
		var hit bool
		if key, hit = e.cfg.text(InlineMedia(key)); hit {
			e.hit()
		}
	}
	e.fit(key)
	e.out = append(e.out, ':')
}

// remainder stands for the n members of an object that are not written.
func (e *encoder) remainder(n int) {
	e.separate('{')
	e.out = fmt.Appendf(e.out, `"…":"[%d more]"`, n)
}
