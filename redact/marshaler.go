package redact

import (
	"bytes"
	"encoding"
	"encoding/json"
	"iter"
	"reflect"
	"strconv"
	"strings"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
	"github.com/otelgraph/otelgraph/truncate"
)

// custom writes v if its type says how it is written, and reports whether so.
func (e *encoder) custom(v reflect.Value) bool {
	if m, ok := as[json.Marshaler](v); ok {
		e.marshalled(v, m)
	} else if m, ok := as[encoding.TextMarshaler](v); ok {
		e.marshalledText(v, m.MarshalText)
	} else if err, ok := as[error](v); ok {
		e.marshalledText(v, func() ([]byte, error) { return []byte(Credentials(err.Error())), nil })
	} else if v.Type() == reflect.TypeFor[json.Number]() && isNumber(v.String()) {
		e.number(v.String())
	} else {
		return false
	}
	return true
}

func isNumber(s string) bool {
	return s != "" && (s[0] == '-' || digitChars[s[0]]) && digitChars[s[len(s)-1]] && json.Valid(bytesOf(s))
}

// marshal runs a marshaller. Its error is dropped, since it may quote the data.
func marshal(method func() ([]byte, error)) (data []byte, ok bool) {
	var err error
	returned := try(func() { data, err = method() })
	return data, returned && err == nil
}

func (e *encoder) failed(v reflect.Value) {
	e.placeholder(v.Type().String() + " failed to marshal")
}

func (e *encoder) marshalledText(v reflect.Value, method func() ([]byte, error)) {
	if text, ok := marshal(method); ok {
		e.string(string(text))
	} else {
		e.failed(v)
	}
}

func (e *encoder) marshalled(v reflect.Value, m json.Marshaler) {
	// A marshaller that hands its fields back to encoding/json recurses on a
	// cycle until the stack overflows, which nothing can recover from.
	if obstacle := e.obstacle(v); obstacle != "" {
		e.placeholder(obstacle)
		return
	}
	var compact bytes.Buffer
	data, ok := marshal(m.MarshalJSON)
	if !ok || json.Compact(&compact, data) != nil {
		e.failed(v)
		return
	}
	e.scanned += len(data)
	text := strings.ToValidUTF8(compact.String(), "\uFFFD")
	if !e.verbatim {
		if text = InlineMedia(text); e.cfg.hasRules() {
			text, _ = e.document(text)
		}
		if len(text) > max(maxOutput-len(e.out), truncate.MinLimit) {
			e.placeholder(strconv.Itoa(len(text)) + " bytes of JSON")
			return
		}
	}
	e.out = append(e.out, text...)
}

// obstacle returns why encoding/json could not be trusted to get through the
// visible parts of v, or "".
func (w *walk) obstacle(v reflect.Value) string {
	switch v.Kind() {
	case reflect.Interface:
		return w.obstacle(v.Elem())
	case reflect.Pointer, reflect.Map, reflect.Slice:
		if v.IsNil() || jsonrules.IsScalar(v.Type().Elem().Kind()) {
			return ""
		}
		if !w.enter(v) {
			return "cycle"
		}
		defer w.leave()
	case reflect.Struct, reflect.Array:
	default:
		return ""
	}
	if w.depth >= maxDepth {
		return "too deep"
	}
	w.depth++
	defer func() { w.depth-- }()
	for part := range parts(v) {
		if w.values++; w.values >= maxValues {
			return "too large"
		}
		if obstacle := w.obstacle(part); obstacle != "" {
			return obstacle
		}
	}
	return ""
}

// parts yields what encoding/json would write within a composite value.
func parts(v reflect.Value) iter.Seq[reflect.Value] {
	return func(yield func(reflect.Value) bool) {
		switch v.Kind() {
		case reflect.Pointer:
			yield(v.Elem())
		case reflect.Struct:
			for _, f := range jsonrules.Fields(v.Type()) {
				if part, ok := f.Value(v); ok && !yield(part) {
					return
				}
			}
		default:
			for _, part := range v.Seq2() {
				if !yield(part) {
					return
				}
			}
		}
	}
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
