package skim

import (
	"bytes"
	"cmp"
	"unicode/utf8"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
	"github.com/otelgraph/otelgraph/internal/text"
)

func (s *Scanner) beginString(state state) {
	s.state, s.start, s.size, s.cut = state, len(s.buf), 0, false
	s.buf = append(s.buf, '"')
	switch {
	case state == inKey || s.action == Media:
		s.room = shortString
	case s.action == Measure || s.action == First:
		s.room = 0
	case s.action == URL:
		s.room = maxURL
	default:
		s.room = max(shortString, min(s.TextBudget-s.text, cmp.Or(s.StringLimit, s.TextBudget)))
	}
}

func (s *Scanner) scanString(p []byte) int {
	end := s.closingQuote(p)
	if end < 0 {
		s.keep(p)
		return len(p)
	}
	s.keep(p[:end])
	if s.state == inKey {
		s.endKey()
	} else {
		s.endString()
	}
	return end + 1
}

// closingQuote returns the index of the quote that ends the current string, or
// -1 when the string goes on past p, which is not empty.
func (s *Scanner) closingQuote(p []byte) int {
	from := 0
	if s.escaped {
		s.escaped, from = false, 1
	}
	for {
		end := len(p)
		if i := bytes.IndexByte(p[from:], '"'); i >= 0 {
			end = from + i
		}
		escaped := false
		for i := end; i > from && p[i-1] == '\\'; i-- {
			escaped = !escaped
		}
		switch {
		case end == len(p):
			s.escaped = escaped
			return -1
		case !escaped:
			return end
		}
		from = end + 1
	}
}

func (s *Scanner) keep(p []byte) {
	s.size += len(p)
	for len(p) > 0 && !s.cut {
		if s.media.size > 0 {
			p = s.passMedia(p)
			continue
		}
		n := min(len(p), s.room-len(s.buf[s.start+1:]))
		s.add(p[:n])
		p = p[n:]
		s.cut = len(p) > 0 && !s.beginMedia()
	}
}

func (s *Scanner) add(p []byte) {
	n := len(p)
	if n > cap(s.buf)-len(s.buf) {
		// Doubling copies less than append's growth, and the slack spares a copy
		// for the few members after one long string.
		s.buf = append(make([]byte, 0, len(s.buf)+max(n, len(s.buf))+2*shortString), s.buf...)
	}
	s.buf = append(s.buf, p...)
}

func (s *Scanner) endKey() {
	s.closeString(s.kept())
	s.key, s.state, s.action = int32(len(s.tokens)-1), wantColon, Keep
	if s.Rule == nil {
		return
	}
	var parent []byte
	if key := s.top().key; key != 0 {
		parent = Value{s, key}.content()
	}
	s.action = s.Rule(parent, Value{s, s.key}.content())
}

func (s *Scanner) endString() {
	s.endMedia()
	kept := s.kept()
	if s.action == Media || s.action == URL {
		if header, ok := dataHeader(s.buf[s.start+1:]); ok || s.action == Media {
			kept = header
		}
	}
	if s.action == Keep && kept > shortString {
		s.text += kept
	}
	s.closeString(kept)
	s.endValue()
}

// closeString ends the current string after its first kept bytes.
func (s *Scanner) closeString(kept int) {
	if end := s.start + 1 + kept; s.cut || end < len(s.buf) {
		s.buf = text.AppendMarker(s.buf[:end], s.size)
	}
	s.buf = append(s.buf, '"')
	s.push(String, s.size)
}

// kept returns how much of the current string stays. A cut drops the last word
// whole, because half of a secret would no longer match a redaction pattern.
func (s *Scanner) kept() int {
	text := s.buf[s.start+1:]
	if !s.cut {
		return len(text)
	}
	n := max(0, len(text)-shortString)
	if space := bytes.LastIndexByte(text[n:], ' '); space >= 0 {
		return n + space + 1
	}
	from := max(0, n-jsonrules.UnicodeEscapeLen)
	if slash := bytes.IndexByte(text[from:n], '\\'); slash >= 0 {
		n = len(bytes.TrimRight(text[:from+slash], `\`))
		from = max(0, n-jsonrules.UnicodeEscapeLen)
		if r, _ := jsonrules.ReadEscape(text[from:n]); 0xd800 <= r && r < 0xdc00 { // The first half of a character.
			return len(bytes.TrimRight(text[:from], `\`))
		}
		return n
	}
	for n > 0 && !utf8.RuneStart(text[n]) {
		n--
	}
	return n
}

// dataHeader reports whether text is a data: URL, and the length of its header
// with the comma, which is 0 when there is none of a believable length.
func dataHeader(text []byte) (int, bool) {
	const scheme = "data:"
	if len(text) < len(scheme) || !bytes.EqualFold(text[:len(scheme)], []byte(scheme)) {
		return 0, false
	}
	return bytes.IndexByte(text[:min(len(text), shortString)], ',') + 1, true
}
