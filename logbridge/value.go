package logbridge

import (
	"context"
	"encoding"
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

const (
	masked = "[REDACTED]"

	tooLarge = "[too large]"

	// These bound the walk through one logged value. maxItems counts the elements and
	// entries of all its lists and maps.
	maxDepth      = 32
	maxContainers = 10_000
	maxItems      = 50_000
)

// textOf masks text whose key is named like a credential. The observer scrubs
// each string by itself, and so would miss one that only its name gives away.
func textOf(key, text string) attribute.Value {
	if redact.IsCredential(key, text) {
		text = masked
	}
	return attribute.StringValue(text)
}

// walk turns one logged value into nested attributes.
type walk struct {
	ctx      context.Context
	observer *observer.Observer

	// path holds the containers around the value in hand.
	path              []reflect.Value
	containers, items int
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
	case error:
		return textOf(key, w.observer.ErrorMessage(w.ctx, own)), true
	case fmt.Stringer:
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
		return attribute.StringValue(tooLarge)
	}
	w.path = append(w.path, v)
	defer func() { w.path = w.path[:len(w.path)-1] }()

	switch v.Kind() {
	case reflect.Pointer:
		return w.value(key, v.Elem())
	case reflect.Slice, reflect.Array:
		items := make([]attribute.Value, 0, min(v.Len(), maxItems))
		for i := range v.Len() {
			if w.items++; w.items > maxItems {
				items = append(items, attribute.StringValue(tooLarge))
				break
			}
			items = append(items, w.value(key, v.Index(i)))
		}
		return attribute.SliceValue(items...)
	case reflect.Map:
		entries := make([]attribute.KeyValue, 0, min(v.Len(), maxItems))
		for k, item := range v.Seq2() {
			if w.items++; w.items > maxItems {
				entries = append(entries, attribute.Int(tooLarge, v.Len()-len(entries)))
				break
			}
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
