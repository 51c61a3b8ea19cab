package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"
)

const (
	chunk = 64 << 10
	bom   = "\ufeff"
)

// framer splits UTF-8 text into top-level objects by matching brackets.
type framer struct {
	src   io.Reader
	limit int

	buf  []byte // buf[pos:] is unread
	pos  int
	line int   // of buf[pos]
	err  error // what ended src

	arrays int  // how many are open around pos
	lines  bool // the last record was a single line outside an array
}

// next returns a record and its line, or an error and the line at fault.
func (f *framer) next() ([]byte, int, error) {
	if err := f.seek(); err != nil {
		return nil, f.line, err
	}
	first := f.line
	size, err := f.measure()
	data := f.buf[f.pos : f.pos+size]
	f.pos += size
	if err != nil {
		return nil, first, err
	}
	if !utf8.Valid(data) {
		at := firstInvalid(data)
		return nil, first + bytes.Count(data[:at], []byte{'\n'}),
			fmt.Errorf("byte 0x%02X is not UTF-8; save the file as UTF-8", data[at])
	}
	f.lines = f.line == first && f.arrays == 0
	return data, first, nil
}

// seek skips what may lie between records and stops at a '{'.
func (f *framer) seek() error {
	for f.has(1) {
		switch c := f.buf[f.pos]; {
		case c == '{':
			return nil
		case c == '\n':
			f.line++
		case c == ' ', c == '\t', c == '\r', c == ',' && f.arrays > 0:
		case c == '[' && f.arrays < 2: // Zipkin lists traces, each a list of spans.
			f.arrays++
		case c == ']' && f.arrays > 0:
			f.arrays--
		case c == bom[0] && f.has(len(bom)) && bytes.HasPrefix(f.buf[f.pos:], []byte(bom)):
			f.pos += len(bom) - 1 // joined files have a mark each
		case c == 0x1a && !f.has(2): // the end-of-file mark that Windows' copy appends
		case c == 0:
			return f.zeros()
		default:
			return f.unexpected()
		}
		f.pos++
	}
	if f.arrays > 0 {
		return f.torn()
	}
	if errors.Is(f.err, io.ErrUnexpectedEOF) { // a gzip stream that stops early
		return ErrTorn
	}
	return f.err
}

// zeros explains a run of zero bytes. At the end of a file, or before what a
// later writer appended, it is space that was allotted to a write which a power
// cut stopped.
func (f *framer) zeros() error {
	for f.has(1) {
		switch f.buf[f.pos] {
		case 0:
			f.pos++
		case '\n', '{':
			return ErrCut
		default:
			return errors.New("expected a JSON object, found binary data")
		}
	}
	return f.torn()
}

// unexpected names only one character: the input may hold what must not reach a log.
func (f *framer) unexpected() error {
	f.has(utf8.UTFMax)
	r, _ := utf8.DecodeRune(f.buf[f.pos:])
	return fmt.Errorf("%w, found %q; give JSON objects, one to a line or in an array", errText, r)
}

var errText = errors.New("expected a JSON object")

// skipLine moves to the end of the line. A bracket in the text, as in "[INFO]", opened no array.
func (f *framer) skipLine() {
	f.arrays = 0
	for f.has(1) && f.buf[f.pos] != '\n' {
		f.pos++
	}
}

// torn is the error for input that stops early: ErrTorn, unless a read failed.
func (f *framer) torn() error {
	if errors.Is(f.err, io.EOF) || errors.Is(f.err, io.ErrUnexpectedEOF) {
		return ErrTorn
	}
	return f.err
}

// structural marks the bytes that measure must look at.
var structural = [256]bool{'"': true, '\\': true, '\n': true, '{': true, '}': true, '[': true, ']': true}

// measure returns the length of the record at pos, counting the lines in it.
// With ErrCut it returns the length to skip.
func (f *framer) measure() (int, error) {
	depth, quoted, escaped := 0, false, -1
	for n := 0; ; n++ {
		rest := f.buf[f.pos:]
		for n < len(rest) && !structural[rest[n]] {
			n++
		}
		if n >= f.limit {
			return 0, fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, f.limit)
		}
		if n == len(rest) {
			if !f.has(n + 1) {
				return 0, f.torn()
			}
			n--
			continue
		}
		switch c := rest[n]; {
		case c == '\n':
			f.line++
			if !f.has(n + 2) {
				return 0, f.torn()
			}
			if quoted || f.startsAnother(n+1) {
				return n + 1, ErrCut
			}
		case n == escaped:
		case c == '"':
			quoted = !quoted
		case c == '\\':
			escaped = n + 1
		case quoted:
		case c == '{', c == '[':
			depth++
		default:
			if depth--; depth == 0 {
				return n + 1, nil
			}
		}
	}
}

// startsAnother reports whether the line at offset n of an unfinished record is
// a new record. It is if it opens an object where the grammar allows none, or
// where records have been coming one to a line.
func (f *framer) startsAnother(n int) bool {
	if f.buf[f.pos+n] != '{' {
		return false
	}
	before := bytes.TrimRight(f.buf[f.pos:f.pos+n], " \t\r\n")
	if f.lines && bytes.IndexByte(before, '\n') < 0 {
		return true
	}
	last := before[len(before)-1]
	return last != ':' && last != ',' && last != '['
}

// has reads until n bytes are unread, and reports whether they are. It may move
// them within buf.
func (f *framer) has(n int) bool {
	for len(f.buf)-f.pos < n {
		if f.err != nil {
			return false
		}
		if f.pos > 0 {
			f.buf, f.pos = f.buf[:copy(f.buf, f.buf[f.pos:])], 0
		}
		f.buf = slices.Grow(f.buf, chunk)
		var read int
		read, f.err = f.src.Read(f.buf[len(f.buf):cap(f.buf)])
		f.buf = f.buf[:len(f.buf)+read]
	}
	return true
}

func firstInvalid(data []byte) int {
	for at := 0; ; {
		r, size := utf8.DecodeRune(data[at:])
		if r == utf8.RuneError && size <= 1 {
			return at
		}
		at += size
	}
}
