package skim

import (
	"bytes"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const longestEscape = len(`\u0000`)

// unescape returns the text of a string's content with one allocation, where
// encoding/json makes two. A backslash that starts no escape stays.
func unescape(content []byte) string {
	var text strings.Builder
	text.Grow(len(content))
	for {
		plain := bytes.IndexByte(content, '\\')
		if plain < 0 {
			text.Write(content)
			return text.String()
		}
		text.Write(content[:plain])
		r, size := escape(content[plain:])
		text.WriteRune(r)
		content = content[plain+size:]
	}
}

// escape reads the escape that p starts with.
func escape(p []byte) (r rune, size int) {
	if len(p) > 1 {
		if i := strings.IndexByte(`"\/bfnrt`, p[1]); i >= 0 {
			return rune("\"\\/\b\f\n\r\t"[i]), 2
		}
	}
	r, ok := codeUnit(p)
	if !ok {
		return '\\', 1
	}
	low, _ := codeUnit(p[longestEscape:])
	if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
		return pair, 2 * longestEscape
	}
	return r, longestEscape
}

// codeUnit reads a \u escape.
func codeUnit(p []byte) (rune, bool) {
	if len(p) < longestEscape || p[0] != '\\' || p[1] != 'u' {
		return 0, false
	}
	n, err := strconv.ParseUint(string(p[2:longestEscape]), 16, 16)
	return rune(n), err == nil
}
