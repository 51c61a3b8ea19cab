package otlpjson

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
)

// ParseID fills dst, which is the 16 bytes of a trace id or the 8 of a span id, and
// reports whether text is such an id. OTLP JSON asks for hex digits. Other writers
// put "0x" before them, leave out leading zeros, or use base64 as protobuf's own
// JSON mapping does. Empty text is the zero id.
func ParseID(dst, text []byte) bool {
	var buf [32]byte
	if digits := bytes.TrimPrefix(text, []byte("0x")); len(digits) <= 2*len(dst) {
		padded := append(buf[:0], "00000000000000000000000000000000"[:2*len(dst)-len(digits)]...)
		if _, err := hex.Decode(dst, append(padded, digits...)); err == nil {
			return true
		}
	}
	if text = bytes.TrimRight(text, "="); len(text) == base64.RawStdEncoding.EncodedLen(len(dst)) {
		for _, encoding := range [...]*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
			if n, err := encoding.Decode(buf[:], text); err == nil && n == len(dst) {
				copy(dst, buf[:])
				return true
			}
		}
	}
	clear(dst)
	return false
}
