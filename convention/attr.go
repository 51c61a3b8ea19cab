package convention

import (
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/truncate"
)

// Attr is a row of a convention's table: an attribute, and how to read it from
// a unit. An Attr written as a literal only declares an attribute, for spans
// that helpers fill in.
type Attr struct {
	Key  attribute.Key
	Type attribute.Type
	// Required is set when every span of the type must have the attribute.
	Required bool

	emit func([]attribute.KeyValue, *Data) []attribute.KeyValue
}

// Append adds the attribute to dst, if d has a value for it.
func (a *Attr) Append(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
	if a.emit == nil {
		return dst
	}
	return a.emit(dst, d)
}

// Require returns a marked as required.
func (a Attr) Require() Attr {
	a.Required = true
	return a
}

// If returns an Attr that is emitted only where cond holds.
func (a Attr) If(cond func(*Data) bool) Attr {
	inner := a
	a.emit = func(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
		if !cond(d) {
			return dst
		}
		return inner.Append(dst, d)
	}
	return a
}

// String declares a string attribute that is always emitted.
func String(key attribute.Key, get func(*Data) string) Attr {
	return always(key, attribute.STRING, attribute.StringValue, get)
}

// Int declares an integer attribute that is always emitted.
func Int(key attribute.Key, get func(*Data) int) Attr {
	return always(key, attribute.INT64, attribute.IntValue, get)
}

// Bool declares a boolean attribute that is always emitted.
func Bool(key attribute.Key, get func(*Data) bool) Attr {
	return always(key, attribute.BOOL, attribute.BoolValue, get)
}

// OptionalString declares a string attribute that is left out when empty.
func OptionalString(key attribute.Key, get func(*Data) string) Attr {
	return Attr{Key: key, Type: attribute.STRING, emit: func(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
		if s := get(d); s != "" {
			return append(dst, key.String(s))
		}
		return dst
	}}
}

// OptionalStrings declares a string array that is left out when empty.
func OptionalStrings(key attribute.Key, get func(*Data) []string) Attr {
	return Attr{Key: key, Type: attribute.STRINGSLICE, emit: func(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
		if s := get(d); len(s) > 0 {
			return append(dst, key.StringSlice(s))
		}
		return dst
	}}
}

// OptionalInt declares an integer attribute that is left out when absent.
func OptionalInt[T ~int | ~int64](key attribute.Key, get func(*Data) event.Optional[T]) Attr {
	return optional(key, attribute.INT64, func(n T) attribute.Value { return attribute.Int64Value(int64(n)) }, get)
}

// OptionalFloat declares a floating-point attribute that is left out when absent.
func OptionalFloat(key attribute.Key, get func(*Data) event.Optional[float64]) Attr {
	return optional(key, attribute.FLOAT64, attribute.Float64Value, get)
}

// Payload declares a string attribute that holds content. It is truncated to
// the payload limit, and left out when empty.
func Payload(key attribute.Key, get func(*Data) string) Attr {
	return OptionalString(key, func(d *Data) string { return truncate.String(get(d), d.Settings.PayloadLimit) })
}

// Metadata declares one attribute for each entry of the caller's metadata,
// named prefix plus the entry's key. Its Type is empty, as entries differ.
func Metadata(prefix attribute.Key) Attr {
	return Attr{Key: prefix, emit: func(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
		for _, kv := range d.Metadata() {
			dst = append(dst, attribute.KeyValue{Key: prefix + kv.Key, Value: kv.Value})
		}
		return dst
	}}
}

// Computed declares attributes that no other row can: a list with indexed keys, or a value
// that is a map or a list. Their keys must start with prefix. Its Type is empty.
func Computed(prefix attribute.Key, get func(*Data) []attribute.KeyValue) Attr {
	return Attr{Key: prefix, emit: func(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
		return append(dst, get(d)...)
	}}
}

func always[T any](key attribute.Key, typ attribute.Type, wrap func(T) attribute.Value, get func(*Data) T) Attr {
	return Attr{Key: key, Type: typ, emit: func(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
		return append(dst, attribute.KeyValue{Key: key, Value: wrap(get(d))})
	}}
}

func optional[T comparable](key attribute.Key, typ attribute.Type, wrap func(T) attribute.Value, get func(*Data) event.Optional[T]) Attr {
	return Attr{Key: key, Type: typ, emit: func(dst []attribute.KeyValue, d *Data) []attribute.KeyValue {
		if v, ok := get(d).Get(); ok {
			return append(dst, attribute.KeyValue{Key: key, Value: wrap(v)})
		}
		return dst
	}}
}
