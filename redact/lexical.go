package redact

import (
	"encoding/json"
	"strings"
	"unsafe"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// bytesOf returns the bytes of s without copying them. They must not be changed.
func bytesOf(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// stringOf returns b as a string, which holds only as long as b is unchanged.
func stringOf(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// A charset is a set of bytes.
type charset [256]bool

const (
	digits       = "0123456789"
	alphanumeric = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz" + digits
	whitespace   = " \t\r\n"
)

var (
	alnumChars  = charsOf(alphanumeric)
	hexChars    = charsOf(digits + "abcdefABCDEF")
	backslashes = charsOf(`\`)
	spaceChars  = charsOf(whitespace)
	blankChars  = charsOf(" \t")
	// scalarChars are those of a JSON number, true, false or null.
	scalarChars = charsOf(alphanumeric + "+-.")
)

func charsOf(members string) *charset {
	var c charset
	for i := range len(members) {
		c[members[i]] = true
	}
	return &c
}

func charsBut(others string) *charset {
	c := charsOf(others)
	for i := range c {
		c[i] = !c[i]
	}
	return c
}

// skip returns the end of the run of members that starts at s[i].
func (c *charset) skip(s string, i int) int {
	for i < len(s) && c[s[i]] {
		i++
	}
	return i
}

// skipBack returns the start of the run of members that ends before s[i].
func (c *charset) skipBack(s string, i int) int {
	for i > 0 && c[s[i-1]] {
		i--
	}
	return i
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

func hasSuffixFold(s, suffix string) bool {
	return len(s) >= len(suffix) && strings.EqualFold(s[len(s)-len(suffix):], suffix)
}

// isJSON reports whether s is a valid JSON object, array or string.
func isJSON(s string) bool {
	start, end := spaceChars.skip(s, 0), spaceChars.skipBack(s, len(s))
	if end-start < 2 {
		return false
	}
	first, last := s[start], s[end-1]
	paired := first == '{' && last == '}' || first == '[' && last == ']' || first == '"' && last == '"'
	return paired && json.Valid(bytesOf(s))
}

// quoteAt returns the quotation mark at s[i], or "". In JSON within a JSON
// string, a mark includes the backslashes before it.
func quoteAt(s string, i int) string {
	if j := backslashes.skip(s, i); j < len(s) && (s[j] == '"' || s[j] == '\'') {
		return s[i : j+1]
	}
	return ""
}

// closingQuote returns where the text that starts at s[i], after the mark
// quote, is closed by that same mark. It returns len(s) if it never is.
func closingQuote(s string, i int, quote string) int {
	depth := len(quote) - 1
	for from := i; ; from++ {
		n := strings.IndexByte(s[from:], quote[depth])
		if n < 0 {
			return len(s)
		}
		from += n
		// A backslash in the text itself is written as 2*(depth+1) of them.
		escapes := from - max(backslashes.skipBack(s, from), i)
		if escapes%(2*(depth+1)) == depth {
			return from - depth
		}
		if outer := escapes % (depth + 1); outer < depth {
			return from - outer // An enclosing string ended first.
		}
	}
}

// closingBracket returns the end of the object or array that opens at s[i], or
// len(s) if it is cut short.
func closingBracket(s string, i int) int {
	for depth := 0; i < len(s); i++ {
		switch s[i] {
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return i + 1
			}
		case '"', '\'':
			if s[i] == '\'' && alnumChars[s[i-1]] {
				continue // An apostrophe.
			}
			quote := s[backslashes.skipBack(s, i) : i+1]
			i = closingQuote(s, i+1, quote) + len(quote) - 1
		}
	}
	return len(s)
}

// afterEscape returns i, or the end of the JSON escape whose letter is s[i].
func afterEscape(s string, i int) int {
	if i == len(s) || (i-backslashes.skipBack(s, i))%2 == 0 {
		return i
	}
	return afterEscapeLetter(s, i)
}

// isWithinEscape reports whether s[i] is the letter or a digit of a JSON escape.
func isWithinEscape(s string, i int) bool {
	for letter := max(0, i-len("0000")); letter <= i; letter++ {
		if afterEscape(s, letter) > i {
			return true
		}
	}
	return false
}

// afterEscapeLetter is afterEscape for an s[i] that follows a backslash.
func afterEscapeLetter(s string, i int) int {
	switch s[i] {
	case 'u':
		if end := i + len("u0000"); end <= len(s) && hexChars.skip(s[:end], i+1) == end {
			return end
		}
	case 'b', 'f', 'n', 'r', 't', '/':
		return i + 1
	}
	return i
}

func quoted(s string) string { return stringOf(jsonrules.AppendString(nil, s)) }

// indexOf is [strings.Index], which is fastest when the first byte of what it looks for is
// rare. So this searches from the first byte of marker that is rare in prose and code.
func indexOf(s, marker string) int {
	rare := 0
	for rare < len(marker)-1 && commonChars[marker[rare]] {
		rare++
	}
	for from := rare; from < len(s); from++ {
		n := strings.Index(s[from:], marker[rare:])
		if n < 0 {
			break
		}
		if from += n; strings.HasSuffix(s[:from], marker[:rare]) {
			return from - rare
		}
	}
	return -1
}

var commonChars = charsOf(" acdefghilmnoprstuw.:/")
