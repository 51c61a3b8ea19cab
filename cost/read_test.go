package cost_test

import (
	"bytes"
	"errors"
	"io/fs"
	"math"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/otelgraph/otelgraph/cost"
)

func TestReadsFilesAsEditorsSaveThem(t *testing.T) {
	text := bytes.ReplaceAll(testdata("feed.json"), []byte("\n"), []byte("\r\n"))
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8":     unicode.UTF8,
		"UTF-8 BOM": unicode.UTF8BOM,
		"UTF-16LE":  unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":  unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	} {
		card, err := cost.Read(iotest.OneByteReader(bytes.NewReader(must(enc.NewEncoder().Bytes(text)))))
		if c, _ := card.Price("acme", "anvil-mini", usage(1e6, 1e6, 0, 0, 0), noon); c.Total != 2.5 {
			t.Errorf("%s: got $%v, error %v; want $2.5", name, c.Total, err)
		}
	}
}

func TestBadFeedIsRefusedWithItsCause(t *testing.T) {
	model := func(match, prices string) string {
		return `[{"id":"p","models":[{"id":"m","match":` + match + `,"prices":` + prices + `}]}]`
	}
	priced := func(prices string) string { return model(`{"equals":"m"}`, prices) }
	constrained := func(c string) string { return priced(`[{"constraint":` + c + `,"prices":{}}]`) }
	for _, tt := range []struct{ feed, want string }{
		{" \n", "it is empty"},
		{"[]", "no providers"},
		{"[\x00]\x00", "UTF-16 with no byte-order mark"},
		{"\x1f\x8b\x08\x00", "gzip"},
		{"[\n{\"id\":\"Acm\xe9\"}]", "line 2, column 11: the text is not UTF-8"},
		{"[\n {},\n]", "line 3, column 1: not valid JSON"},
		{`[{"id":"p"`, "unexpected end"},
		{`{"gpt-4o":{}}`, "found a JSON object, but a genai-prices v2 feed is an array"},
		{`[{"id":7}]`, `"id" cannot be a JSON number`},
		{`[{"id":"p"}]`, `provider 1 ("p"): a provider needs`},
		{`[{"id":"p","models":[{"id":"m"}]}]`, `model 1 ("m"): a model needs`},
		{model(`{"like":"m"}`, `{}`), "match: a clause needs exactly one"},
		{model(`{"and":[]}`, `{}`), "match: a clause needs exactly one"},
		{model(`{"or":[{"regex":"(?!x)"}]}`, `{}`), "match: error parsing regexp"},
		{priced(`null`), "prices: want an object"},
		{priced(`[]`), "prices: a list needs one or more"},
		{priced(`{"input_mtok":"3"}`), `input_mtok: "3" is not a price`},
		{priced(`{"input_mtok":null}`), `input_mtok: null is not a price`},
		{priced(`{"output_mtok":-1}`), `output_mtok: -1 is not a price`},
		{priced(`{"input_mtok":{"tiers":[]}}`), `is not a price`},
		{priced(`{"input_mtok":{"base":1,"tiers":[{"start":5}]}}`), `tier 1 needs`},
		{priced(`{"input_mtok":1,"completion_mtok":2}`), `"completion_mtok" is not a known price`},
		{constrained(`{"weekday":"Monday"}`), "item 1: a constraint needs either"},
		{constrained(`{"start_date":"01/02/2026"}`), `start_date "01/02/2026" is not a date`},
		{constrained(`{"start_time":"01:00:00","end_time":"02:00:00Z"}`), `start_time "01:00:00" is not a time with a zone`},
		{strings.Repeat(" ", 33<<20), "larger than 32 MiB"},
	} {
		_, err := cost.Read(strings.NewReader(tt.feed))
		wantError(t, err, tt.want)
	}
}

func TestNewerFeedStillLoads(t *testing.T) {
	card, err := cost.Read(strings.NewReader(`[{"id":"p","region":"eu","models":[
		{"id":"m","match":{"equals":"m"},"released":1,"prices":{"input_mtok":2,"input_smell_mtok":5}}]}]`))
	if c, _ := card.Price("p", "m", usage(1e6, 0, 0, 0, 0), noon); c.Total != 2 {
		t.Errorf("got $%v, error %v; want $2", c.Total, err)
	}
}

func TestLoadNamesTheFile(t *testing.T) {
	if _, err := cost.Load("testdata/none.json"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v, want fs.ErrNotExist", err)
	}
	_, err := cost.Load("testdata/reference.csv")
	wantError(t, err, "testdata/reference.csv: line 1, column 1")
}

func FuzzRead(f *testing.F) {
	f.Add(testdata("feed.json"))
	f.Fuzz(func(t *testing.T, data []byte) {
		card, err := cost.Read(bytes.NewReader(data))
		if (card == nil) == (err == nil) {
			t.Fatalf("got card %v and error %v", card, err)
		}
		for _, model := range []string{"anvil", "rocket-2", "search"} {
			c, _ := card.Price("azure", model, usage(math.MaxInt64, 9, 3, 2, 1), noon)
			if !(c.Total >= 0) || math.IsInf(c.Total, 0) {
				t.Fatalf("%s costs %v", model, c.Total)
			}
		}
	})
}
