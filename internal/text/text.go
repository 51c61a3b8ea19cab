// Package text keeps invalid UTF-8 out of telemetry, where one bad byte can
// make an exporter or a backend refuse a whole batch.
package text

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/otel/attribute"
)

// Valid returns s with each run of invalid bytes replaced by U+FFFD.
func Valid(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	return strings.ToValidUTF8(s, "\uFFFD")
}

// ValidAttribute returns kv with its key and every string in it made valid.
func ValidAttribute(kv attribute.KeyValue) attribute.KeyValue { return MapAttribute(kv, Valid) }

// MapAttribute returns kv with a valid key, and with f applied to every string
// in its value.
func MapAttribute(kv attribute.KeyValue, f func(string) string) attribute.KeyValue {
	return attribute.KeyValue{Key: attribute.Key(Valid(string(kv.Key))), Value: MapValue(kv.Value, f)}
}

// maxBytes is the longest byte string that is kept. A longer one is no id or
// digest, and may well be an image.
const maxBytes = 256

// MapValue returns v with f applied to every string in it, and a placeholder for
// each long byte string.
func MapValue(v attribute.Value, f func(string) string) attribute.Value {
	switch v.Type() {
	case attribute.STRING:
		return attribute.StringValue(f(v.AsString()))
	case attribute.STRINGSLICE:
		return attribute.StringSliceValue(Map(v.AsStringSlice(), f))
	case attribute.SLICE:
		return attribute.SliceValue(Map(v.AsSlice(), func(v attribute.Value) attribute.Value { return MapValue(v, f) })...)
	case attribute.MAP:
		return attribute.MapValue(Map(v.AsMap(), func(kv attribute.KeyValue) attribute.KeyValue { return MapAttribute(kv, f) })...)
	case attribute.BYTESLICE:
		if n := len(v.AsByteSlice()); n > maxBytes {
			return attribute.StringValue(fmt.Sprintf("[%d bytes]", n))
		}
	}
	return v
}

// Map returns a copy of s with f applied to each element.
func Map[T any](s []T, f func(T) T) []T {
	s = slices.Clone(s)
	for i := range s {
		s[i] = f(s[i])
	}
	return s
}
