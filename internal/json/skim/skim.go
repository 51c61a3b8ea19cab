// Package skim reads JSON of any size, as it passes by, in bounded memory.
//
// A [Scanner] is pushed a document in pieces and keeps an outline of it: the
// bulk is measured and dropped, so the small fields before and after it stay
// readable. Decoders that pull from a reader cannot do this job, as they hold a
// whole string at once and need a goroutine to sit beside another consumer.
package skim

// Action says how much of a value to keep.
type Action uint8

const (
	// Keep keeps the value, within the scanner's limits.
	Keep Action = iota
	// Measure keeps only the size of a string, an array or an object.
	Measure
	// First keeps an array's first element and its length, and measures a string.
	First
	// Media measures a string, or each string of an array. Of a data: URL it
	// also keeps the header.
	Media
	// URL is Media for a data: URL and Keep for anything else.
	URL
)

// Rule chooses the action for the member key of an object that is itself the
// member parent, or an element of it. Parent is empty at the top level.
type Rule func(parent, key []byte) Action

const (
	// shortString is the length up to which a string costs no text budget.
	shortString = 256
	maxURL      = 8 << 10
	maxScalar   = 64
	maxDepth    = 128
	// memberBytes bounds the outline of one top-level member, long strings
	// aside. Past it arrays are only counted, which leaves room for the members
	// that follow.
	memberBytes = 1 << 20
	// outlineBytes bounds the whole outline, long strings aside.
	outlineBytes = 4 * memberBytes
	tokenBytes   = 24
)

type state uint8

const (
	wantValue state = iota
	wantFirst       // an element, a key, or the end of an empty container
	wantNext        // an element or a key, after a comma
	wantColon
	wantComma
	inKey
	inString
	inScalar
	inSkipped
	inSkippedString
	done
	failed
)

// token is a key or a value. A container's contents follow it.
type token struct {
	kind Kind
	// start and end locate a string, with its quotes, or a scalar in the buffer.
	start, end int32
	// next is the index after the value's last token, and 0 while it is open.
	next int32
	// size is the length in the document: bytes, elements or members.
	size int
}

// frame is an open container.
type frame struct {
	token  int32
	action Action
	// key is the token of the member that holds the container, or 0.
	key int32
}

// Scanner outlines one JSON value. It is lenient: it checks the structure of
// what it keeps, and only the brackets of what it drops.
type Scanner struct {
	// Rule, if set, is asked about each member.
	Rule Rule
	// TextBudget is the number of bytes kept of all long strings together. A
	// string that does not fit is cut, and ends in a marker with its size.
	TextBudget int
	// StringLimit, if set, is the most bytes kept of any one string.
	StringLimit int

	state  state
	tokens []token
	buf    []byte
	stack  []frame

	action Action // for the value to come, or being read
	key    int32  // the token of that value's key

	start, size, room int // of the string or scalar being read
	escaped, cut      bool
	media             media
	skipDepth         int

	text        int // the budget spent
	memberStart int // the outline's size when the top-level member began
	overflowed  bool
}

// Reset readies s for another value and invalidates those it has returned.
func (s *Scanner) Reset() {
	*s = Scanner{Rule: s.Rule, TextBudget: s.TextBudget, StringLimit: s.StringLimit, tokens: s.tokens[:0], buf: s.buf[:0], stack: s.stack[:0]}
}

// Done reports whether the value is complete.
func (s *Scanner) Done() bool { return s.state == done }

// Failed reports whether the input is not JSON.
func (s *Scanner) Failed() bool { return s.state == failed }

// Overflowed reports whether a bound made the scanner leave out structure that
// its rule would have kept. Unlike a cut string, the outline does not show it.
func (s *Scanner) Overflowed() bool { return s.overflowed }

// Root returns the value as far as it has been read.
func (s *Scanner) Root() Value {
	if len(s.tokens) == 0 {
		return Value{}
	}
	return Value{s, 0}
}

// Write scans p and ignores whatever follows the value. It never fails.
func (s *Scanner) Write(p []byte) (int, error) {
	s.Scan(p)
	return len(p), nil
}

// Scan reads p up to the end of the value or the first error, and returns the
// number of bytes it took.
func (s *Scanner) Scan(p []byte) int {
	n := 0
	for n < len(p) && s.state < done {
		switch s.state {
		case inKey, inString:
			n += s.scanString(p[n:])
		case inScalar:
			n += s.scanScalar(p[n:])
		case inSkipped, inSkippedString:
			n += s.skip(p[n:])
		default:
			if s.step(p[n]) {
				n++
			}
		}
	}
	return n
}

