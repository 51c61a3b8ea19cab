package canonical

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// isLiteral marks the ASCII bytes that stand for themselves in a string.
var isLiteral = func() (table [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		table[c] = jsonrules.Escape(byte(c)) == ""
	}
	return table
}()

// text copies the string at f.pos. Each escape is decoded and written again, so
// that every spelling of a character gives the same bytes.
func (f *Formatter) text() error {
	from := f.pos
	for f.pos++; ; {
		src, end := f.src, f.pos
		for end < len(src) && isLiteral[src[end]] {
			end++
		}
		if end < len(src) && src[end] == '"' {
			f.out, f.pos = append(f.out, src[from:end+1]...), end+1
			return nil
		}
		f.out, f.pos = append(f.out, src[from:end]...), end
		if end == len(src) || src[end] < ' ' {
			return f.expected("a closing quote")
		}
		r, size := decodeRune(src[end:])
		if size == 0 {
			return errors.New("a string has a bad escape, half a surrogate pair or a byte that is not UTF-8")
		}
		f.out = appendRune(f.out, r)
		f.pos += size
		from = f.pos
	}
}

// decodeRune reads one character, escaped or not. Its size is 0 if there is none.
// Half of a surrogate pair is refused: it has no UTF-8 form for a checksum to cover.
func decodeRune(s []byte) (r rune, size int) {
	if s[0] == '\\' {
		if r, size = jsonrules.ReadEscape(s); utf16.IsSurrogate(r) {
			return 0, 0
		}
		return r, size
	}
	if r, size = utf8.DecodeRune(s); r == utf8.RuneError && size == 1 {
		return 0, 0
	}
	return r, size
}

// Unquote returns the content of a value in canonical form, if it is a string.
func Unquote(value string) (string, bool) {
	if value[0] != '"' {
		return "", false
	}
	inside := value[1 : len(value)-1]
	if strings.IndexByte(inside, '\\') < 0 {
		return inside, true
	}
	return jsonrules.Unescape([]byte(inside)), true
}

// appendRune appends one character of a string, escaped if it must be.
func appendRune(dst []byte, r rune) []byte {
	if r >= utf8.RuneSelf || isLiteral[r] {
		return utf8.AppendRune(dst, r)
	}
	return append(dst, jsonrules.Escape(byte(r))...)
}

// OneLine escapes the characters that are raw in canonical text but that some
// readers, Python's among them, take for the end of a line.
func OneLine(text []byte) []byte {
	for _, pair := range [...][2]string{{"\u0085", `\u0085`}, {"\u2028", `\u2028`}, {"\u2029", `\u2029`}} {
		if bytes.Contains(text, []byte(pair[0])) {
			text = bytes.ReplaceAll(text, []byte(pair[0]), []byte(pair[1]))
		}
	}
	return text
}

// number copies the number at f.pos. An integer keeps its digits, and any other
// number is written as a float.
func (f *Formatter) number() error {
	start := f.pos
	f.accept('-', '-')
	if !f.accept('0', '0') && !f.digits() {
		return f.expected("a value")
	}
	integerEnd := f.pos
	if f.accept('.', '.') && !f.digits() {
		return f.expected("a digit")
	}
	if f.accept('e', 'E') {
		if f.accept('+', '-'); !f.digits() {
			return f.expected("a digit")
		}
	}
	text := f.src[start:f.pos]
	if f.pos == integerEnd {
		if string(text) == "-0" {
			text = text[1:]
		}
		f.out = append(f.out, text...)
		return nil
	}
	v, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		return errors.New("a number is beyond the range of a 64-bit float")
	}
	f.out = AppendFloat(f.out, v)
	return nil
}

// accept steps over the next byte if it is a or b.
func (f *Formatter) accept(a, b byte) bool {
	if f.pos < len(f.src) && (f.src[f.pos] == a || f.src[f.pos] == b) {
		f.pos++
		return true
	}
	return false
}

func (f *Formatter) digits() bool {
	start := f.pos
	for f.pos < len(f.src) && f.src[f.pos]-'0' <= 9 {
		f.pos++
	}
	return f.pos > start
}

// AppendFloat appends a finite v as Python's repr does: 1.0, 1e-05, 1e+16.
func AppendFloat(dst []byte, v float64) []byte {
	if size := math.Abs(v); size != 0 && (size < 1e-4 || size >= 1e16) {
		return strconv.AppendFloat(dst, v, 'e', -1, 64)
	}
	dst = strconv.AppendFloat(dst, v, 'f', -1, 64)
	if v == math.Trunc(v) {
		dst = append(dst, ".0"...)
	}
	return dst
}
