package redact

import (
	"reflect"
	"slices"
	"strings"
	"sync"
)

// A field is a struct field that encoding/json would write.
type field struct {
	name string
	// index leads to the field through embedded structs.
	index                               []int
	tagged, omitEmpty, omitZero, quoted bool
}

var fieldCache sync.Map // reflect.Type to []field

// fieldsOf returns the JSON fields of a struct type, in order of declaration.
func fieldsOf(t reflect.Type) []field {
	if cached, ok := fieldCache.Load(t); ok {
		return cached.([]field)
	}
	all := collectFields(nil, nil, []reflect.Type{t})
	visible := slices.DeleteFunc(slices.Clone(all), func(f field) bool {
		return slices.ContainsFunc(all, f.isHiddenBy)
	})
	fieldCache.Store(t, visible)
	return visible
}

// isHiddenBy applies the rule of encoding/json: among fields of one name the
// shallowest wins, then the tagged one, and a tie hides both.
func (f field) isHiddenBy(other field) bool {
	if f.name != other.name || slices.Equal(f.index, other.index) {
		return false
	}
	if len(f.index) != len(other.index) {
		return len(other.index) < len(f.index)
	}
	return other.tagged || !f.tagged
}

// collectFields appends the fields of the last of chain, a list of structs that
// each embed the next.
func collectFields(all []field, index []int, chain []reflect.Type) []field {
	for sf := range chain[len(chain)-1].Fields() {
		t := sf.Type
		if t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		embedded := sf.Anonymous && t.Kind() == reflect.Struct
		tag := sf.Tag.Get("json")
		if tag == "-" || !sf.IsExported() && !embedded {
			continue
		}
		options := strings.Split(tag, ",")
		f := field{name: options[0], index: slices.Concat(index, sf.Index), tagged: options[0] != ""}
		if embedded && !f.tagged {
			if !slices.Contains(chain, t) {
				all = collectFields(all, f.index, append(slices.Clip(chain), t))
			}
			continue
		}
		if !f.tagged {
			f.name = sf.Name
		}
		f.omitEmpty = slices.Contains(options[1:], "omitempty")
		f.omitZero = slices.Contains(options[1:], "omitzero")
		f.quoted = slices.Contains(options[1:], "string") && isScalar(t.Kind())
		all = append(all, f)
	}
	return all
}

func isScalar(k reflect.Kind) bool {
	return reflect.Bool <= k && k <= reflect.Float64 || k == reflect.String
}

// omits reports whether the field's tag leaves v out.
func (f field) omits(v reflect.Value) bool {
	return f.omitEmpty && isEmpty(v) || f.omitZero && isZero(v)
}

func isEmpty(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Array, reflect.Map, reflect.Slice, reflect.String:
		return v.Len() == 0
	case reflect.Struct:
		return false
	}
	return v.IsZero()
}

func isZero(v reflect.Value) (zero bool) {
	z, ok := as[interface{ IsZero() bool }](v)
	if !ok || !try(func() { zero = z.IsZero() }) {
		return v.IsZero()
	}
	return zero
}

// as returns v as the interface I, if v or its address implements it.
func as[I any](v reflect.Value) (I, bool) {
	if v.CanAddr() && v.Kind() != reflect.Pointer && v.Kind() != reflect.Interface {
		v = v.Addr()
	}
	if !v.CanInterface() || v.Type().NumMethod() == 0 {
		var none I
		return none, false
	}
	return reflect.TypeAssert[I](v)
}

// try runs a user's code, and reports whether it returned. A panic's value is
// dropped, since it may quote the data.
func try(f func()) (returned bool) {
	defer func() { _ = recover() }()
	f()
	return true
}
