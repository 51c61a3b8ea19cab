package jsonrules

import (
	"bytes"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
	"unsafe"
)

// UnicodeEscapeLen is the length of a \uXXXX escape, which is the longest kind.
const UnicodeEscapeLen = len(`\u0000`)

// The two-character escapes: the letter after the backslash, and the character
// that it stands for. The last, \/, is read and never written.
const (
	escapeLetters = `"\bfnrt/`
	escapedChars  = "\"\\\b\f\n\r\t/"
)

// ReadEscape decodes the escape at the start of p. A surrogate pair is one escape
// of 12 bytes. The size is 0 if p starts with no valid escape.
//
// Half of a surrogate pair is returned as it is, so that a strict caller can
// refuse it with [utf16.IsSurrogate]. Encoding it as UTF-8 gives U+FFFD.
func ReadEscape(p []byte) (r rune, size int) {
	if len(p) > 1 && p[0] == '\\' {
		if i := strings.IndexByte(escapeLetters, p[1]); i >= 0 {
			return rune(escapedChars[i]), 2
		}
	}
	r, ok := readCodeUnit(p)
	if !ok {
		return 0, 0
	}
	low, _ := readCodeUnit(p[UnicodeEscapeLen:])
	if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
		return pair, 2 * UnicodeEscapeLen
	}
	return r, UnicodeEscapeLen
}

// readCodeUnit decodes the \uXXXX escape at the start of p.
func readCodeUnit(p []byte) (rune, bool) {
	if len(p) < UnicodeEscapeLen || p[0] != '\\' || p[1] != 'u' {
		return 0, false
	}
	n, err := strconv.ParseUint(string(p[2:UnicodeEscapeLen]), 16, 16)
	return rune(n), err == nil
}

// AppendUnescaped appends the text of a JSON string, given without its quotes.
// A backslash that starts no escape is kept, because the string may have been
// truncated. The text is never longer than content.
func AppendUnescaped(dst, content []byte) []byte {
	for {
		plain := bytes.IndexByte(content, '\\')
		if plain < 0 {
			return append(dst, content...)
		}
		r, size := ReadEscape(content[plain:])
		if size == 0 {
			r, size = '\\', 1
		}
		dst = utf8.AppendRune(append(dst, content[:plain]...), r)
		content = content[plain+size:]
	}
}

// Unescape is [AppendUnescaped] for a caller that wants a string. It allocates
// once, where encoding/json allocates twice.
func Unescape(content []byte) string {
	text := AppendUnescaped(make([]byte, 0, len(content)), content)
	// Nothing else refers to text, so it can become the string without a copy.
	return unsafe.String(unsafe.SliceData(text), len(text))
}

// escapes holds the escape of each byte that a JSON string cannot hold raw.
var escapes = func() (table [256]string) {
	const hex = "0123456789abcdef"
	for c := range byte(' ') {
		table[c] = `\u00` + string(hex[c>>4]) + string(hex[c&0xf])
	}
	for i := range len(escapedChars) - len("/") {
		table[escapedChars[i]] = `\` + escapeLetters[i:i+1]
	}
	return table
}()

// Escape returns the escape for a byte of UTF-8 text, or "" if the byte stands
// for itself. Only the quote, the backslash and control characters are escaped.
//
// AGENTOBS checksums cover text that is written this way, so the choice of
// escapes must never change.
func Escape(c byte) string { return escapes[c] }

// AppendString appends s as a JSON string, with its quotes. A byte that is not
// UTF-8 becomes U+FFFD. Unlike encoding/json, it leaves <, > and & readable.
func AppendString(dst []byte, s string) []byte {
	if !utf8.ValidString(s) {
		s = string([]rune(s))
	}
	dst = append(dst, '"')
	from := 0
	for i := range len(s) {
		if escape := escapes[s[i]]; escape != "" {
			dst = append(append(dst, s[from:i]...), escape...)
			from = i + 1
		}
	}
	return append(append(dst, s[from:]...), '"')
}
