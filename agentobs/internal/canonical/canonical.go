// Package canonical produces the JSON text that AGENTOBS checksums cover.
//
// The form is the reference implementation's, which is Python's: no white
// space, keys sorted by code point, only '"', '\' and C0 controls escaped,
// integers exact at any size, and floats in their shortest form, always with a
// point or an exponent. encoding/json differs on the last three.
//
// There are two steps. An [Encoder] writes a Go value as JSON text, and a
// [Formatter] rewrites any JSON text in canonical form. A stored event needs only
// the second, so it verifies however its payload was once encoded.
package canonical

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// The causes an [Error] may wrap, other than a syntax error.
var (
	ErrTooDeep = errors.New("nested too deeply")
	// ErrDuplicate is refused because parsers disagree on which value wins, so
	// a reader could be shown one that the checksum does not cover.
	ErrDuplicate = errors.New("an object has the same key twice")
)

// Error says why, and at which byte, a text has no canonical form.
type Error struct {
	Offset int
	Err    error
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// Member locates one member of an object in canonical text: the quoted key is
// text[Start:Colon] and the value is text[Colon+1:End].
type Member struct{ Start, Colon, End int }

// Formatter rewrites JSON text in canonical form. It reuses its memory, so a
// result lasts until the next call, and it is not safe for concurrent use.
//
// It has its own scanner because encoding/json accepts what a checksum must not:
// a repeated key, half of a surrogate pair and invalid UTF-8. One pass checks the
// text, keeps integers exact and locates the members.
type Formatter struct {
	// MaxDepth is how many objects and arrays may enclose one another.
	MaxDepth int
	// DropNulls leaves out null members and elements.
	DropNulls bool

	src     []byte
	pos     int
	out     []byte
	members []Member // a stack: those of every open object
	scratch []byte   // where sort reorders members
}

// Format returns the canonical form of the one JSON value in src and, if that
// is an object, its members.
func (f *Formatter) Format(src []byte) ([]byte, []Member, error) {
	f.src, f.pos, f.out, f.members = src, 0, f.out[:0], f.members[:0]
	err := f.value(0)
	if f.peek(); err == nil && f.pos < len(src) {
		err = f.expected("the end")
	}
	f.src = nil
	if err != nil {
		return nil, nil, &Error{Offset: f.pos, Err: err}
	}
	return f.out, f.members, nil
}

// peek skips white space and returns the next byte, or 0 at the end.
func (f *Formatter) peek() byte {
	for ; f.pos < len(f.src); f.pos++ {
		if c := f.src[f.pos]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

func (f *Formatter) expected(what string) error {
	if f.pos >= len(f.src) {
		return fmt.Errorf("expected %s, found the end", what)
	}
	return fmt.Errorf("expected %s, found %+q", what, f.src[f.pos:f.pos+1])
}

func (f *Formatter) value(depth int) error {
	switch c := f.peek(); c {
	case '"':
		return f.text()
	case '{', '[':
		if depth >= f.MaxDepth {
			return ErrTooDeep
		}
		if c == '{' {
			return f.object(depth + 1)
		}
		return f.list('[', ']', func() (bool, error) { return f.element(depth + 1) })
	case 't':
		return f.literal("true")
	case 'f':
		return f.literal("false")
	case 'n':
		return f.literal("null")
	}
	return f.number()
}

func (f *Formatter) literal(word string) error {
	if !bytes.HasPrefix(f.src[f.pos:], []byte(word)) {
		return f.expected("a value")
	}
	f.pos += len(word)
	f.out = append(f.out, word...)
	return nil
}

// element writes a value and reports whether to keep it.
func (f *Formatter) element(depth int) (keep bool, err error) {
	return f.peek() != 'n' || !f.DropNulls, f.value(depth)
}

// list copies the brackets and commas around the items that item keeps.
func (f *Formatter) list(opening, closing byte, item func() (keep bool, err error)) error {
	f.pos++
	f.out = append(f.out, opening)
	first := len(f.out)
	for more := f.peek() != closing; more; {
		mark := len(f.out)
		if mark > first {
			f.out = append(f.out, ',')
		}
		keep, err := item()
		if err != nil {
			return err
		}
		if !keep {
			f.out = f.out[:mark]
		}
		switch f.peek() {
		case ',':
			f.pos++
		case closing:
			more = false
		default:
			return f.expected(fmt.Sprintf("',' or '%c'", closing))
		}
	}
	f.pos++
	f.out = append(f.out, closing)
	return nil
}

func (f *Formatter) object(depth int) error {
	base := len(f.members)
	if err := f.list('{', '}', func() (bool, error) { return f.member(depth) }); err != nil {
		return err
	}
	err := f.sort(f.members[base:])
	if depth > 1 {
		f.members = f.members[:base]
	}
	return err
}

func (f *Formatter) member(depth int) (bool, error) {
	m := Member{Start: len(f.out)}
	if f.peek() != '"' {
		return false, f.expected("a key")
	}
	if err := f.text(); err != nil {
		return false, err
	}
	if f.peek() != ':' {
		return false, f.expected("':'")
	}
	f.pos++
	m.Colon = len(f.out)
	f.out = append(f.out, ':')
	keep, err := f.element(depth)
	if m.End = len(f.out); keep {
		f.members = append(f.members, m)
	}
	return keep, err
}

// sort reorders the members of the object just written, in place.
func (f *Formatter) sort(members []Member) error {
	if f.isSorted(members) {
		return nil
	}
	start := members[0].Start
	slices.SortFunc(members, f.compare)
	if !f.isSorted(members) {
		return ErrDuplicate
	}
	f.scratch = f.scratch[:0]
	for i, m := range members {
		shift := start + len(f.scratch) - m.Start
		f.scratch = append(append(f.scratch, f.out[m.Start:m.End]...), ',')
		members[i] = Member{m.Start + shift, m.Colon + shift, m.End + shift}
	}
	copy(f.out[start:], f.scratch[:len(f.scratch)-1])
	return nil
}

// isSorted reports whether the keys are in order, and none is repeated.
func (f *Formatter) isSorted(members []Member) bool {
	for i := 1; i < len(members); i++ {
		if f.compare(members[i-1], members[i]) >= 0 {
			return false
		}
	}
	return true
}

// compare orders keys by code point, which for UTF-8 is the order of bytes once
// escapes are undone.
func (f *Formatter) compare(a, b Member) int {
	x, y := f.out[a.Start+1:a.Colon-1], f.out[b.Start+1:b.Colon-1]
	for i := 0; i < len(x) && i < len(y); i++ {
		if x[i] == '\\' || y[i] == '\\' {
			return strings.Compare(jsonrules.Unescape(x), jsonrules.Unescape(y))
		}
		if x[i] != y[i] {
			return int(x[i]) - int(y[i])
		}
	}
	return len(x) - len(y)
}
