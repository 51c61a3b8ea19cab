package redact_test

import (
	"encoding/base64"
	"encoding/json"
	"math/rand/v2"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/redact"
)

// encoded returns n bytes of repeatable noise as base64.
func encoded(n int) string {
	noise := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	return base64.StdEncoding.EncodeToString(noise)
}

// Inline media becomes its size and the text around it is kept, however the
// media is written and however many times its text was encoded as JSON.
func TestInlineMediaBecomesItsSize(t *testing.T) {
	big := encoded(2999)
	wrap := func(lineBreak string) string {
		return regexp.MustCompile(".{76}").ReplaceAllString(big, "$0"+lineBreak)
	}
	const image, data, tiny = "[inline image/png, 4000 bytes]", "[inline data, 4000 bytes]", "[inline data, 4 bytes]"
	for _, tt := range []struct{ around, media, want string }{
		{"see ![a](§) here", "data:image/png;base64," + big, image},
		{"line\n§", "DATA:image/png;charset=utf-8;base64," + big, image},
		{"§ x", "data:image/png;base64," + url.QueryEscape(big), image},
		{"§", "data:;base64,AAAA", tiny},
		{`<img src="§"> x`, "data:image/svg+xml,%3Csvg a='1'/%3E", "[inline image/svg+xml, 16 bytes]"},
		{`{"url":"§"}`, strings.ReplaceAll("data:image/png;base64,"+big, "/", `\/`), image},
		{`{"content":[{"type":"text","text":"hi"},{"type":"image","data":"§","mimeType":"image/png"}]}`, "AAAA", tiny},
		{`{"source": {"type": "base64", "media_type": "image/png", "data": "§"}}`, "AAAA", tiny},
		{`{"resource":{"mimeType":"application/zip","blob":"§"}}`, "AAAA", tiny},
		{`{"input_audio":{"data":"§","format":"wav"}}`, "AAAA", tiny},
		{`{"data":[{"b64_json":"§"}]}`, "AAAA", tiny},
		{`{"mimeType":"image/png","data":"§`, "AAAA", tiny},
		{"shot:\n§\ndone", big, data},
		{`{"out":"§"}`, strings.NewReplacer("+", `\u002B`, "=", `\u003d`).Replace(big), data},
		{"a § b", strings.NewReplacer("+", "-", "/", "_").Replace(big), data},
		{"a\n§\nThat is all", wrap("\n"), data},
		{"a\r\n§", wrap("\r\n"), data},
		{"a § b", "iVBORw0KGgo" + strings.Repeat("A", 37), "[inline image/png, 48 bytes]"},
		{"silence § b", strings.Repeat("A", 3999) + "=", data},
	} {
		in, want := strings.Replace(tt.around, "§", tt.media, 1), strings.Replace(tt.around, "§", tt.want, 1)
		for depth := range 3 {
			if got := redact.InlineMedia(in); got != want {
				t.Errorf("%s, encoded %d times:\n got %.200s\nwant %s", tt.around, depth, got, want)
			}
			in, want = quote(in), quote(want)
		}
	}
}

func quote(s string) string {
	text, _ := json.Marshal(s)
	return string(text)
}

func TestTextIsNotTakenForMedia(t *testing.T) {
	rep := strings.Repeat
	for _, text := range []string{
		`data: {"delta":"hi"}`, "metadata:a/b,c", "the data:1,2,3", "a data:image/png;base64, prefix",
		`{"data":"hello"}`, `[{"type":"image"},{"data":"hello"}]`, `{"mimeType":"text/plain","data":"two words"}`,
		rep("x", 5000), rep("A", 5000), rep("GATTACA", 500), rep("9f86d081", 100), rep("1234567890", 100),
		rep("/usr/Local/some_dir", 50), rep("-", 500), rep("語", 500), encoded(64),
	} {
		if got := redact.InlineMedia(text); got != text {
			t.Errorf("%.60s became %.60s", text, got)
		}
	}
}