// step handles a byte between values and reports whether it took it.
func (s *Scanner) step(c byte) bool {
	switch {
	case isSpace(c):
	case s.state == wantValue:
		return s.beginValue(c)
	case s.state == wantColon && c == ':':
		s.state = wantValue
	case s.state == wantComma && c == ',':
		s.state = wantNext
	case (s.state == wantComma || s.state == wantFirst) && c == s.closer():
		s.endContainer()
	case s.state == wantFirst || s.state == wantNext:
		return s.beginChild(c)
	default:
		s.state = failed
	}
	return true
}

func (s *Scanner) beginValue(c byte) bool {
	switch c {
	case '{':
		s.beginContainer(Object)
	case '[':
		s.beginContainer(Array)
	case '"':
		s.beginString(inString)
	default:
		s.state, s.start = inScalar, len(s.buf)
		return false
	}
	return true
}

func (s *Scanner) beginContainer(kind Kind) {
	s.stack = append(s.stack, frame{token: int32(len(s.tokens)), action: s.action, key: s.key})
	s.tokens = append(s.tokens, token{kind: kind})
	s.state = wantFirst
}

// beginChild starts an element or a member, or starts to skip all that remain.
func (s *Scanner) beginChild(c byte) bool {
	f := s.top()
	container := &s.tokens[f.token]
	container.size++
	if len(s.stack) == 1 {
		s.memberStart = s.outline()
	}
	switch {
	case f.action == Measure, f.action == First && container.isLaterElement():
		s.state, s.skipDepth = inSkipped, 1
	case s.isFull(container):
		s.state, s.skipDepth, s.overflowed = inSkipped, 1, true
	case container.kind == Array:
		s.state, s.action, s.key = wantValue, f.action, f.key
	case c == '"':
		s.beginString(inKey)
		return true
	default:
		s.state = failed
	}
	return false
}

// isLaterElement reports whether an open container is an array past its first element.
func (t *token) isLaterElement() bool { return t.kind == Array && t.size > 1 }

func (s *Scanner) isFull(container *token) bool {
	return len(s.stack) > maxDepth || s.outline() > outlineBytes ||
		container.isLaterElement() && s.outline()-s.memberStart > memberBytes
}

func (s *Scanner) outline() int { return len(s.buf) - s.text + len(s.tokens)*tokenBytes }

func (s *Scanner) top() frame { return s.stack[len(s.stack)-1] }

func (s *Scanner) closer() byte {
	if s.tokens[s.top().token].kind == Array {
		return ']'
	}
	return '}'
}

func (s *Scanner) endContainer() {
	s.tokens[s.top().token].next = int32(len(s.tokens))
	s.stack = s.stack[:len(s.stack)-1]
	s.endValue()
}

func (s *Scanner) endValue() {
	s.state = wantComma
	if len(s.stack) == 0 {
		s.state = done
	}
}

// push adds a token for the bytes from s.start on.
func (s *Scanner) push(kind Kind, size int) {
	s.tokens = append(s.tokens, token{kind: kind, start: int32(s.start), end: int32(len(s.buf)), next: int32(len(s.tokens) + 1), size: size})
}

func (s *Scanner) scanScalar(p []byte) int {
	n := 0
	for n < len(p) && !isSpace(p[n]) && p[n] != ',' && p[n] != ']' && p[n] != '}' {
		n++
	}
	room := maxScalar - (len(s.buf) - s.start)
	s.buf, s.overflowed = append(s.buf, p[:min(n, room)]...), s.overflowed || n > room
	if n == len(p) {
		return n
	}
	kind := scalarKind(s.buf[s.start:])
	if kind == Missing {
		s.state = failed
		return n
	}
	s.push(kind, 0)
	s.endValue()
	return n
}

func scalarKind(text []byte) Kind {
	switch string(text) {
	case "":
		return Missing
	case "null", "NaN", "Infinity", "-Infinity": // Python servers write the last three.
		return Null
	case "true", "false":
		return Bool
	}
	if c := text[0]; c == '-' || '0' <= c && c <= '9' {
		return Number
	}
	return Missing
}

// skip passes over the rest of the innermost container, counting its children.
func (s *Scanner) skip(p []byte) int {
	container := &s.tokens[s.top().token]
	for n := 0; n < len(p); n++ {
		if s.state == inSkippedString {
			end := s.closingQuote(p[n:])
			if end < 0 {
				break
			}
			n += end
			s.state = inSkipped
			continue
		}
		switch p[n] {
		case '"':
			s.state = inSkippedString
		case ',':
			if s.skipDepth == 1 {
				container.size++
			}
		case '[', '{':
			s.skipDepth++
		case ']', '}':
			if s.skipDepth--; s.skipDepth == 0 {
				s.endContainer()
				return n + 1
			}
		}
	}
	return len(p)
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }
