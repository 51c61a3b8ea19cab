package canonical

import (
	"cmp"
	"encoding"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"time"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// TimeLayout is the RFC's form of a time, which must be in UTC.
const TimeLayout = "2006-01-02T15:04:05.000000Z"

// MaxNesting stops the walk of a value that contains itself. A pointer or an interface
// counts as a level, as a struct, map or list does.
const MaxNesting = 64

// ErrTooLarge means that an encoding outgrew [Encoder.MaxSize].
var ErrTooLarge = errors.New("too large")

// Encoder writes Go values as JSON text for a [Formatter]. It follows
// encoding/json, with these exceptions:
//
//   - a float stays a float, so 3.0 is not written as 3;
//   - a time has the RFC's form;
//   - a nil slice is an empty list, or an empty string if it is one of bytes;
//   - a value that is nested more than 64 levels deep is an error;
//   - no error quotes a value.
type Encoder struct {
	// MaxSize is about the most bytes to write before giving up.
	MaxSize int
	// Replace, if set, may give JSON to write in place of any value. The path is
	// the keys that lead to it.
	Replace func(path []string, v any) (string, bool)

	path []string
	out  []byte
}

// Encode returns v as JSON, with keys in no particular order.
func (e Encoder) Encode(v any) (out []byte, err error) {
	defer func() {
		if recover() != nil {
			out, err = nil, errors.New("a marshaller panicked")
		}
	}()
	err = e.value(reflect.ValueOf(v), 0)
	return e.out, err
}

func (e *Encoder) value(v reflect.Value, depth int) error {
	switch kind := v.Kind(); {
	case depth > MaxNesting:
		return ErrTooDeep
	case len(e.out) > e.MaxSize:
		return ErrTooLarge
	case kind == reflect.Invalid, isNullable(kind) && v.IsNil():
		e.out = append(e.out, "null"...)
		return nil
	case kind == reflect.Interface, kind == reflect.Pointer:
		return e.value(v.Elem(), depth+1)
	}
	if done, err := e.byType(v); done {
		return err
	}
	return e.byKind(v, depth+1)
}

func isNullable(k reflect.Kind) bool {
	return k == reflect.Pointer || k == reflect.Interface || k == reflect.Map
}

// byType writes v if Replace, its type or its methods decide its form.
func (e *Encoder) byType(v reflect.Value) (done bool, err error) {
	if !v.CanInterface() { // An embedded struct of an unexported type, named by a tag.
		return false, nil
	}
	x := v.Interface()
	methods := x
	if v.CanAddr() {
		methods = v.Addr().Interface()
	}
	if e.Replace != nil {
		if s, ok := e.Replace(e.path, methods); ok {
			e.out = append(e.out, s...)
			return true, nil
		}
	}
	switch x := x.(type) {
	case time.Time:
		e.out = jsonrules.AppendString(e.out, x.UTC().Format(TimeLayout))
		return true, nil
	case json.Number:
		return true, e.raw(v, []byte(cmp.Or(x, "0")), nil)
	case json.RawMessage:
		if x == nil {
			x = json.RawMessage("null")
		}
		return true, e.raw(v, x, nil)
	}
	switch x := methods.(type) {
	case json.Marshaler:
		text, err := x.MarshalJSON()
		return true, e.raw(v, text, err)
	case encoding.TextMarshaler:
		text, err := x.MarshalText()
		return true, e.raw(v, jsonrules.AppendString(nil, string(text)), err)
	}
	return false, nil
}

// raw appends what a marshaller returned. Its error may quote the value, so
// only the type is named.
func (e *Encoder) raw(v reflect.Value, text []byte, err error) error {
	if err != nil || !json.Valid(text) {
		return fmt.Errorf("a %s failed to marshal as JSON", v.Type())
	}
	e.out = append(e.out, text...)
	return nil
}

func (e *Encoder) byKind(v reflect.Value, depth int) error {
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		e.out = strconv.AppendBool(e.out, v.Bool())
	case kind == reflect.String:
		e.out = jsonrules.AppendString(e.out, v.String())
	case v.CanInt():
		e.out = strconv.AppendInt(e.out, v.Int(), 10)
	case v.CanUint():
		e.out = strconv.AppendUint(e.out, v.Uint(), 10)
	case v.CanFloat():
		return e.float(v)
	case jsonrules.IsBytes(v.Type()):
		e.out = jsonrules.AppendString(e.out, base64.StdEncoding.EncodeToString(v.Bytes()))
	case kind == reflect.Slice, kind == reflect.Array:
		return e.enclose('[', ']', func() error { return e.elements(v, depth) })
	case kind == reflect.Map:
		return e.enclose('{', '}', func() error { return e.entries(v, depth) })
	case kind == reflect.Struct:
		return e.enclose('{', '}', func() error { return e.fields(v, depth) })
	default:
		return fmt.Errorf("a %s has no JSON form", v.Type())
	}
	return nil
}

func (e *Encoder) float(v reflect.Value) error {
	f := v.Float()
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return errors.New("NaN and infinity have no JSON form")
	}
	// Written at its own width, float32(0.1) stays 0.1.
	e.out = strconv.AppendFloat(e.out, f, 'e', -1, v.Type().Bits())
	return nil
}

// enclose brackets items that each end with a comma.
func (e *Encoder) enclose(opening, closing byte, items func() error) error {
	e.out = append(e.out, opening)
	err := items()
	if last := len(e.out) - 1; e.out[last] == ',' {
		e.out = e.out[:last]
	}
	e.out = append(e.out, closing)
	return err
}

func (e *Encoder) item(v reflect.Value, depth int) error {
	err := e.value(v, depth)
	e.out = append(e.out, ',')
	return err
}

func (e *Encoder) member(key string, v reflect.Value, depth int) error {
	e.out = append(jsonrules.AppendString(e.out, key), ':')
	e.path = append(e.path, key)
	err := e.item(v, depth)
	e.path = e.path[:len(e.path)-1]
	return err
}

func (e *Encoder) elements(v reflect.Value, depth int) error {
	for i := range v.Len() {
		if err := e.item(v.Index(i), depth); err != nil {
			return err
		}
	}
	return nil
}

func (e *Encoder) entries(v reflect.Value, depth int) error {
	for key, value := range v.Seq2() {
		name, ok := keyText(key)
		if !ok {
			return fmt.Errorf("a key of a %s is not a string, an integer or a value that marshals as text", v.Type())
		}
		if err := e.member(name, value, depth); err != nil {
			return err
		}
	}
	return nil
}

// keyText returns a map's key as encoding/json writes it.
func keyText(key reflect.Value) (string, bool) {
	if key.Kind() == reflect.String {
		return key.String(), true
	}
	if m, ok := reflect.TypeAssert[encoding.TextMarshaler](key); ok {
		text, err := m.MarshalText()
		return string(text), err == nil
	}
	switch {
	case key.CanInt():
		return strconv.FormatInt(key.Int(), 10), true
	case key.CanUint():
		return strconv.FormatUint(key.Uint(), 10), true
	}
	return "", false
}

func (e *Encoder) fields(v reflect.Value, depth int) error {
	for _, f := range jsonrules.Fields(v.Type()) {
		value, ok := f.Value(v)
		if !ok {
			continue
		}
		if f.Quoted && reflect.Indirect(value).IsValid() {
			text, err := json.Marshal(value.Interface())
			if err != nil {
				return fmt.Errorf("a %s failed to marshal as JSON", value.Type())
			}
			value = reflect.ValueOf(string(text))
		}
		if err := e.member(f.Name, value, depth); err != nil {
			return err
		}
	}
	return nil
}
