package skim_test

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// scan writes doc to s in pieces of the given size.
func scan(s *skim.Scanner, doc string, size int) skim.Value {
	for piece := range slices.Chunk([]byte(doc), size) {
		s.Scan(piece)
	}
	return s.Root()
}

func TestActionsKeepSizesAndWhatFollows(t *testing.T) {
	long := strings.Repeat("A", 1000)
	for _, tt := range []struct {
		name        string
		action      skim.Action
		value, want string
		size        int
	}{
		{"keep", skim.Keep, `[1, "a\"]", {"b": null}]`, `[1,"a\"]",{"b":null}]`, 3},
		{"measure an array", skim.Measure, `["]\\", [1, 2], {"a": ","}]`, `[]`, 3},
		{"measure an object", skim.Measure, `{"a": 1, "b": {"c": 2, "d": 3}}`, `{}`, 2},
		{"first", skim.First, `[[1, 2, 3], [4]]`, `[[1]]`, 2},
		{"media", skim.Media, `"` + long + `"`, `"…[truncated, 1000 bytes total]"`, 1000},
		{"data URL", skim.URL, `"DATA:a/b,` + long + `"`, `"DATA:a/b,…[truncated, 1009 bytes total]"`, 1009},
		{"other URL", skim.URL, `"https://` + long + `"`, `"https://` + long + `"`, 1008},
	} {
		t.Run(tt.name, func(t *testing.T) {
			for _, size := range []int{1, 7, 1 << 20} {
				s := skim.Scanner{Rule: func(_, key []byte) skim.Action {
					if string(key) == "v" {
						return tt.action
					}
					return skim.Keep
				}}
				root := scan(&s, `{"v": `+tt.value+`, "after": true}`, size)
				if v := root.Get("v"); v.JSON() != tt.want || v.Size() != tt.size || !root.Get("after").True() || !s.Done() {
					t.Errorf("in pieces of %d: got %s with size %d, want %s with size %d", size, root.JSON(), v.Size(), tt.want, tt.size)
				}
			}
		})
	}
}

func TestCutFallsBetweenCharactersAndDropsTheLastWord(t *testing.T) {
	for _, unit := range []string{"界", "😀", `\n`, `\\`, `\u00e9`, `\ud83d\ude00`, "sk-secret "} {
		for budget := 600; budget < 615; budget++ {
			text := scan(&skim.Scanner{TextBudget: budget}, `"`+strings.Repeat(unit, 1000)+`"`, 64).Text()
			var whole string
			if err := json.Unmarshal([]byte(`"`+unit+`"`), &whole); err != nil {
				t.Fatal(err)
			}
			kept, _, marked := strings.Cut(text, "…[truncated, ")
			if !marked || strings.ReplaceAll(kept, whole, "") != "" {
				t.Errorf("%s with a budget of %d ends in %q", unit, budget, text[max(0, len(text)-50):])
			}
		}
	}
}

func TestFileInTextThatDoesNotFitGivesWayToItsSize(t *testing.T) {
	file := strings.Repeat("Gg0+", 5000)
	for text, want := range map[string]string{
		`see data:image/png;base64,` + file + ` and \"` + file + `\" too`: `see [inline image/png, 20000 bytes] and "[inline data, 20000 bytes]" too`,
		`\u00e9` + file:           "é[inline data, 20000 bytes]",
		strings.Repeat("x", 5000): strings.Repeat("x", 1744) + "…[truncated, 5000 bytes total]",
	} {
		for _, size := range []int{1, 999, 1 << 20} {
			if got := scan(&skim.Scanner{TextBudget: 2000}, `"`+text+`"`, size).Text(); got != want {
				t.Errorf("in pieces of %d: got %.100q, want %.100q", size, got, want)
			}
		}
	}
}

func TestOutlineIsBoundedWhateverTheShape(t *testing.T) {
	for name, bulk := range map[string]string{
		"wide": "[" + strings.Repeat(`"x",`, 2_000_000) + "0]",
		"deep": strings.Repeat("[", 1_000_000) + strings.Repeat("]", 1_000_000),
	} {
		root := scan(new(skim.Scanner), `{"bulk":`+bulk+`,"model":"m"}`, 4096)
		if kept := len(root.JSON()); kept > 1<<20 || !root.Get("model").Is("m") {
			t.Errorf("%s: kept %d bytes, and the model is %q", name, kept, root.Get("model").Text())
		}
	}
}

// FuzzScanner holds the scanner to encoding/json.
func FuzzScanner(f *testing.F) {
	for _, doc := range []string{`{"a":[1,2.5e3,{"b":"\u00e9\"\\"}],"c":null}`, `[[],{},"",true]`, `"\ud83d\ude00\ud83d\/\b\f\n\r\t\udc00"`, `"\u12\x"`, `{"a":NaN}`, `{"a":"\`, `{"a" 1}`} {
		f.Add(doc, uint8(1))
	}
	f.Fuzz(func(t *testing.T, doc string, size uint8) {
		s := skim.Scanner{TextBudget: 1 << 20}
		outline := scan(&s, doc+" ", int(size)+1).JSON()
		var got, want any
		if outline != "" && !json.Valid([]byte(outline)) {
			t.Fatalf("the outline %q is not JSON", outline)
		}
		// Past these lengths a document may be deeper, or a number longer, than is kept.
		if len(doc) > 64 || !utf8.ValidString(doc) || json.Unmarshal([]byte(doc), &want) != nil || want == nil {
			return
		}
		if text, ok := want.(string); ok && s.Root().Text() != text {
			t.Fatalf("the text of %q is %q", doc, s.Root().Text())
		}
		if err := json.Unmarshal([]byte(outline), &got); err != nil || !s.Done() || !reflect.DeepEqual(got, want) {
			t.Fatalf("the outline of %q is %q", doc, outline)
		}
	})
}
