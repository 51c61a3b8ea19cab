package redact

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"reflect"
	"strconv"
)

// mask stands for a value that was removed.
const mask = "[REDACTED]"

// Level says how sensitive a value is, on the ordered scale of the AGENTOBS RFC.
type Level uint8

const (
	// Low is internal data that identifies nobody.
	Low Level = iota + 1
	// Medium is sensitive to the business.
	Medium
	// High could identify a person indirectly.
	High
	// PII identifies a person: a name, an address, a phone number.
	PII
	// PHI is protected health information.
	PHI
)

// String returns the level as the RFC spells it, from "LOW" to "PHI".
func (l Level) String() string {
	if !l.isValid() {
		return "Level(" + strconv.Itoa(int(l)) + ")"
	}
	return [...]string{"LOW", "MEDIUM", "HIGH", "PII", "PHI"}[l-Low]
}

func (l Level) isValid() bool { return Low <= l && l <= PHI }

// A Value holds a sensitive T, which shows as "[REDACTED]" however it is printed,
// logged or marshalled. The zero Value holds the zero T at level [PHI].
//
// Values cannot be compared: compare what they reveal.
type Value[T any] struct {
	// A closure is the one place that reflection cannot read, and fmt falls back
	// on reflection for an unexported field.
	get   func() T
	level Level
}

// Mark returns v marked as sensitive. A level that is not declared counts as
// [PHI].
func Mark[T any](v T, level Level) Value[T] {
	return Value[T]{get: func() T { return v }, level: level}
}

// Reveal returns the value itself.
func (v Value[T]) Reveal() T {
	if v.get == nil {
		var zero T
		return zero
	}
	return v.get()
}

// Level returns how sensitive the value is.
func (v Value[T]) Level() Level {
	if !v.level.isValid() {
		return PHI
	}
	return v.level
}

// String returns "[REDACTED]".
func (Value[T]) String() string { return mask }

// Format prints "[REDACTED]" for every verb.
func (Value[T]) Format(f fmt.State, verb rune) {
	text := mask
	if verb == 'q' {
		text = strconv.Quote(mask)
	}
	_, _ = io.WriteString(f, text)
}

// LogValue returns "[REDACTED]".
func (Value[T]) LogValue() slog.Value { return slog.StringValue(mask) }

// MarshalText returns "[REDACTED]".
func (Value[T]) MarshalText() ([]byte, error) { return []byte(mask), nil }

// MarshalJSON returns the JSON string "[REDACTED]".
func (Value[T]) MarshalJSON() ([]byte, error) { return []byte(`"` + mask + `"`), nil }

// UnmarshalJSON decodes a T and marks it at v's level, so that a field can be
// sensitive from the moment a request is read. It refuses "[REDACTED]": a Value
// does not survive being marshalled, and the mask must not pass for its content.
func (v *Value[T]) UnmarshalJSON(data []byte) error {
	switch string(data) {
	case "null":
		return nil
	case `"` + mask + `"`:
		return fmt.Errorf("redact: this %v value was masked when it was marshalled: store what Reveal returns instead", v.Level())
	}
	var content T
	if json.Unmarshal(data, &content) != nil {
		// The decoder's own error may quote the value.
		return fmt.Errorf("redact: the JSON of a %v value is not a valid %v", v.Level(), reflect.TypeFor[T]())
	}
	*v = Mark(content, v.level)
	return nil
}

// marked is a Value of any type.
type marked interface {
	Level() Level
	content() reflect.Value
}

func (v Value[T]) content() reflect.Value { return reflect.ValueOf(v.Reveal()) }
