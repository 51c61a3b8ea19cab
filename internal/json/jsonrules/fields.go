package jsonrules

import (
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// A Field is a struct field that encoding/json would write.
type Field struct {
	// Name is the field's key in the JSON object.
	Name string
	// Quoted is set when the ",string" option applies: the value's JSON is
	// written inside a JSON string.
	Quoted bool

	// index leads to the field through embedded structs.
	index []int
	// tagged is set when Name comes from the tag.
	tagged              bool
	omitEmpty, omitZero bool
}

var fieldCache sync.Map // reflect.Type to []Field

// Fields returns the JSON fields of a struct type, in order of declaration. The
// fields of embedded structs are among them. The caller must not change the
// slice, which is shared.
func Fields(t reflect.Type) []Field {
	if cached, ok := fieldCache.Load(t); ok {
		return cached.([]Field)
	}
	all := collectFields(nil, nil, []reflect.Type{t})
	visible := slices.DeleteFunc(slices.Clone(all), func(f Field) bool {
		return slices.ContainsFunc(all, f.isHiddenBy)
	})
	fieldCache.Store(t, visible)
	return visible
}

// Value returns the field's value in the struct v. It returns false if JSON
// leaves the field out: because of omitempty or omitzero, or because the field
// belongs to an embedded pointer that is nil.
func (f Field) Value(v reflect.Value) (reflect.Value, bool) {
	value, err := v.FieldByIndexErr(f.index)
	if err != nil || f.omitEmpty && isEmpty(value) || f.omitZero && isZero(value) {
		return reflect.Value{}, false
	}
	return value, true
}

// isHiddenBy applies the rule of encoding/json: among fields of one name the
// shallowest wins, then the tagged one, and a tie hides both.
func (f Field) isHiddenBy(other Field) bool {
	if f.Name != other.Name || slices.Equal(f.index, other.index) {
		return false
	}
	if len(f.index) != len(other.index) {
		return len(other.index) < len(f.index)
	}
	return other.tagged || !f.tagged
}

// collectFields appends the fields of the last of chain, a list of structs that
// each embed the next. index leads from the first struct to the last.
func collectFields(all []Field, index []int, chain []reflect.Type) []Field {
	for sf := range chain[len(chain)-1].Fields() {
		t := sf.Type
		if t.Kind() == reflect.Pointer && t.Name() == "" {
			t = t.Elem()
		}
		embedded := sf.Anonymous && t.Kind() == reflect.Struct
		tag := sf.Tag.Get("json")
		if tag == "-" || !sf.IsExported() && !embedded {
			continue
		}
		name, rest, _ := strings.Cut(tag, ",")
		options := strings.Split(rest, ",")
		f := Field{
			Name:      name,
			Quoted:    slices.Contains(options, "string") && IsScalar(t.Kind()) && !marshalsItself(t),
			index:     slices.Concat(index, sf.Index),
			tagged:    isValidName(name),
			omitEmpty: slices.Contains(options, "omitempty"),
			omitZero:  slices.Contains(options, "omitzero"),
		}
		switch {
		case f.tagged:
			all = append(all, f)
		case !embedded:
			f.Name = sf.Name
			all = append(all, f)
		case !slices.Contains(chain, t): // A struct may embed a pointer to itself.
			all = collectFields(all, f.index, append(slices.Clip(chain), t))
		}
	}
	return all
}

// isValidName reports whether encoding/json accepts the name in a tag. It ignores
// one that holds a quote, a backslash or another reserved character.
func isValidName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("!#$%&()*+-./:;<=>?@[]^_{|}~ ", r)
	})
}

// IsScalar reports whether JSON writes a kind as a boolean, number or string.
func IsScalar(k reflect.Kind) bool {
	return reflect.Bool <= k && k <= reflect.Float64 || k == reflect.String
}

// IsBytes reports whether JSON writes t as base64. That holds for a slice of
// bytes, but not for a slice of a small enumeration that marshals itself.
func IsBytes(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8 && !marshalsItself(t.Elem())
}

func marshalsItself(t reflect.Type) bool {
	p := reflect.PointerTo(t)
	return p.Implements(reflect.TypeFor[json.Marshaler]()) || p.Implements(reflect.TypeFor[encoding.TextMarshaler]())
}

// isEmpty is the test of omitempty.
func isEmpty(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Array, reflect.Map, reflect.Slice, reflect.String:
		return v.Len() == 0
	case reflect.Struct:
		return false
	}
	return v.IsZero()
}

type zeroer interface{ IsZero() bool }

// isZero is the test of omitzero. It prefers the value's own IsZero method. That
// is the user's code, and if it panics the answer comes from reflection.
func isZero(v reflect.Value) (zero bool) {
	zero = v.IsZero()
	isNil := zero && (v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface)
	if isNil || !v.CanInterface() {
		return zero
	}
	if t := reflect.TypeFor[zeroer](); !v.Type().Implements(t) {
		if !reflect.PointerTo(v.Type()).Implements(t) {
			return zero
		}
		addressable := reflect.New(v.Type())
		addressable.Elem().Set(v)
		v = addressable
	}
	defer func() { _ = recover() }()
	return v.Interface().(zeroer).IsZero()
}
