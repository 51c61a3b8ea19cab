package termview

import (
	"testing"
	"time"
)

func TestColumnsCountWhatATerminalDraws(t *testing.T) {
	for text, want := range map[string]int{"plan": 4, "要約": 4, "e\u0301": 1, "👍🏽": 2, "👩\u200d💻": 2, "❤\ufe0f": 2, "ｱ": 1} {
		if got := columns(text); got != want {
			t.Errorf("%q takes %d columns, want %d", text, got, want)
		}
	}
}

func TestFormats(t *testing.T) {
	for _, tt := range [][2]string{
		{Clean("a\x1b[2J\r\u009b\u202e\xff\tb\n"), `a\x1b[2J\r\u009b\u202e` + "\ufffd b "},
		{shorten("要約する", 6), "要約…"},
		{formatDuration(0), "0µs"},
		{formatDuration(999_600 * time.Nanosecond), "1ms"},
		{formatDuration(12_340 * time.Microsecond), "12.3ms"},
		{formatDuration(999_600 * time.Microsecond), "1.00s"},
		{formatDuration(59_990 * time.Millisecond), "1m0s"},
		{formatCount(1_234_567), "1,234,567"},
		{formatUSD(0), "$0.00"},
		{formatUSD(0.0000123), "$0.000012"},
		{formatUSD(0.049), "$0.0490"},
		{formatUSD(12.5), "$12.50"},
	} {
		if got, want := tt[0], tt[1]; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
