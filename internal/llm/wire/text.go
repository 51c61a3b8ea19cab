package wire

import (
	"strings"

	"github.com/otelgraph/otelgraph/internal/text"
)

// Text is a string that arrives in fragments. Past a bound it is only counted.
type Text struct {
	kept strings.Builder
	size int
}

// Append adds a fragment.
func (t *Text) Append(s string) { t.appendWithin(s, contentBytes-t.kept.Len()) }

// appendWithin adds a fragment, and returns how many bytes of it, up to room,
// it kept.
func (t *Text) appendWithin(s string, room int) (kept int) {
	if t.size == t.kept.Len() {
		kept, _ = t.kept.WriteString(s[:max(0, min(len(s), room))]) // A Builder never fails.
	}
	t.size += len(s)
	return kept
}

// String returns the text, with a marker at its end if it was cut.
func (t *Text) String() string {
	kept := t.kept.String()
	if t.size == len(kept) {
		return kept
	}
	// As in a scanner, the last word goes, in case it is half of a secret.
	const longestWord = 256
	from := max(0, len(kept)-longestWord)
	kept = kept[:from+strings.LastIndexByte(kept[from:], ' ')+1]
	return strings.ToValidUTF8(kept, "") + string(text.AppendMarker(nil, t.size))
}
