package redact

import "strings"

// maxKey bounds the search for the start of a quoted key.
const maxKey = 128

var (
	keyChars     = charsOf(alphanumeric + "_-.")
	nonSeparator = charsBut(":=")
	// wordChars are those of an unquoted value in a query, a flag or a struct.
	wordChars = charsBut(whitespace + `"'\&,;)]}<>`)
	// phraseChars are those of an unquoted value in YAML or a header.
	phraseChars = charsBut("\r\n" + `"\,;}`)
)

// An assignment is a key with ':' or '=' after it, in text that has no reliable
// grammar: a URL, a header, a printed struct, JSON that was cut short.
type assignment struct {
	key      string
	keyStart int
	isQuoted bool
	// separator is the position of the ':' or '='.
	separator int
}

// nextAssignment returns the first assignment whose separator is at or after
// s[from].
func nextAssignment(s string, from int) (assignment, bool) {
	for ; from < len(s); from++ {
		if from = nonSeparator.skip(s, from); from == len(s) {
			break
		}
		if a := assignmentAt(s, from); a.key != "" {
			return a, true
		}
	}
	return assignment{}, false
}

// assignmentAt reads back from the separator at s[at]. The key is empty if
// there is none.
func assignmentAt(s string, at int) assignment {
	end := blankChars.skipBack(s, at)
	if end > 0 && (s[end-1] == '"' || s[end-1] == '\'') {
		mark := s[end-1]
		end = backslashes.skipBack(s, end-1)
		from := max(0, end-maxKey)
		start := from + strings.LastIndexByte(s[from:end], mark) + 1
		return assignment{key: s[start:end], keyStart: start, isQuoted: true, separator: at}
	}
	start := keyChars.skipBack(s, end)
	start = min(afterEscape(s, start), end)
	for start < end && s[start] == '-' {
		start++ // A command-line flag.
	}
	return assignment{key: s[start:end], keyStart: start, separator: at}
}

// value locates the assigned value, without its quotes. An unquoted value is a
// run of bare characters.
func (a assignment) value(s string, bare *charset) span {
	start := blankChars.skip(s, a.separator+1)
	if a.isQuoted {
		start = spaceChars.skip(s, start)
	} else if s[a.separator] == '=' && !blankChars[s[a.separator-1]] {
		start = a.separator + 1 // In "key= next", the value is empty.
	}
	if quote := quoteAt(s, start); quote != "" {
		start += len(quote)
		return span{start, closingQuote(s, start, quote)}
	}
	if strings.HasPrefix(s[start:], "[]string{") { // A header, printed with %#v.
		return span{start, closingBracket(s, start+len("[]string"))}
	}
	if start < len(s) && (s[start] == '{' || s[start] == '[') {
		return span{start, closingBracket(s, start)}
	}
	return span{start, bare.skip(s, start)}
}

// isProse reports whether the assignment reads "key: value", as YAML and
// headers do, and sentences too.
func (a assignment) isProse(s string) bool {
	return !a.isQuoted && strings.HasPrefix(s[a.separator:], ": ")
}
