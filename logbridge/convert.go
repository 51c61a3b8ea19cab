package logbridge

import (
	"context"
	"fmt"
	"log/slog"
	"reflect"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/observer"
)

// converter turns the attributes of one record into OpenTelemetry's.
type converter struct {
	ctx      context.Context
	observer *observer.Observer
	// keepsError is set when the attributes are outside any group. The last error among
	// them becomes the record's exception.
	keepsError bool
	exception  *exception
}

type exception struct{ key, typ, message string }

// appendTopLevel is appendAttr for an attribute that may be the record's exception.
func (c *converter) appendTopLevel(dst []attribute.KeyValue, a slog.Attr) []attribute.KeyValue {
	if a.Value.Kind() == slog.KindLogValuer {
		a.Value = a.Value.Resolve()
	}
	if !c.keepsError || a.Value.Kind() != slog.KindAny {
		return c.appendAttr(dst, a)
	}
	err, isError := a.Value.Any().(error)
	if v := reflect.ValueOf(err); !isError || v.Kind() == reflect.Pointer && v.IsNil() {
		return c.appendAttr(dst, a)
	}
	if earlier := c.exception; earlier != nil && earlier.key != a.Key {
		dst = append(dst, attribute.String(earlier.key, earlier.message))
	}
	c.exception = &exception{a.Key, errorType(err), c.observer.ErrorMessage(c.ctx, err)}
	return dst
}

// errorType returns the type that an error has on a span.
func errorType(err error) (name string) {
	defer func() {
		if recover() != nil { // Its methods are the user's code.
			name = fmt.Sprintf("%T", err)
		}
	}()
	if typed, ok := err.(interface{ ErrorType() string }); ok && typed.ErrorType() != "" {
		return typed.ErrorType()
	}
	return errinfo.TypeName(err)
}

// appendAttr appends a, by slog's rules: an empty attribute or group is left out, and a
// group with no key is inlined.
func (c *converter) appendAttr(dst []attribute.KeyValue, a slog.Attr) []attribute.KeyValue {
	v := a.Value.Resolve()
	var value attribute.Value
	switch v.Kind() {
	case slog.KindString:
		value = textOf(a.Key, v.String())
	case slog.KindInt64:
		value = attribute.Int64Value(v.Int64())
	case slog.KindFloat64:
		value = attribute.Float64Value(v.Float64())
	case slog.KindBool:
		value = attribute.BoolValue(v.Bool())
	case slog.KindDuration:
		value = attribute.Int64Value(v.Duration().Nanoseconds())
	case slog.KindTime:
		value = attribute.Int64Value(v.Time().UnixNano())
	case slog.KindGroup:
		var members []attribute.KeyValue
		for _, member := range v.Group() {
			members = c.appendAttr(members, member)
		}
		if a.Key == "" || len(members) == 0 {
			return append(dst, members...)
		}
		value = mapOf(members)
	default:
		if a.Key == "" && v.Any() == nil {
			return dst
		}
		value = c.walk(a.Key, v.Any())
	}
	return append(dst, attribute.KeyValue{Key: attribute.Key(a.Key), Value: value})
}

// walk converts a value of any type. A method that panics costs only that value, as it
// does in slog's own handlers.
func (c *converter) walk(key string, logged any) (value attribute.Value) {
	defer func() {
		if recover() != nil {
			value = attribute.StringValue("!PANIC: a method of the logged value panicked")
		}
	}()
	return (&walk{ctx: c.ctx, observer: c.observer}).value(key, reflect.ValueOf(logged))
}

// mapOf returns a map with the last value for each key.
func mapOf(members []attribute.KeyValue) attribute.Value {
	set := attribute.NewSet(members...)
	return attribute.MapValue(set.ToSlice()...)
}
