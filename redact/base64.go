package redact

import (
	"strings"
	"unicode"
)

// Encoders wrap base64 at 60, 64 or 76 columns.
const minWrap, maxWrap = 60, 76

var base64Chars = charsOf(alphanumeric + "+/-_")

// A run is a stretch of base64.
type run struct {
	end int
	// size counts characters, without line breaks and with escapes decoded.
	size   int
	padded bool
}

// looksEncoded tells encoded bytes, of whose characters about two in five are
// capitals, from a long word, path, number, hex digest or gene.
func looksEncoded(text string, padded bool) bool {
	upper := 0
	for i := range len(text) {
		if text[i]-'A' < 26 {
			upper++
		}
	}
	return upper*5 >= len(text) && (padded || strings.ContainsFunc(text, unicode.IsLower))
}

// readBase64 reads the run that starts at s[i], across the line breaks of
// wrapped text. When inURL is set, it may be percent-encoded.
func readBase64(s string, i int, inURL bool) run {
	r := run{end: i}
	r.readLine(s, inURL)
	width := r.size
	if width < minWrap || width > maxWrap || width%4 != 0 {
		return r
	}
	for last := width; last == width && !r.padded; {
		next := r
		if next.end = afterLineBreak(s, r.end); next.end == r.end {
			break
		}
		next.readLine(s, inURL)
		last = next.size - r.size
		// A short line with more words after it is the text that follows.
		isText := last < width && !next.padded && (last%4 != 0 || strings.HasPrefix(s[next.end:], " "))
		if last == 0 || last > width || isText {
			break
		}
		r = next
	}
	return r
}

func (r *run) readLine(s string, inURL bool) {
	for {
		if !r.padded {
			end := base64Chars.skip(s, r.end)
			r.size, r.end = r.size+end-r.end, end
		}
		if r.end == len(s) {
			return
		}
		c, next := s[r.end], r.end+1
		if c == '\\' || c == '%' && inURL {
			c, next = escapedSymbol(s, r.end)
		}
		if c == '=' && r.size > 0 {
			r.padded = true
		} else if r.padded || !base64Chars[c] {
			return
		}
		r.size, r.end = r.size+1, next
	}
}

// escapedSymbol decodes the '+', '/' or '=' that is escaped at s[i], at any
// depth of JSON. It returns 0 for anything else.
func escapedSymbol(s string, i int) (c byte, end int) {
	if s[i] == '%' {
		i++
	} else {
		i = backslashes.skip(s, i)
		if strings.HasPrefix(s[i:], "/") {
			return '/', i + 1
		}
		if !strings.HasPrefix(s[i:], "u00") {
			return 0, 0
		}
		i += len("u00")
	}
	switch {
	case hasPrefixFold(s[i:], "2b"):
		return '+', i + 2
	case hasPrefixFold(s[i:], "2f"):
		return '/', i + 2
	case hasPrefixFold(s[i:], "3d"):
		return '=', i + 2
	}
	return 0, 0
}

// afterLineBreak skips one line break at s[i], raw or escaped.
func afterLineBreak(s string, i int) int {
	for _, c := range [...]struct{ raw, letter byte }{{'\r', 'r'}, {'\n', 'n'}} {
		j := backslashes.skip(s, i)
		if j < len(s) && (j == i && s[j] == c.raw || j > i && s[j] == c.letter) {
			i = j + 1
		}
	}
	return i
}
