package termview

import (
	"encoding/json"
	"fmt"
	"io"
	"unicode/utf8"
)

// WriteJSON writes value as one line of JSON that is safe to print on a terminal.
// encoding/json escapes only the control characters below U+0020, so WriteJSON
// escapes the others. A decoder reads the same text either way.
func WriteJSON(w io.Writer, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	_, err = w.Write(append(EscapeJSON(data), '\n'))
	return err
}

// EscapeJSON escapes the control characters that are left in the strings of encoded JSON.
func EscapeJSON(data []byte) []byte {
	safe := make([]byte, 0, len(data)+1)
	for _, r := range string(data) {
		if r >= ' ' && isControl(r) { // These are all below U+10000, and occur only inside strings.
			safe = fmt.Appendf(safe, `\u%04x`, r)
		} else {
			safe = utf8.AppendRune(safe, r)
		}
	}
	return safe
}
