package redact

import (
	"cmp"
	"slices"
)

// Text applies the policy's patterns to s, and reports whether any matched.
// Matches that overlap are replaced as one.
func (p *Policy) Text(s string) (out string, hit bool) {
	return p.config().text(s)
}

// Replacement returns what stands for a text that is sensitive as a whole.
func (p *Policy) Replacement(text string) string { return p.config().replacement(text) }

func (c *config) text(s string) (string, bool) {
	return c.replace(s, c.matches(s))
}

// A span is the range of bytes from start up to end.
type span struct{ start, end int }

// matches finds every pattern in the original text, so that one pattern's
// replacement neither hides a match from another nor gives it one.
func (c *config) matches(s string) []span {
	var found []span
	if c.personalData {
		found = personalData(found, s)
	}
	for _, re := range c.patterns {
		if !re.MatchString(s) {
			continue
		}
		for _, m := range re.FindAllStringIndex(s, -1) {
			if m[0] < m[1] {
				found = append(found, span{m[0], m[1]})
			}
		}
	}
	return found
}

// replace replaces the spans of s, which may overlap and be in any order.
func (c *config) replace(s string, spans []span) (string, bool) {
	if len(spans) == 0 || c.mode == Passthrough {
		return s, len(spans) > 0
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	e := editor{src: s}
	open := spans[0]
	for _, next := range spans[1:] {
		if next.start < open.end {
			open.end = max(open.end, next.end)
			continue
		}
		e.replace(open, c.replacement(s[open.start:open.end]))
		open = next
	}
	e.replace(open, c.replacement(s[open.start:open.end]))
	return e.result(), true
}

// An editor rewrites text from left to right, and copies nothing until the
// first change.
type editor struct {
	src string
	out []byte
	// done is the end of the last change, and 0 before the first.
	done int
}

// replace replaces a span that is not empty and follows all earlier ones.
func (e *editor) replace(at span, with string) {
	e.out = append(e.out, e.src[e.done:at.start]...)
	e.out = append(e.out, with...)
	e.done = at.end
}

func (e *editor) changed() bool { return e.done > 0 }

func (e *editor) result() string {
	if !e.changed() {
		return e.src
	}
	return string(e.out) + e.src[e.done:]
}
