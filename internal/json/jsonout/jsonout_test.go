package jsonout_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/internal/json/jsonout"
)

func TestEmbedIsCompactSortedAndExact(t *testing.T) {
	for text, want := range map[string]string{
		`{ "b": [1.0, null, true], "a": {"<": 12345678901234567890} }`: `{"a":{"<":12345678901234567890},"b":[1.0,null,true]}`,
		`{"cut": `:       `"{\"cut\": "`,
		`"\u0008\u000c"`: `"\b\f"`,
		`1 2`:            `"1 2"`,
		``:               `""`,
	} {
		if got := jsonout.Limited(256, func(w *jsonout.Writer) { w.Embed(text) }); got != want {
			t.Errorf("%s became %s, want %s", text, got, want)
		}
	}
}

func FuzzStringsReadBack(f *testing.F) {
	f.Add("a\x00\"\\\n\xff\u2028日本")
	f.Fuzz(func(t *testing.T, s string) {
		var out strings.Builder
		jsonout.Array(jsonout.NewWriter(&out), []string{s, s}, (*jsonout.Writer).String)
		var got [2]string
		want := strings.ToValidUTF8(s, "\uFFFD")
		if err := json.Unmarshal([]byte(out.String()), &got); err != nil || got != [2]string{want, want} {
			t.Errorf("%s read back as %q, %v", out.String(), got, err)
		}
	})
}
