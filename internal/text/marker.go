package text

import "strconv"

// AppendMarker appends the note that ends a truncated text whose full length was
// size bytes. It is the marker of package truncate, for code that shortens a text
// by other rules or never holds all of it.
func AppendMarker(b []byte, size int) []byte {
	b = append(b, "…[truncated, "...)
	b = strconv.AppendInt(b, int64(size), 10)
	return append(b, " bytes total]"...)
}
