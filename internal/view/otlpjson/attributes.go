package otlpjson

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// MaxDepth bounds how deeply attribute values nest, and with it the stack.
const MaxDepth = 1000

// attributes reads a list of keys and values. A list within a value is collected
// after the outer one in d.pending, so each list is allocated once, at its size.
func (d *decoder) attributes() traces.Attributes {
	first := len(d.pending)
	for range d.elements {
		var kv attribute.KeyValue
		for name := range d.fields {
			switch string(name) {
			case "key":
				kv.Key = attribute.Key(d.string())
			case "value":
				kv.Value = d.value()
			default:
				d.skip()
			}
		}
		d.pending = append(d.pending, kv)
	}
	attrs := slices.Clone(d.pending[first:])
	d.pending = slices.Delete(d.pending, first, len(d.pending))
	return attrs
}

// value reads an AnyValue.
func (d *decoder) value() (v attribute.Value) {
	if d.depth++; d.depth > MaxDepth {
		d.fail(fmt.Sprintf("a value is nested more than %d levels deep", MaxDepth))
	}
	for name := range d.fields {
		switch string(name) {
		case "stringvalue":
			v = attribute.StringValue(d.string())
		case "intvalue":
			v = attribute.Int64Value(d.int())
		case "doublevalue":
			v = attribute.Float64Value(d.float())
		case "boolvalue":
			v = attribute.BoolValue(d.bool())
		case "bytesvalue":
			v = d.bytesValue()
		case "arrayvalue":
			v = d.arrayValue()
		case "kvlistvalue":
			v = d.mapValue()
		default:
			d.skip()
		}
	}
	d.depth--
	return v
}

func (d *decoder) bytesValue() attribute.Value {
	data, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(string(d.bytes()), "="))
	d.check(err)
	return attribute.ByteSliceValue(data)
}

func (d *decoder) arrayValue() attribute.Value {
	values := make([]attribute.Value, 0, 8)
	for name := range d.fields {
		if string(name) != "values" {
			d.skip()
			continue
		}
		for range d.elements {
			values = append(values, d.value())
		}
	}
	return ArrayValue(values)
}

func (d *decoder) mapValue() attribute.Value {
	var attrs traces.Attributes
	for name := range d.fields {
		if string(name) == "values" {
			attrs = d.attributes()
		} else {
			d.skip()
		}
	}
	return attribute.MapValue(attrs...)
}

// ArrayValue makes an array. If its elements share a simple type, it is that type's
// slice, as the SDK had it before export.
func ArrayValue(values []attribute.Value) attribute.Value {
	if items, ok := allOf(values, attribute.STRING, attribute.Value.AsString); ok {
		return attribute.StringSliceValue(items)
	}
	if items, ok := allOf(values, attribute.INT64, attribute.Value.AsInt64); ok {
		return attribute.Int64SliceValue(items)
	}
	if items, ok := allOf(values, attribute.FLOAT64, attribute.Value.AsFloat64); ok {
		return attribute.Float64SliceValue(items)
	}
	if items, ok := allOf(values, attribute.BOOL, attribute.Value.AsBool); ok {
		return attribute.BoolSliceValue(items)
	}
	return attribute.SliceValue(values...)
}

func allOf[T any](values []attribute.Value, want attribute.Type, as func(attribute.Value) T) ([]T, bool) {
	items := make([]T, len(values))
	for i, v := range values {
		if v.Type() != want {
			return nil, false
		}
		items[i] = as(v)
	}
	return items, true
}
