package logbridge

import (
	"encoding"
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/redact"
)

const (
	masked = "[REDACTED]"

	// maxDepth and maxContainers bound the walk through one logged value.
	maxDepth      = 32
	maxContainers = 10_000
)

// spellOut rewrites, in place, the values that otelslog would lose, garble or
// hide from the policy. It keeps only a record's last error, prints a named
// basic type as "unhandled", and flattens a struct to text in which no key rule
// can tell where a field ends.
func spellOut(attrs []slog.Attr, keepError bool) []slog.Attr {
	for i, a := range slices.Backward(attrs) {
		value := a.Value.Resolve()
		switch value.Kind() {
		case slog.KindGroup:
			value = slog.GroupValue(spellOut(slices.Clone(value.Group()), false)...)
		case slog.KindString:
			value = slog.StringValue(textOf(a.Key, value.String()).AsString())
		case slog.KindAny:
			if _, isError := value.Any().(error); isError && keepError {
				keepError = false
			} else if value.Any() != nil {
				value = slog.AnyValue(new(walk).value(a.Key, reflect.ValueOf(value.Any())))
			}
		default:
		}
		attrs[i].Value = value
	}
	return attrs
}

// textOf masks text whose key is named like a credential. The observer scrubs
// each string by itself, and so would miss one that only its name gives away.
func textOf(key, text string) attribute.Value {
	if field := strconv.Quote(key) + `:"x"`; text != "" && redact.Credentials(field) != field {
		text = masked
	}
	return attribute.StringValue(text)
}

// walk turns one logged value into nested attributes.
type walk struct {
	// path holds the containers around the value in hand.
	path       []reflect.Value
	containers int
}

// value converts v, which stands under key or in a list that does.
func (w *walk) value(key string, v reflect.Value) attribute.Value {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil() {
		return attribute.Value{}
	}
	if own, ok := w.ownForm(key, v); ok {
		return own
	}
	switch kind := v.Kind(); {
	case kind == reflect.String:
		return textOf(key, v.String())
	case kind == reflect.Bool:
		return attribute.BoolValue(v.Bool())
	case v.CanInt():
		return attribute.Int64Value(v.Int())
	case v.CanUint() && int64(v.Uint()) >= 0:
		return attribute.Int64Value(int64(v.Uint()))
	case v.CanUint(), v.CanComplex():
		return attribute.StringValue(fmt.Sprint(v))
	case v.CanFloat():
		return attribute.Float64Value(v.Float())
	case kind == reflect.Slice && v.Type().Elem() == reflect.TypeFor[byte]():
		return attribute.ByteSliceValue(v.Bytes())
	default:
		return w.container(key, v)
	}
}

// ownForm returns what v's methods say it looks like. A type often has one in
// order to hide its fields.
func (w *walk) ownForm(key string, v reflect.Value) (attribute.Value, bool) {
	if v.CanAddr() && v.Kind() != reflect.Pointer {
		v = v.Addr()
	}
	if !v.CanInterface() {
		return attribute.Value{}, false
	}
	switch own := v.Interface().(type) {
	case slog.LogValuer:
		return w.container(key, reflect.ValueOf(slog.AnyValue(own).Resolve())), true
	case slog.Value:
		return w.container(key, reflect.ValueOf(own)), true
	case error, fmt.Stringer:
		return textOf(key, fmt.Sprint(own)), true
	case json.Marshaler, encoding.TextMarshaler:
		encoded, err := json.Marshal(own)
		text := string(encoded)
		if err != nil {
			text = fmt.Sprintf("[%T could not be marshalled]", own)
		}
		_ = json.Unmarshal(encoded, &text) // A JSON string loses its quotes, and all else stays JSON.
		return textOf(key, text), true
	default:
		return attribute.Value{}, false
	}
}

func (w *walk) container(key string, v reflect.Value) attribute.Value {
	if slices.ContainsFunc(w.path, func(outer reflect.Value) bool { return same(outer, v) }) {
		return attribute.StringValue("[cycle]")
	}
	if w.containers++; w.containers > maxContainers || len(w.path) >= maxDepth {
		return attribute.StringValue("[too large]")
	}
	w.path = append(w.path, v)
	defer func() { w.path = w.path[:len(w.path)-1] }()

	switch v.Kind() {
	case reflect.Pointer:
		return w.value(key, v.Elem())
	case reflect.Slice, reflect.Array:
		items := make([]attribute.Value, v.Len())
		for i := range items {
			items[i] = w.value(key, v.Index(i))
		}
		return attribute.SliceValue(items...)
	case reflect.Map:
		entries := make([]attribute.KeyValue, 0, v.Len())
		for k, item := range v.Seq2() {
			entries = append(entries, w.entry(fmt.Sprint(k), item))
		}
		return attribute.MapValue(entries...)
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[slog.Value]() {
			resolved, _ := reflect.TypeAssert[slog.Value](v)
			return w.resolved(key, resolved)
		}
		return w.fields(v)
	default:
		return attribute.StringValue("[" + v.Type().String() + "]")
	}
}

// same reports whether a and b are one pointer, map or slice.
func same(a, b reflect.Value) bool {
	kind := a.Kind()
	return a.Type() == b.Type() && (kind == reflect.Pointer || kind == reflect.Map || kind == reflect.Slice && a.Len() == b.Len()) &&
		a.Pointer() == b.Pointer()
}

func (w *walk) resolved(key string, v slog.Value) attribute.Value {
	if v.Kind() != slog.KindGroup {
		return w.value(key, reflect.ValueOf(v.Any()))
	}
	var entries []attribute.KeyValue
	for _, a := range v.Group() {
		entries = append(entries, w.entry(a.Key, reflect.ValueOf(a.Value)))
	}
	return attribute.MapValue(entries...)
}

// fields returns a struct's exported fields under their JSON names.
func (w *walk) fields(v reflect.Value) attribute.Value {
	var entries []attribute.KeyValue
	for field, item := range v.Fields() {
		tag := field.Tag.Get("json")
		embedded := field.Anonymous && reflect.Indirect(item).Kind() == reflect.Struct
		if tag == "-" || !field.IsExported() && !embedded {
			continue
		}
		name, _, _ := strings.Cut(tag, ",")
		if name == "" {
			name = field.Name
		}
		entries = append(entries, w.entry(name, item))
	}
	return attribute.MapValue(entries...)
}

func (w *walk) entry(key string, v reflect.Value) attribute.KeyValue {
	return attribute.KeyValue{Key: attribute.Key(key), Value: w.value(key, v)}
}
