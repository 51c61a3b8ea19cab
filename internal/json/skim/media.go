package skim

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// Text that does not fit may be mostly an inline file, as a tool's result with
// a screenshot is. Cutting it would lose the file's size and the words after
// it, so the file gives way to the placeholder that package redact would write.

// minMedia is the shortest run of base64 that is taken for a file.
const minMedia = 1 << 10

// media is a file being passed over. The zero value is none.
type media struct {
	mediaType string
	size      int
}

var dataURLHeader = regexp.MustCompile(`(?i)data:([\w.+/-]*)[\w.;=-]*;base64,$`)

// beginMedia reports whether the current string ends within a file. If so, it
// drops what was kept of the file.
func (s *Scanner) beginMedia() bool {
	if s.state != inString || s.action != Keep {
		return false
	}
	text := s.buf[s.start+1:]
	from := len(text)
	for from > 0 && isBase64(text[from-1]) {
		from--
	}
	if from > 0 && text[from-1] == '\\' {
		from += jsonrules.UnicodeEscapeLen - 1 // The run may start with the rest of an escape.
	}
	if len(text)-from < minMedia {
		return false
	}
	run, before := text[from:], text[max(0, from-shortString):from]
	switch header := dataURLHeader.FindSubmatch(before); {
	case header != nil:
		s.media, from = media{string(header[1]), len(run)}, from-len(header[0])
	case bytes.ContainsAny(run, "0123456789") && bytes.ContainsAny(run, "GHIJKLMN") && bytes.ContainsAny(run, "ghijklmn"):
		s.media = media{size: len(run)}
	default:
		return false
	}
	s.buf = s.buf[:s.start+1+from]
	return true
}

// passMedia returns what follows the file in p.
func (s *Scanner) passMedia(p []byte) []byte {
	n := 0
	for n < len(p) && isBase64(p[n]) {
		n++
	}
	if s.media.size += n; n < len(p) {
		s.endMedia()
	}
	return p[n:]
}

func (s *Scanner) endMedia() {
	if s.media.size > 0 {
		s.buf = fmt.Appendf(s.buf, "[inline %s, %d bytes]", cmp.Or(s.media.mediaType, "data"), s.media.size)
		s.media = media{}
	}
}

func isBase64(c byte) bool { return base64Chars[c] }

var base64Chars = func() (table [256]bool) {
	for _, c := range "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_=" {
		table[c] = true
	}
	return table
}()
