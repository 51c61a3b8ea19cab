package redact

import (
	"bytes"
	"encoding/json"
	"strings"
	"sync"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// maxNesting bounds how many layers of JSON within a string are parsed. Deeper
// layers are treated as plain text.
const maxNesting = 8

// JSON applies key rules and patterns to JSON text, and to any JSON within its
// strings. Valid JSON stays valid, and keeps its order and spacing.
//
// Other text gets the patterns, as in [Policy.Text]. Key rules then apply to
// whatever looks like a key with a value, such as "key": "value", key=value or
// key: value, so JSON that was cut short is still covered.
//
// The fields are the dotted paths that were hit, such as "users.0.email". The
// path of the text as a whole is "".
func (p *Policy) JSON(text string) (out string, fields []string) {
	cfg := p.config()
	if !cfg.hasRules() {
		return text, nil
	}
	s := newScanner(cfg)
	defer s.release()
	out, _ = s.content(text)
	return out, s.fields
}

// A scanner applies rules to text, which may be JSON.
//
// It has its own JSON loop because it edits text in place: what no rule matches
// keeps its order, spacing and escapes, and clean text is not copied. Decoding
// and encoding again would change all of those. The loop trusts its input, which
// [json.Valid] has checked.
//
// A scanner comes from a pool and belongs to one call until it is released.
type scanner struct {
	trail
	// decoded is a stack of the unescaped strings that are being scanned.
	decoded []byte
	nesting int
	// hits counts what the rules found, in every mode.
	hits int
}

var scanners = sync.Pool{New: func() any { return new(scanner) }}

func newScanner(cfg *config) *scanner {
	s := scanners.Get().(*scanner)
	s.cfg = cfg
	return s
}

func (s *scanner) release() {
	*s = scanner{trail: trail{path: s.path[:0]}, decoded: s.decoded[:0]}
	scanners.Put(s)
}

func (s *scanner) hit() {
	s.hits++
	s.report()
}

// content redacts text that may be JSON, and reports whether it changed.
func (s *scanner) content(text string) (string, bool) {
	if !s.cfg.hasRules() {
		return text, false
	}
	if s.nesting == maxNesting || !isJSON(text) {
		return s.plain(text)
	}
	return s.document(text)
}

// document redacts valid JSON.
func (s *scanner) document(text string) (string, bool) {
	s.nesting++
	e := editor{src: text}
	s.value(&e, spaceChars.skip(text, 0))
	s.nesting--
	return e.result(), e.changed()
}

// plain redacts text that is not JSON.
func (s *scanner) plain(text string) (string, bool) {
	spans := s.cfg.matches(text)
	if len(spans) > 0 {
		s.hit()
	}
	for from := 0; len(s.cfg.keys) > 0; {
		a, ok := nextAssignment(text, from)
		if !ok {
			break
		}
		if from = a.separator + 1; !s.cfg.endsRule(a.key) {
			continue
		}
		bare := wordChars
		if a.isProse(text) {
			bare = phraseChars
		}
		if v := a.value(text, bare); v.start < v.end {
			spans, from = append(spans, v), v.end
			s.pushKey(a.key)
			s.hit()
			s.pop()
		}
	}
	out, hit := s.cfg.replace(text, spans)
	return out, hit && s.cfg.mode != Passthrough
}

// value redacts the JSON value at e.src[i], and returns its end.
func (s *scanner) value(e *editor, i int) int {
	switch e.src[i] {
	case '{':
		return s.object(e, i)
	case '[':
		return s.array(e, i)
	}
	at := span{i, valueEnd(e.src, i)}
	switch e.src[i] {
	case 't', 'f', 'n':
	case '"':
		mark := len(s.decoded)
		if out, changed := s.content(s.unquote(e.src[at.start:at.end])); changed {
			e.replace(at, quoted(out))
		}
		s.decoded = s.decoded[:mark]
	default:
		s.match(e, at, e.src[at.start:at.end])
	}
	return at.end
}

// match applies the patterns to a key or a number, whose text is given.
func (s *scanner) match(e *editor, at span, text string) {
	if out, hit := s.cfg.text(text); hit {
		if s.hit(); s.cfg.mode != Passthrough {
			e.replace(at, quoted(out))
		}
	}
}

func (s *scanner) array(e *editor, i int) int {
	i = spaceChars.skip(e.src, i+1)
	for n := 0; e.src[i] != ']'; n++ {
		s.pushIndex(n)
		i = nextItem(e.src, s.value(e, i))
		s.pop()
	}
	return i + 1
}

func (s *scanner) object(e *editor, i int) int {
	end := i + 1 // of the member before
	anyKept := false
	for i = spaceChars.skip(e.src, end); e.src[i] != '}'; i = nextItem(e.src, end) {
		mark := len(s.decoded)
		key := span{i, valueEnd(e.src, i)}
		name := s.unquote(e.src[key.start:key.end])
		start := spaceChars.skip(e.src, spaceChars.skip(e.src, key.end)+1)
		s.pushKey(name)

		if s.cfg.mode == Omit && s.atSensitiveKey() {
			// A member goes with the comma before it, unless no member is left
			// there. Then the next one that is kept loses its comma instead.
			s.hit()
			from := end
			end = valueEnd(e.src, start)
			e.replace(span{from, end}, "")
		} else {
			if !anyKept && strings.Contains(e.src[end:i], ",") {
				e.replace(span{end, i}, "")
			}
			anyKept = true
			s.match(e, key, name)
			end = s.member(e, start)
		}
		s.pop()
		s.decoded = s.decoded[:mark]
	}
	return i + 1
}

// member redacts the value of the current key, and returns its end.
func (s *scanner) member(e *editor, i int) int {
	if !s.atSensitiveKey() {
		return s.value(e, i)
	}
	at := span{i, valueEnd(e.src, i)}
	if s.hit(); s.cfg.mode != Passthrough {
		e.replace(at, quoted(s.cfg.replacement(textOf(e.src[at.start:at.end]))))
	}
	return at.end
}

// unquote returns the text of a JSON string. It holds until s.decoded is popped.
func (s *scanner) unquote(literal string) string {
	text := literal[1 : len(literal)-1]
	if !strings.Contains(text, `\`) {
		return text
	}
	start := len(s.decoded)
	s.decoded = jsonrules.AppendUnescaped(s.decoded, bytesOf(text))
	return stringOf(s.decoded[start:])
}

// textOf returns what is hashed for a valid JSON value: the text of a string,
// and the compact JSON of anything else.
func textOf(value string) string {
	if value[0] == '"' {
		return jsonrules.Unescape(bytesOf(value[1 : len(value)-1]))
	}
	var compact bytes.Buffer
	if json.Compact(&compact, bytesOf(value)) != nil {
		return value
	}
	return compact.String()
}

// valueEnd returns the end of the value at s[i], in valid JSON.
func valueEnd(s string, i int) int {
	switch s[i] {
	case '"':
		return closingQuote(s, i+1, `"`) + 1
	case '{', '[':
		return closingBracket(s, i)
	}
	return scalarChars.skip(s, i)
}

// nextItem returns the start of the item or bracket after one that ends at i.
func nextItem(s string, i int) int {
	if i = spaceChars.skip(s, i); s[i] == ',' {
		i = spaceChars.skip(s, i+1)
	}
	return i
}
