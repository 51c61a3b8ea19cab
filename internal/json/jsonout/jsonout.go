// Package jsonout writes payloads as compact JSON under a byte limit.
//
// The truncation marker states the length of the whole encoding, yet a prompt
// may be many megabytes. encoding/json would build all of it; a [Writer] keeps
// the bytes that fit and only counts the rest.
package jsonout

import (
	"encoding/json"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/truncate"
)

// Writer encodes one JSON value. The caller writes object keys in sorted order.
type Writer struct {
	out io.StringWriter
	// comma is set when the next value or key needs a separator.
	comma bool
}

// NewWriter returns a Writer to out, whose writes must not fail.
func NewWriter(out io.StringWriter) *Writer { return &Writer{out: out} }

// Limited returns what write encodes, truncated to limit bytes.
func Limited(limit int, write func(*Writer)) string {
	out := truncate.NewWriter(limit)
	write(NewWriter(out))
	return out.String()
}

// Object writes an object whose members come from members.
func (w *Writer) Object(members func()) { w.enclose("{", members, "}") }

// Array writes an array with one element for each item.
func Array[T any](w *Writer, items []T, element func(*Writer, T)) {
	w.enclose("[", func() {
		for _, item := range items {
			element(w, item)
		}
	}, "]")
}

// Key starts a member of an object, and returns w for its value.
func (w *Writer) Key(name string) *Writer {
	w.String(name)
	w.put(":")
	w.comma = false
	return w
}

// Member writes a string member, unless the value is empty.
func (w *Writer) Member(name, value string) {
	if value != "" {
		w.Key(name).String(value)
	}
}

// String writes a string. It leaves <, > and & as they are.
func (w *Writer) String(s string) {
	w.Literal(`"`)
	s = text.Valid(s)
	from := 0
	for i := range len(s) {
		if escape := jsonrules.Escape(s[i]); escape != "" {
			w.put(s[from:i])
			w.put(escape)
			from = i + 1
		}
	}
	w.put(s[from:])
	w.put(`"`)
}

// Int writes an integer.
func (w *Writer) Int(n int) { w.Literal(strconv.Itoa(n)) }

// Literal writes text that is already JSON.
func (w *Writer) Literal(encoded string) {
	if w.comma {
		w.put(",")
	}
	w.put(encoded)
	w.comma = true
}

// Embed writes JSON text as a value, compact and with sorted keys. Text that is
// not JSON, as a model's arguments may not be, is written as a string.
func (w *Writer) Embed(encoded string) {
	dec := json.NewDecoder(strings.NewReader(encoded))
	dec.UseNumber()
	var v any
	if dec.Decode(&v) != nil || strings.TrimSpace(encoded[dec.InputOffset():]) != "" {
		w.String(encoded)
		return
	}
	w.decoded(v)
}

func (w *Writer) decoded(v any) {
	switch v := v.(type) {
	case map[string]any:
		w.Object(func() {
			for _, key := range slices.Sorted(maps.Keys(v)) {
				w.Key(key).decoded(v[key])
			}
		})
	case []any:
		Array(w, v, (*Writer).decoded)
	case string:
		w.String(v)
	case json.Number:
		w.Literal(v.String())
	case bool:
		w.Literal(strconv.FormatBool(v))
	default:
		w.Literal("null")
	}
}

func (w *Writer) enclose(opening string, body func(), closing string) {
	w.Literal(opening)
	w.comma = false
	body()
	w.put(closing)
	w.comma = true
}

func (w *Writer) put(s string) { _, _ = w.out.WriteString(s) }
