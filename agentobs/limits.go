package agentobs

import (
	"unicode/utf16"
	"unicode/utf8"
)

// checkWritable reports whether the reference implementation would refuse an
// event, given as one line of JSON that will grow by reserve bytes.
//
// The reference measures both limits more strictly than [Parse] does. Parse
// stays lenient so that logs from earlier releases still verify.
//
//   - Depth: a scalar counts as a level, so an object or array at
//     [MaxPayloadDepth] must be empty.
//   - Size: the event is measured as Python encodes it by default, where each
//     character outside printable ASCII is one or two six-byte escapes.
func checkWritable(line []byte, reserve int) error {
	const escapeSize = len(`\u0000`)
	size, depth, inString := len(line)+reserve, 0, false
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c > '~':
			r, width := utf8.DecodeRune(line[i:])
			size += escapeSize*utf16.RuneLen(r) - width
			i += width - 1
		case c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '}' || c == ']':
			depth--
		case c == '{' || c == '[':
			// The envelope is one level more than the payload's own.
			if depth++; depth > MaxPayloadDepth && line[i+1] != '}' && line[i+1] != ']' {
				return tooDeep()
			}
		}
	}
	if size > MaxEventSize {
		return overLimit("event", "is over the limit of %d bytes, with non-ASCII characters counted as JSON escapes", MaxEventSize)
	}
	return nil
}
