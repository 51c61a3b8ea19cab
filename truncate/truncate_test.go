package truncate_test

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"
	"unicode/utf8"
	"unsafe"

	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/truncate"
)

// model is the specification's algorithm, written the slow and obvious way.
func model(s string, limit int) string {
	valid := string([]rune(s))
	if len(valid) <= limit {
		return valid
	}
	marker := fmt.Sprintf("…[truncated, %d bytes total]", len(s))
	n := limit - len(marker)
	for !utf8.RuneStart(valid[n]) {
		n--
	}
	return valid[:n] + marker
}

func TestString(t *testing.T) {
	rep := strings.Repeat
	const marker = "…[truncated, 1000 bytes total]" // 32 bytes, which leaves 224
	tests := map[string]struct{ in, want string }{
		"empty":              {"", ""},
		"at the limit":       {rep("a", 256), rep("a", 256)},
		"one byte over":      {rep("a", 257), rep("a", 225) + "…[truncated, 257 bytes total]"},
		"CJK at the cut":     {rep("語", 333) + "a", rep("語", 74) + marker},
		"emoji at the cut":   {"a" + rep("😀", 249) + "abc", "a" + rep("😀", 55) + marker},
		"no normalisation":   {rep("e\u0301", 333) + "a", rep("e\u0301", 74) + "e" + marker},
		"invalid byte":       {"a\xffb", "a\uFFFDb"},
		"only invalid bytes": {rep("\x80", 1000), rep("\uFFFD", 74) + marker},
		"repair overflows":   {rep("\xff", 100), rep("\uFFFD", 75) + "…[truncated, 100 bytes total]"},
	}
	for name, tt := range tests {
		if got := truncate.String(tt.in, 256); got != tt.want {
			t.Errorf("%s:\n got %q\nwant %q", name, got, tt.want)
		}
	}
}

func TestLimitBelowMinimum(t *testing.T) {
	long := strings.Repeat("a", 1000)
	for _, limit := range []int{math.MinInt, -1, 0, 255} {
		if err := truncate.Check(limit); err == nil || !strings.Contains(err.Error(), "at least 256") {
			t.Errorf("Check(%d) = %v, want an error that gives the minimum", limit, err)
		}
		checkAgainstModel(t, long, limit, 100)
	}
	if err := truncate.Check(256); err != nil {
		t.Errorf("Check(256) = %v", err)
	}
}

type fataler interface{ Fatalf(string, ...any) }

// checkAgainstModel checks String, and a Writer fed in pieces by each method.
// Every result is read again at the end, as later writes must not change it.
func checkAgainstModel(t fataler, s string, limit, piece int) {
	got := map[int]string{}
	w := truncate.NewWriter(limit)
	for i, turn := 0, 0; i < len(s); turn++ {
		next := s[i:min(len(s), i+piece)]
		var n int
		switch turn % 3 {
		case 0:
			n, _ = w.WriteString(next)
		case 1:
			n, _ = w.Write([]byte(next))
		default:
			n, _ = 1, w.WriteByte(s[i])
		}
		if i += n; turn%4 == 0 && turn < 200 {
			got[i] = w.String()
		}
	}
	got[len(s)] = w.String()
	for n, text := range got {
		want := model(s[:n], max(limit, truncate.MinLimit))
		if direct := truncate.String(s[:n], limit); text != want || direct != want {
			t.Fatalf("%q at limit %d:\nWriter %q\nString %q\n  want %q", s[:n], limit, text, direct, want)
		}
	}
}

// Whatever stands at the cut, and however the value is split into writes, the
// result is the specification's: valid UTF-8 within the limit.
func TestResultFollowsTheSpecification(t *testing.T) {
	pieces := rapid.SampledFrom([]string{"a", "é", "語", "😀", "\u0301", "\uFFFD", "\xff", "\x80", "\xf0\x9f", "0123456789"})
	rapid.Check(t, func(t *rapid.T) {
		s := strings.Join(rapid.SliceOfN(pieces, 60, 500).Draw(t, "text"), "")
		checkAgainstModel(t, s, rapid.IntRange(256, 400).Draw(t, "limit"), rapid.IntRange(1, 300).Draw(t, "piece"))
	})
}

func FuzzTruncate(f *testing.F) {
	f.Add(strings.Repeat("語😀", 150), uint8(0), uint8(7))
	f.Add(strings.Repeat("\xf0\x9f\x98", 100), uint8(3), uint8(200))
	f.Add(strings.Repeat("語😀", 150), uint8(68), uint8(7)) // The cut backs up by three bytes.
	f.Fuzz(func(t *testing.T, s string, extra, piece uint8) {
		checkAgainstModel(t, s, truncate.MinLimit+int(extra), int(piece)+1)
	})
}

func TestCutResultDoesNotPinItsInput(t *testing.T) {
	big := strings.Repeat("a", 1<<20)
	if unsafe.StringData(truncate.String(big, 256)) == unsafe.StringData(big) {
		t.Error("the result shares the input's memory")
	}
}

func TestZeroWriterHasTheDefaultLimit(t *testing.T) {
	var w truncate.Writer
	fmt.Fprint(&w, strings.Repeat("a", 1<<20))
	if got := len(w.String()); got != 65536 {
		t.Errorf("got %d bytes, want 65536", got)
	}
}

func writeInPieces(total, limit int) string {
	const piece = "0123456789012345678901234567890123456789"
	w := truncate.NewWriter(limit)
	for range total / len(piece) {
		_, _ = w.WriteString(piece)
	}
	return w.String()
}

func TestWriterMemoryFollowsWhatIsKept(t *testing.T) {
	for _, tt := range []struct{ total, limit, most int }{
		{10 << 20, truncate.DefaultLimit, truncate.DefaultLimit * 3 / 2},
		{200, truncate.DefaultLimit, 1024},
		{200, math.MaxInt, 1024},
	} {
		least := math.MaxInt // of a few runs, as the runtime allocates too
		for range 3 {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			got := writeInPieces(tt.total, tt.limit)
			runtime.ReadMemStats(&after)
			if len(got) != min(tt.total, tt.limit) {
				t.Fatalf("%d bytes at limit %d became %d", tt.total, tt.limit, len(got))
			}
			least = min(least, int(after.TotalAlloc-before.TotalAlloc))
		}
		if least > tt.most {
			t.Errorf("%d bytes at limit %d allocated %d bytes, want at most %d", tt.total, tt.limit, least, tt.most)
		}
	}
}

func BenchmarkString10MB(b *testing.B) {
	s := strings.Repeat("a", 10<<20)
	b.ReportAllocs()
	for b.Loop() {
		truncate.String(s, truncate.DefaultLimit)
	}
}

func BenchmarkWriter10MB(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		writeInPieces(10<<20, truncate.DefaultLimit)
	}
}
