// Package attrs reads facts from the attributes of spans that any tracer wrote.
package attrs

import (
	"math"
	"strconv"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
)

// List holds typed attributes in the order they were recorded.
//
// Text, Int and Float take the names that one fact has in several conventions,
// and answer from the first that holds a usable value. They are lenient about
// types, as other tracers are; Get is exact.
type List []attribute.KeyValue

// Get returns the value of key. When a key repeats, the last one counts.
func (a List) Get(key attribute.Key) (attribute.Value, bool) {
	for i := len(a) - 1; i >= 0; i-- {
		if a[i].Key == key {
			return a[i].Value, true
		}
	}
	return attribute.Value{}, false
}

// Has reports whether any of the keys is present.
func (a List) Has(keys ...attribute.Key) bool {
	for _, key := range keys {
		if _, ok := a.Get(key); ok {
			return true
		}
	}
	return false
}

// Text returns the first value that is not empty, as text.
func (a List) Text(keys ...attribute.Key) string {
	for _, key := range keys {
		if v, ok := a.Get(key); ok {
			if s := v.String(); s != "" {
				return s
			}
		}
	}
	return ""
}

// maxAmount bounds a count or a price, so that sums stay exact and finite.
const maxAmount = 1e12

// Float returns the first value that is a number from 0 to maxAmount.
func (a List) Float(keys ...attribute.Key) event.Optional[float64] {
	for _, key := range keys {
		v, _ := a.Get(key)
		if f := number(v); f >= 0 && f <= maxAmount {
			return event.Some(f)
		}
	}
	return event.Optional[float64]{}
}

// Int is like Float, for a count.
func (a List) Int(keys ...attribute.Key) event.Optional[int64] {
	if f, ok := a.Float(keys...).Get(); ok {
		return event.Some(int64(f))
	}
	return event.Optional[int64]{}
}

// number gives NaN for a value that is no number.
func number(v attribute.Value) float64 {
	switch v.Type() {
	case attribute.INT64:
		return float64(v.AsInt64())
	case attribute.FLOAT64:
		return v.AsFloat64()
	case attribute.STRING:
		if f, err := strconv.ParseFloat(v.AsString(), 64); err == nil {
			return f
		}
	}
	return math.NaN()
}
