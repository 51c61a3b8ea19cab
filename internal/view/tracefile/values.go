package tracefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-faster/jx"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
)

// traceID and spanID accept every spelling that [otlpjson.ParseID] does.
type (
	traceID trace.TraceID
	spanID  trace.SpanID
)

func (id *traceID) UnmarshalText(text []byte) error { return parseID(id[:], text, "trace") }
func (id *spanID) UnmarshalText(text []byte) error  { return parseID(id[:], text, "span") }

func parseID(dst, text []byte, of string) error {
	if !otlpjson.ParseID(dst, text) {
		return fmt.Errorf("a %s id must be %d hex digits, or %d bytes in base64", of, 2*len(dst), len(dst))
	}
	return nil
}

func ref(t traceID, s spanID) traces.Ref {
	return traces.Ref{TraceID: trace.TraceID(t), SpanID: trace.SpanID(s)}
}

// instant is a time in ISO 8601, where one without a zone is UTC, or in nanoseconds of Unix time.
type instant struct{ time.Time }

func (t *instant) UnmarshalJSON(data []byte) error {
	text := string(bytes.Trim(data, `"`))
	if text == "null" || text == "" {
		return nil
	}
	if nanos, err := strconv.ParseInt(strings.TrimSuffix(text, ".0"), 10, 64); err == nil {
		t.Time = unixTime(nanos, time.Nanosecond)
		return nil
	}
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05"} {
		if parsed, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			t.Time = unixTime(parsed.Unix(), time.Second)
			if !t.IsZero() {
				t.Time = parsed.UTC()
			}
			return nil
		}
	}
	return errors.New("a time must be in ISO 8601, as in 2025-01-31T12:00:00Z")
}

// unixTime gives the zero time for one that is absent, or that OTLP could not hold.
func unixTime(n int64, unit time.Duration) time.Time {
	if n <= 0 || n > math.MaxInt64/int64(unit) {
		return time.Time{}
	}
	return time.Unix(0, n*int64(unit)).UTC()
}

// micros is a number of microseconds. It may be in quotes, and a fraction is dropped.
type micros int64

func (m *micros) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	// A float64 holds every microsecond until the year 2255.
	n, err := strconv.ParseFloat(string(bytes.Trim(data, `"`)), 64)
	if err != nil || math.IsNaN(n) {
		return errors.New("a time or a duration must be a number of microseconds")
	}
	*m = micros(min(max(n, 0), math.MaxInt64/4))
	return nil
}

func (m micros) time() time.Time { return unixTime(int64(m), time.Microsecond) }

// count is a number of tokens. It may be in quotes, or have a point as a data frame writes it.
type count int64

func (c *count) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	n, err := strconv.ParseInt(strings.TrimSuffix(string(bytes.Trim(data, `"`)), ".0"), 10, 64)
	if err != nil {
		return errors.New("a count of tokens must be a whole number")
	}
	*c = count(n)
	return nil
}

// value is any JSON value.
type value struct{ attribute.Value }

func (v *value) UnmarshalJSON(data []byte) (err error) {
	v.Value, err = decodeValue(jx.DecodeBytes(data), 0)
	return err
}

// object is the members of a JSON object, in their order.
type object traces.Attributes

func (o *object) UnmarshalJSON(data []byte) (err error) {
	switch d := jx.DecodeBytes(data); d.Next() {
	case jx.Null:
		return nil
	case jx.Object:
		*o, err = decodeObject(d, 0)
		return err
	default:
		return errors.New("attributes and tags must be a JSON object")
	}
}

var errTooDeep = fmt.Errorf("a value is nested more than %d levels deep", otlpjson.MaxDepth)

func decodeObject(d *jx.Decoder, depth int) (members object, err error) {
	items, err := d.ObjIter()
	for err == nil && items.Next() {
		kv := attribute.KeyValue{Key: attribute.Key(items.Key())}
		kv.Value, err = decodeValue(d, depth+1)
		members = append(members, kv)
	}
	return members, err
}

// decodeValue reads JSON that is known to be valid.
func decodeValue(d *jx.Decoder, depth int) (attribute.Value, error) {
	if depth > otlpjson.MaxDepth {
		return attribute.Value{}, errTooDeep
	}
	switch d.Next() {
	case jx.String:
		s, err := d.Str()
		return attribute.StringValue(s), err
	case jx.Bool:
		b, err := d.Bool()
		return attribute.BoolValue(b), err
	case jx.Number:
		digits, err := d.Num()
		if n, notInt := strconv.ParseInt(string(digits), 10, 64); notInt == nil {
			return attribute.Int64Value(n), err
		}
		f, _ := strconv.ParseFloat(string(digits), 64) // One out of range is infinite.
		return attribute.Float64Value(f), err
	case jx.Object:
		members, err := decodeObject(d, depth)
		return attribute.MapValue(members...), err
	case jx.Array:
		var values []attribute.Value
		items, err := d.ArrIter()
		for err == nil && items.Next() {
			var v attribute.Value
			v, err = decodeValue(d, depth+1)
			values = append(values, v)
		}
		return otlpjson.ArrayValue(values), err
	default:
		return attribute.Value{}, d.Skip()
	}
}

// unquote returns the value whose JSON is in the string v, or else v.
func unquote(v attribute.Value) attribute.Value {
	var inner value
	if v.Type() != attribute.STRING || json.Unmarshal([]byte(v.AsString()), &inner) != nil {
		return v
	}
	return inner.Value
}

// membersIn returns the members of v if it is a map, or the JSON of one.
func membersIn(v attribute.Value) traces.Attributes {
	if v = unquote(v); v.Type() != attribute.MAP {
		return nil
	}
	return v.AsMap()
}

// take removes an attribute, and returns its value.
func take(attrs *traces.Attributes, key attribute.Key) attribute.Value {
	v, _ := attrs.Get(key)
	*attrs = slices.DeleteFunc(*attrs, func(kv attribute.KeyValue) bool { return kv.Key == key })
	return v
}

// addMissing adds an attribute, unless its text is empty or the key is there.
func addMissing(attrs *traces.Attributes, key attribute.Key, text string) {
	if text != "" && !attrs.Has(key) {
		*attrs = append(*attrs, key.String(text))
	}
}

var spanKinds = map[string]trace.SpanKind{
	"internal": trace.SpanKindInternal, "server": trace.SpanKindServer, "client": trace.SpanKindClient,
	"producer": trace.SpanKindProducer, "consumer": trace.SpanKindConsumer,
}

// kindNamed reads "client", "CLIENT" and Python's "SpanKind.CLIENT".
func kindNamed(name string) trace.SpanKind {
	return spanKinds[strings.ToLower(strings.TrimPrefix(name, "SpanKind."))]
}

var statusCodes = map[string]codes.Code{"ok": codes.Ok, "error": codes.Error}

// statusNamed reads "Error", "ERROR" and "STATUS_CODE_ERROR".
func statusNamed(name, description string) sdktrace.Status {
	code := statusCodes[strings.ToLower(strings.TrimPrefix(name, "STATUS_CODE_"))]
	return sdktrace.Status{Code: code, Description: description}
}
