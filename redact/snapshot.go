package redact

import (
	"encoding/base64"
	"math"
	"reflect"
	"strconv"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
	"github.com/otelgraph/otelgraph/truncate"
)

// Bounds on one snapshot.
const (
	maxDepth  = 64
	maxValues = 100_000
	maxOutput = 1 << 20
	// maxScanned bounds the text read, which removed media makes more than the
	// text written.
	maxScanned = 64 << 20
)

// Snapshot returns v as JSON with marks and rules applied, and the dotted paths
// at which they were, as [Policy.JSON] does.
//
// It follows encoding/json: tags, embedding and marshallers count, and map keys
// are sorted. An error is its message, without credentials. A []byte and
// whatever [InlineMedia] finds become a placeholder with the size. What JSON
// cannot hold becomes a placeholder string in its place, such as "[cycle]",
// "[chan int]" or "[NaN]", and so does a value whose marshaller fails or panics.
// The result is always valid JSON in valid UTF-8.
//
// Work is bounded: past 64 levels, 100,000 values or 1 MiB of output, a
// placeholder stands for the rest. Like any reader, Snapshot must not run while
// another goroutine changes v.
func (p *Policy) Snapshot(v any) (json string, fields []string) {
	s := newScanner(p.config())
	defer s.release()
	e := encoder{scanner: s, walk: new(walk)}
	if !e.value(reflect.ValueOf(v)) {
		return "null", s.fields
	}
	return string(e.out), s.fields
}

// A walk is what all the encoders of one snapshot share.
type walk struct {
	// open holds the references that lead to the current value.
	open            []reference
	depth           int
	values, scanned int
}

// A reference identifies a pointer, map or slice.
type reference struct {
	typ     reflect.Type
	address uintptr
	length  int
}

// An encoder writes a Go value as JSON.
type encoder struct {
	*scanner
	*walk
	out []byte
	// verbatim is set for JSON that is only hashed, in which nothing is hidden.
	verbatim bool
}

func (e *encoder) isSpent() bool {
	return e.values >= maxValues || len(e.out) >= maxOutput || e.scanned >= maxScanned
}

func (e *encoder) placeholder(what string) {
	e.out = jsonrules.AppendString(e.out, "["+what+"]")
}

// value writes v. It writes nothing and returns false when v is omitted.
func (e *encoder) value(v reflect.Value) (written bool) {
	e.values++
	for v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil() {
		e.out = append(e.out, "null"...)
		return true
	}
	if e.depth == maxDepth {
		e.placeholder("too deep")
		return true
	}
	e.depth++
	defer func() { e.depth-- }()

	if m, ok := as[marked](v); ok {
		return e.marked(m)
	}
	if e.custom(v) {
		return true
	}
	return e.byKind(v)
}

func (e *encoder) marked(m marked) (written bool) {
	var content reflect.Value
	level := PHI
	// A struct that embeds a nil *Value has its methods, and they panic.
	try(func() { content, level = m.content(), m.Level() })
	if e.verbatim || level < e.cfg.minLevel {
		return e.value(content)
	}
	return e.sensitive(content)
}

// sensitive writes what the mode puts in place of v.
func (e *encoder) sensitive(v reflect.Value) (written bool) {
	e.hit()
	var secret string
	switch e.cfg.mode {
	case Omit:
		return false
	case Passthrough:
		return e.value(v)
	case Hash:
		whole := encoder{scanner: &scanner{trail: trail{cfg: &defaults}}, walk: e.walk, verbatim: true}
		whole.value(v)
		secret = textOf(stringOf(whole.out))
	}
	e.out = jsonrules.AppendString(e.out, e.cfg.replacement(secret))
	return true
}

func (e *encoder) byKind(v reflect.Value) (written bool) {
	switch k := v.Kind(); {
	case k == reflect.Bool:
		e.out = strconv.AppendBool(e.out, v.Bool())
	case v.CanInt():
		e.number(strconv.FormatInt(v.Int(), 10))
	case v.CanUint():
		e.number(strconv.FormatUint(v.Uint(), 10))
	case v.CanFloat():
		e.float(v.Float(), v.Type().Bits())
	case k == reflect.String:
		e.string(v.String())
	case k == reflect.Struct:
		e.structure(v)
	case k == reflect.Array:
		e.list(v)
	case k == reflect.Pointer, k == reflect.Map, k == reflect.Slice:
		return e.follow(v)
	case k == reflect.Func:
		e.placeholder("func")
	default:
		e.placeholder(v.Type().String())
	}
	return true
}

func (e *encoder) number(text string) {
	if out, hit := e.cfg.text(text); hit {
		if e.hit(); e.cfg.mode != Passthrough {
			text = quoted(out)
		}
	}
	e.out = append(e.out, text...)
}

func (e *encoder) float(f float64, bits int) {
	switch size := math.Abs(f); {
	case math.IsNaN(f) || math.IsInf(f, 0):
		e.placeholder(strconv.FormatFloat(f, 'g', -1, bits))
	case size != 0 && (size < 1e-6 || size >= 1e21):
		e.number(strconv.FormatFloat(f, 'e', -1, bits))
	default:
		e.number(strconv.FormatFloat(f, 'f', -1, bits))
	}
}

// string writes s, redacted whole before it is cut.
func (e *encoder) string(s string) {
	e.scanned += len(s)
	if !e.verbatim {
		s, _ = e.content(InlineMedia(s))
	}
	e.fit(s)
}

// fit writes as much of s as the output has room for.
func (e *encoder) fit(s string) {
	if e.verbatim {
		e.out = jsonrules.AppendString(e.out, s)
		return
	}
	start := len(e.out)
	room := maxOutput - start
	e.out = jsonrules.AppendString(e.out, truncate.String(s, room))
	if excess := len(e.out) - maxOutput; excess > 0 {
		e.out = jsonrules.AppendString(e.out[:start], truncate.String(s, max(room-excess, room/jsonrules.UnicodeEscapeLen)))
	}
}

func (e *encoder) bytes(b []byte) {
	if e.verbatim {
		e.string(base64.StdEncoding.EncodeToString(b))
		return
	}
	e.out = jsonrules.AppendString(e.out, mediaPlaceholder("", len(b)))
}
