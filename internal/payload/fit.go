package payload

import (
	"fmt"
	"math"
	"sort"
	"unicode/utf8"

	"github.com/otelgraph/otelgraph/internal/json/jsonout"
	"github.com/otelgraph/otelgraph/internal/text"
)

// fairShare is the fraction of the limit that one text may keep at the cost of
// other items. So a huge tool result does not push out the question before it,
// and a long history is not cut to stubs.
const fairShare = 8

// fit returns the fullest encoding of a list of n items that is within limit.
// write encodes the list with keep of its items, and must fit when keep is 0.
//
// Cutting the encoded text would break the JSON, and a backend that cannot parse
// a list shows none of it. So fit leaves out items and shortens the texts inside
// those that stay. The bytes it encodes depend on limit, not on the list's size.
func fit(limit, n int, write func(e *encoder, keep int)) string {
	if n == 0 {
		return ""
	}
	out := &buffer{limit: limit}
	fits := func(keep, textLimit int) bool {
		out.bytes, out.full = out.bytes[:0], false
		write(&encoder{Writer: jsonout.NewWriter(out), out: out, textLimit: textLimit}, keep)
		return !out.full
	}
	if fits(n, limit) {
		return string(out.bytes)
	}
	keep := n
	if !fits(n, limit/fairShare) {
		keep = max(1, largest(n-1, func(keep int) bool { return fits(keep, limit/fairShare) }))
	}
	if textLimit := largest(limit, func(size int) bool { return fits(keep, size) }); !fits(keep, textLimit) {
		fits(0, 0)
	}
	return string(out.bytes)
}

// largest returns the greatest value from 1 to n for which ok holds, or 0.
func largest(n int, ok func(int) bool) int {
	return sort.Search(n, func(i int) bool { return !ok(i + 1) })
}

// head fits as many of the first items as it can. In place of the rest it puts
// the item that standIn makes of a marker.
func head[T any](limit int, items []T, write func(*encoder, T), standIn func(marker string) T) string {
	return fit(limit, len(items), func(e *encoder, keep int) {
		e.array(func() {
			each(e, items[:keep], write)
			if keep < len(items) {
				e.whole(func() { write(e, standIn(leftOut(len(items)-keep))) })
			}
		})
	})
}

func leftOut(n int) string { return fmt.Sprintf("…[truncated, %d left out]", n) }

// encoder writes one trial encoding.
type encoder struct {
	*jsonout.Writer
	out *buffer
	// textLimit is the most bytes kept of any one text.
	textLimit int
}

// cut shortens a text as package truncate does, but to any size.
func (e *encoder) cut(s string) string {
	if len(s) <= e.textLimit {
		return s
	}
	end := e.textLimit
	for end > 0 && !utf8.RuneStart(s[end]) {
		end--
	}
	marker := text.AppendMarker(nil, len(s))
	if end+len(marker) >= len(s) {
		return s
	}
	return s[:end] + string(marker)
}

// value writes text that may be JSON: as a value if it is whole, and as a
// string if it is cut.
func (e *encoder) value(s string) {
	if short := e.cut(s); len(short) < len(s) {
		e.String(short)
		return
	}
	e.Embed(s)
}

// whole runs write with no limit on texts, for a marker.
func (e *encoder) whole(write func()) {
	defer func(limit int) { e.textLimit = limit }(e.textLimit)
	e.textLimit = math.MaxInt
	write()
}

func (e *encoder) array(elements func()) {
	jsonout.Array(e.Writer, []func(){elements}, func(_ *jsonout.Writer, write func()) { write() })
}

// each writes items until the trial has failed.
func each[T any](e *encoder, items []T, write func(*encoder, T)) {
	for i := 0; i < len(items) && !e.out.full; i++ {
		write(e, items[i])
	}
}

// buffer keeps what is written to it until that passes the limit.
type buffer struct {
	bytes []byte
	limit int
	full  bool
}

func (b *buffer) WriteString(s string) (int, error) {
	if b.full = b.full || len(b.bytes)+len(s) > b.limit; !b.full {
		b.bytes = append(b.bytes, s...)
	}
	return len(s), nil
}
