package termview

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/width"
)

// Clean makes text from a trace safe on one line of a terminal. White space
// becomes a plain space; control characters and the marks that reorder text are
// spelled out; invalid bytes become U+FFFD.
func Clean(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s
	}
	var b strings.Builder
	for _, r := range s {
		switch {
		case r == '\n' || r == '\t':
			b.WriteByte(' ')
		case isControl(r):
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		default:
			b.WriteRune(r)
		}
	}
	return b.String()
}

// isControl reports whether a terminal may act on r instead of showing it.
func isControl(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

const (
	joiner            = '\u200d'
	emojiPresentation = '\ufe0f'
)

// advance is the number of columns that r takes after prev.
func advance(prev, r rune) int {
	isSkinTone := r >= 0x1f3fb && r <= 0x1f3ff
	switch {
	case r < unicode.MaxASCII, r >= '─' && r <= '╿': // The tree's own lines need no look-up.
		return 1
	case r == emojiPresentation:
		if isWide(prev) {
			return 0
		}
		return 1 // widens the symbol before it
	case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf), prev == joiner && unicode.Is(unicode.So, r), isSkinTone && isWide(prev):
		return 0
	case isWide(r):
		return 2
	default:
		return 1
	}
}

func isWide(r rune) bool {
	kind := width.LookupRune(r).Kind()
	return kind == width.EastAsianWide || kind == width.EastAsianFullwidth
}

// columns is the width of clean text on a terminal.
func columns(s string) int {
	total, prev := 0, rune(0)
	for _, r := range s {
		total += advance(prev, r)
		prev = r
	}
	return total
}

// cut splits s after at most limit columns.
func cut(s string, limit int) (head, tail string) {
	total, prev := 0, rune(0)
	for i, r := range s {
		if total += advance(prev, r); total > limit {
			return s[:i], s[i:]
		}
		prev = r
	}
	return s, ""
}

// shorten fits s into limit columns, and marks a cut.
func shorten(s string, limit int) string {
	if _, tail := cut(s, limit); tail == "" {
		return s
	}
	head, _ := cut(s, limit-1)
	return head + "…"
}

// wrap breaks s into at most maxLines lines of limit columns, at spaces where it
// can. The limit must be at least 2.
func wrap(s string, limit, maxLines int) []string {
	var lines []string
	for len(lines) < maxLines-1 {
		head, tail := cut(s, limit)
		if tail == "" {
			break
		}
		if i := strings.LastIndexByte(head, ' '); i > len(head)/2 && tail[0] != ' ' {
			head = head[:i]
		}
		lines = append(lines, head)
		s = strings.TrimLeft(s[len(head):], " ")
	}
	return append(lines, shorten(s, limit))
}

func spaces(n int) string { return strings.Repeat(" ", max(0, n)) }

// formatDuration keeps three significant digits below a minute.
func formatDuration(d time.Duration) string {
	switch {
	case d >= time.Minute-50*time.Millisecond:
		return d.Round(time.Second).String()
	case d >= time.Second-500*time.Microsecond:
		return fmt.Sprintf("%#.3gs", d.Seconds())
	case d >= time.Millisecond-500*time.Nanosecond:
		return fmt.Sprintf("%.3gms", d.Seconds()*1e3)
	default:
		return fmt.Sprintf("%dµs", d.Round(time.Microsecond).Microseconds())
	}
}

// formatCount groups thousands of a count, which is never negative.
func formatCount[T int | int64](n T) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func plural[T int | int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return formatCount(n) + " " + noun
}

// formatUSD shows cents from a dollar up. Below that it shows four decimals, or
// as many more as two significant digits need.
func formatUSD(usd float64) string {
	decimals := 2
	if usd > 0 && usd < 1 {
		decimals = min(9, max(4, 1-int(math.Floor(math.Log10(usd)))))
	}
	return "$" + strconv.FormatFloat(usd, 'f', decimals, 64)
}
