package otlpfile

import (
	"encoding/json"
	"math"
	"strconv"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/instrumentation"
	"go.opentelemetry.io/otel/sdk/resource"
)

// The types of this package follow OTLP's JSON encoding, which protojson does
// not produce: ids are hex and enums are numbers. 64-bit integers are strings.

type keyValue struct {
	Key   string   `json:"key"`
	Value anyValue `json:"value"`
}

type anyValue struct {
	String *string         `json:"stringValue,omitempty"`
	Bool   *bool           `json:"boolValue,omitempty"`
	Int    *int64          `json:"intValue,string,omitempty"`
	Double *double         `json:"doubleValue,omitempty"`
	Bytes  *[]byte         `json:"bytesValue,omitempty"`
	Array  *list[anyValue] `json:"arrayValue,omitempty"`
	Map    *list[keyValue] `json:"kvlistValue,omitempty"`
}

type list[T any] struct {
	Values []T `json:"values,omitempty"`
}

// double is a float64 that also encodes the values JSON has no number for.
type double float64

func (d double) MarshalJSON() ([]byte, error) {
	switch f := float64(d); {
	case math.IsNaN(f):
		return []byte(`"NaN"`), nil
	case math.IsInf(f, 1):
		return []byte(`"Infinity"`), nil
	case math.IsInf(f, -1):
		return []byte(`"-Infinity"`), nil
	default:
		return json.Marshal(f)
	}
}

func encodeValue(v attribute.Value) anyValue {
	switch v.Type() {
	case attribute.STRING:
		return anyValue{String: new(v.AsString())}
	case attribute.BOOL:
		return anyValue{Bool: new(v.AsBool())}
	case attribute.INT64:
		return anyValue{Int: new(v.AsInt64())}
	case attribute.FLOAT64:
		return anyValue{Double: new(double(v.AsFloat64()))}
	case attribute.BYTESLICE:
		return anyValue{Bytes: new(append([]byte{}, v.AsByteSlice()...))}
	case attribute.STRINGSLICE:
		return encodeArray(v.AsStringSlice(), attribute.StringValue)
	case attribute.BOOLSLICE:
		return encodeArray(v.AsBoolSlice(), attribute.BoolValue)
	case attribute.INT64SLICE:
		return encodeArray(v.AsInt64Slice(), attribute.Int64Value)
	case attribute.FLOAT64SLICE:
		return encodeArray(v.AsFloat64Slice(), attribute.Float64Value)
	case attribute.SLICE:
		return encodeArray(v.AsSlice(), func(v attribute.Value) attribute.Value { return v })
	case attribute.MAP:
		return anyValue{Map: &list[keyValue]{encodeAttributes(v.AsMap())}}
	default:
		return anyValue{}
	}
}

func encodeArray[T any](items []T, value func(T) attribute.Value) anyValue {
	return anyValue{Array: &list[anyValue]{convert(items, func(item T) anyValue { return encodeValue(value(item)) })}}
}

func encodeAttributes(attrs []attribute.KeyValue) []keyValue {
	return convert(attrs, func(kv attribute.KeyValue) keyValue {
		return keyValue{string(kv.Key), encodeValue(kv.Value)}
	})
}

func convert[From, To any](items []From, f func(From) To) []To {
	out := make([]To, len(items))
	for i, item := range items {
		out[i] = f(item)
	}
	return out
}

// unixNano gives "" for a time OTLP cannot hold, which it reads as unknown.
func unixNano(t time.Time) string {
	if t.Unix() < 0 {
		return ""
	}
	return strconv.FormatInt(t.UnixNano(), 10)
}

// hexID gives "" for an absent trace or span id.
func hexID(id interface {
	IsValid() bool
	String() string
}) string {
	if !id.IsValid() {
		return ""
	}
	return id.String()
}

// resourceHeader and scopeHeader are the fields that spans and logs share at
// the two outer levels of a request.
type resourceHeader struct {
	Resource struct {
		Attributes []keyValue `json:"attributes,omitempty"`
	} `json:"resource"`
	SchemaURL string `json:"schemaUrl,omitempty"`
}

type scopeHeader struct {
	Scope struct {
		Name       string     `json:"name,omitempty"`
		Version    string     `json:"version,omitempty"`
		Attributes []keyValue `json:"attributes,omitempty"`
	} `json:"scope"`
	SchemaURL string `json:"schemaUrl,omitempty"`
}

func encodeResource(r *resource.Resource) resourceHeader {
	h := resourceHeader{SchemaURL: r.SchemaURL()}
	h.Resource.Attributes = encodeAttributes(r.Attributes())
	return h
}

func encodeScope(s instrumentation.Scope) scopeHeader {
	h := scopeHeader{SchemaURL: s.SchemaURL}
	h.Scope.Name, h.Scope.Version = s.Name, s.Version
	h.Scope.Attributes = encodeAttributes(s.Attributes.ToSlice())
	return h
}

// groupBy splits items by key, keeping the order in which keys first appear.
func groupBy[Item any, Key comparable](items []Item, key func(Item) Key) [][]Item {
	var groups [][]Item
	index := map[Key]int{}
	for _, item := range items {
		k := key(item)
		i, ok := index[k]
		if !ok {
			i = len(groups)
			index[k] = i
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], item)
	}
	return groups
}
