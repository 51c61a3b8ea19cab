// Package truncate caps the size of attribute values, by the rule of
// OpenArmature's observability specification, section 5.5.5.
//
// A value within the limit is left as it is. A longer one becomes its longest
// prefix that ends on a code point and leaves room for a marker:
//
//	…[truncated, 1048576 bytes total]
//
// The marker gives the size of the whole value. It stands outside any encoding,
// so truncated JSON no longer parses, which tells a backend that it was cut.
//
// A result is always valid UTF-8 and never longer than the limit: each invalid
// byte that is kept becomes U+FFFD. Text is never normalised.
//
// Use [String] for a value you hold, and a [Writer] for one you are encoding.
package truncate

import (
	"fmt"
	"strconv"
	"unicode/utf8"
	"unsafe"
)

const (
	// DefaultLimit is the specification's default cap, in bytes.
	DefaultLimit = 64 << 10
	// MinLimit is the smallest cap that the specification allows, in bytes.
	MinLimit = 256

	// maxMarker is the length of the marker with the largest count.
	maxMarker = len("…[truncated, 9223372036854775807 bytes total]")
)

// Check returns an error for a limit below [MinLimit]. Call it where a limit is
// configured: [String] and [NewWriter] cannot fail, and use MinLimit instead.
func Check(limit int) error {
	if limit < MinLimit {
		return fmt.Errorf("truncate: a limit of %d bytes leaves no room for a preview and the marker: use at least %d", limit, MinLimit)
	}
	return nil
}

// String returns s cut to at most limit bytes. Its cost depends on the limit
// and not on the length of s, and a cut result shares no memory with s.
func String(s string, limit int) string {
	limit = max(limit, MinLimit)
	if len(s) <= limit && utf8.ValidString(s) {
		return s
	}
	return finish([]byte(s[:min(len(s), limit)]), int64(len(s)), limit)
}

// finish returns the result for a value of total bytes, of which head holds the
// first min(total, limit). The result takes over head's memory.
func finish(head []byte, total int64, limit int) string {
	if total <= int64(limit) {
		if head = repair(head); len(head) <= limit {
			return own(head)
		}
	}
	var space [maxMarker]byte
	marker := append(space[:0], "…[truncated, "...)
	marker = strconv.AppendInt(marker, total, 10)
	marker = append(marker, " bytes total]"...)

	room := limit - len(marker)
	// Repair lengthens text, so what it returns may need cutting again.
	head = cut(repair(cut(head, room)), room)
	return own(append(head, marker...))
}

// cut returns the longest prefix of b, of at most n bytes, that splits no code
// point.
func cut(b []byte, n int) []byte {
	if len(b) <= n {
		return b
	}
	for start := n; start > n-utf8.UTFMax; start-- {
		if utf8.RuneStart(b[start]) {
			if _, size := utf8.DecodeRune(b[start:]); start+size > n {
				return b[:start]
			}
			break
		}
	}
	return b[:n]
}

// repair replaces each invalid byte with U+FFFD, as encoding/json does.
func repair(b []byte) []byte {
	if utf8.Valid(b) {
		return b
	}
	fixed := make([]byte, 0, len(b)+len(b)/8)
	for _, r := range string(b) {
		fixed = utf8.AppendRune(fixed, r)
	}
	return fixed
}

// own returns b as a string without copying it. Nothing may write to b again.
func own(b []byte) string {
	return unsafe.String(unsafe.SliceData(b), len(b))
}
