package redact_test

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/otelgraph/otelgraph/redact"
)

var everyMode = []*redact.Policy{rules(), rules(redact.WithMode(redact.Omit)), rules(redact.WithMode(redact.Hash))}

// checkWellFormed checks that no function makes valid JSON or UTF-8 invalid.
func checkWellFormed(t fataler, text string) {
	for _, in := range []string{text, quote(text)} {
		outputs := []string{redact.InlineMedia(in)}
		for _, p := range everyMode {
			out, _ := p.JSON(in)
			outputs = append(outputs, out)
			if snapshot, _ := p.Snapshot([]any{in, json.RawMessage(in)}); !json.Valid([]byte(snapshot)) || !utf8.ValidString(snapshot) {
				t.Fatalf("the snapshot of %q is %q", in, snapshot)
			}
		}
		isJSON := json.Valid([]byte(in)) && strings.ContainsAny(in, `"[{`)
		for _, out := range outputs {
			if isJSON && !json.Valid([]byte(out)) {
				t.Fatalf("JSON %q became %q", in, out)
			}
		}
		for _, out := range append(outputs, redact.Credentials(in)) {
			if utf8.ValidString(in) && !utf8.ValidString(out) {
				t.Fatalf("UTF-8 %q became %q", in, out)
			}
		}
	}
}

func TestOutputStaysWellFormed(t *testing.T) {
	pieces := rapid.SampledFrom(append(strings.Fields(`" " \ \\ \" ' : = , { } [ ] token "token": "data":" mimeType data: text/x, ;base64,
		\u00 \u002b u n % %2 語 ada@example.com :// @ ?key= Bearer password sk-12345678 AAAA @tcp(`), " ", "\n", "\xff", encoded(57), encoded(300)))
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			checkWellFormed(t, strings.Join(rapid.SliceOfN(pieces, 0, 12).Draw(t, "text"), ""))
		}
	})
}

func FuzzRedact(f *testing.F) {
	f.Add(`{"token":1, "a":"{\"user\":{\"name\":[]}}","to":"\ud83dada@example.com"}`)
	f.Add(`{"mimeType":"a","data":"AA\/A","u":"\"data:text/x,a\\"}`)
	f.Add(`https://u:p@h/?key=1 Bearer x password: 'a` + "\n" + encoded(300))
	f.Add(`"\ufffdata:text/x,1"`)
	f.Fuzz(func(t *testing.T, text string) { checkWellFormed(t, text) })
}
