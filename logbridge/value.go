package logbridge

import (
	"fmt"
	"log/slog"
	"reflect"
	"slices"
)

// spellOut rewrites, in place, the values that otelslog would lose or garble. It
// keeps only a record's last error, and prints a value of a named basic type,
// such as an enumeration, as "unhandled".
func spellOut(attrs []slog.Attr, keepError bool) []slog.Attr {
	for i, a := range slices.Backward(attrs) {
		switch value := a.Value.Resolve(); value.Kind() {
		case slog.KindGroup:
			attrs[i].Value = slog.GroupValue(spellOut(slices.Clone(value.Group()), false)...)
		case slog.KindAny:
			if _, isError := value.Any().(error); isError && keepError {
				attrs[i].Value, keepError = value, false
			} else {
				attrs[i].Value = basic(value.Any())
			}
		default:
			attrs[i].Value = value
		}
	}
	return attrs
}

func basic(v any) slog.Value {
	switch v.(type) {
	case error, fmt.Stringer:
		return slog.StringValue(fmt.Sprint(v))
	}
	switch value := reflect.ValueOf(v); {
	case value.Kind() == reflect.String:
		return slog.StringValue(value.String())
	case value.Kind() == reflect.Bool:
		return slog.BoolValue(value.Bool())
	case value.CanInt():
		return slog.Int64Value(value.Int())
	case value.CanUint():
		return slog.Uint64Value(value.Uint())
	case value.CanFloat():
		return slog.Float64Value(value.Float())
	default:
		return slog.AnyValue(v)
	}
}
