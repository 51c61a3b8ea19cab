package openruns

import (
	"encoding/json"
	"fmt"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// label is a name or an id that the user's code chose.
type label string

// MarshalJSON also escapes the characters that JSON allows and a terminal would act on,
// such as C1 controls and those that change the direction of text.
func (l label) MarshalJSON() ([]byte, error) {
	quoted, err := json.Marshal(string(l))
	escaped := make([]byte, 0, len(quoted))
	for _, r := range string(quoted) {
		if strconv.IsPrint(r) {
			escaped = utf8.AppendRune(escaped, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
	}
	return escaped, err
}
