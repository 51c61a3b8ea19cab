package input_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/otelgraph/otelgraph/internal/json/input"
)

// read returns "line record" for each record and "line cause" for each error.
func read(src io.Reader, limit int) (got []string) {
	for rec, err := range input.NewReader(src, "in", input.Options{MaxRecord: limit}).All() {
		if at, ok := errors.AsType[*input.Error](err); ok {
			got = append(got, fmt.Sprint(at.Line, " ", at.Err))
			continue
		}
		got = append(got, fmt.Sprint(rec.Line, " ", string(rec.Data)))
	}
	return got
}

func zipped(text string) string {
	var buf bytes.Buffer
	w := gzip.NewWriter(&buf)
	_, _ = io.WriteString(w, text) // a bytes.Buffer cannot fail
	_ = w.Close()
	return buf.String()
}

var (
	torn = " " + input.ErrTorn.Error()
	cut  = " " + input.ErrCut.Error()
)

var layouts = map[string]struct {
	in   string
	want []string
}{
	"empty":               {"", nil},
	"empty array":         {" [ ]\n", nil},
	"lines":               {"{\"a\":1}\n{\"b\":2}", []string{`1 {"a":1}`, `2 {"b":2}`}},
	"CRLF and blanks":     {"\r\n{}\r\n \r\n{}\r\n\x1a", []string{"2 {}", "4 {}"}},
	"array":               {"[\n{\"a\":[]},\n{}\n]\n", []string{`2 {"a":[]}`, "3 {}"}},
	"documents":           {"{\n \"a\": 1\n}\n{\n}", []string{"1 {\n \"a\": 1\n}", "4 {\n}"}},
	"unindented document": {"{\"a\":[\n{},\n{}\n]}", []string{"1 {\"a\":[\n{},\n{}\n]}"}},
	"joined with marks":   {"\ufeff{}\n\ufeff[{}]", []string{"1 {}", "2 {}"}},
	"brackets in strings": {`{"}":"\"]\\"}{}`, []string{`1 {"}":"\"]\\"}`, "1 {}"}},
	"torn in a string":    {"{}\n{\"a\":\"\xe6\x97", []string{"1 {}", "2" + torn}},
	"torn with a newline": {"{}\n{\"a\":\"b\n", []string{"1 {}", "2" + torn}},
	"torn array":          {"[{},", []string{"1 {}", "1" + torn}},
	"zero-filled tail":    {"{} \n\x00\x00\x00", []string{"1 {}", "2" + torn}},
	"zeros, then a line":  {"{}\n\x00\x00\n{}\n\x00{}", []string{"1 {}", "2" + cut, "3 {}", "4" + cut, "4 {}"}},
	"zeros, then binary":  {"{} \n\x00\x01", []string{"1 {}", "2 expected a JSON object, found binary data"}},
	"cut in a string":     {"{\"a\":\"b\n{}", []string{"1" + cut, "2 {}"}},
	"cut after a value":   {"{\"a\":1\n{}", []string{"1" + cut, "2 {}"}},
	"cut among lines":     {"{}\n{\"a\":\n{}\n", []string{"1 {}", "2" + cut, "3 {}"}},
	"code page":           {"{\n\"caf\xe9\":1}", []string{"2 byte 0xE9 is not UTF-8; save the file as UTF-8"}},
	"not an object":       {"{}\nhello", []string{"1 {}", "2 expected a JSON object, found 'h'; give JSON objects, one to a line or in an array"}},
	"zip":                 {"PK\x03\x04", []string{"1 the input is a zip archive; unpack it first (only gzip is read directly)"}},
	"gzip members":        {zipped("{}\n") + zipped("{}\n"), []string{"1 {}", "2 {}"}},
	"torn gzip":           {zipped("{}\n{}\n") + zipped("{}\n")[:5], []string{"1 {}", "2 {}", "3" + torn}},
}

func TestLayouts(t *testing.T) {
	for name, tt := range layouts {
		if diff := cmp.Diff(tt.want, read(strings.NewReader(tt.in), 0)); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestEncodings(t *testing.T) {
	want := []string{`1 {"a":"日本🙂"}`, "2 {}"}
	for _, enc := range []encoding.Encoding{
		unicode.UTF8,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, mark := range []string{"", "\ufeff"} {
			text, err := enc.NewEncoder().String(mark + "{\"a\":\"日本🙂\"}\r\n{}")
			if err != nil {
				t.Fatal(err)
			}
			for _, stored := range []string{text, zipped(text)} {
				if diff := cmp.Diff(want, read(strings.NewReader(stored), 0)); diff != "" {
					t.Errorf("%v, mark %q (-want +got):\n%s", enc, mark, diff)
				}
			}
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return copy(p, strings.Repeat("x", len(p))), nil }

func TestLimitStopsTheRead(t *testing.T) {
	got := read(io.MultiReader(strings.NewReader("{\"a\":12}\n{\"a\":\""), endless{}), 8)
	want := []string{`1 {"a":12}`, "2 the record is too large: the limit is 8 bytes"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestFailedReadIsNotATornFile(t *testing.T) {
	got := read(io.MultiReader(strings.NewReader(`{"abc":`), iotest.ErrReader(errors.New("bad sector"))), 0)
	if diff := cmp.Diff([]string{"1 bad sector"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestDecodeNamesTheLine(t *testing.T) {
	for in, want := range map[string]string{
		"\n{\n\"A\": oops\n}":  "stdin: line 3: invalid JSON: invalid character 'o' looking for beginning of value",
		"\n{\n\"A\": \"1\"\n}": "stdin: line 3: A cannot be a JSON string",
	} {
		r, _ := input.Open("-", strings.NewReader(in), input.Options{})
		rec, err := r.Next()
		if err != nil {
			t.Fatal(err)
		}
		if err := rec.Decode(new(struct{ A int })); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestOpenReportsProgress(t *testing.T) {
	path := filepath.Join(t.TempDir(), "big.jsonl")
	if _, err := input.Open(path, nil, input.Options{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if _, err := input.Open(filepath.Dir(path), nil, input.Options{}); err == nil {
		t.Error("opened a directory")
	}
	if err := os.WriteFile(path, bytes.Repeat([]byte("{\"a\":1}\n"), 5<<16), 0o600); err != nil {
		t.Fatal(err)
	}
	var seen []input.Progress
	r, err := input.Open(path, nil, input.Options{Progress: func(p input.Progress) { seen = append(seen, p) }})
	if err != nil {
		t.Fatal(err)
	}
	records := 0
	for _, err := range r.All() {
		if err != nil {
			t.Fatal(err)
		}
		records++
	}
	if err := r.Close(); err != nil || records != 5<<16 || len(seen) != 2 || seen[1].Total != 5<<19 || seen[1].Read < 2<<20 {
		t.Errorf("%d records, progress %v, close %v", records, seen, err)
	}
}

// FuzzReader checks that how the bytes arrive never matters, and that any valid
// object is returned whole.
func FuzzReader(f *testing.F) {
	for _, tt := range layouts {
		f.Add(tt.in)
	}
	f.Fuzz(func(t *testing.T, in string) {
		got := read(strings.NewReader(in), 1<<16)
		if diff := cmp.Diff(got, read(iotest.OneByteReader(strings.NewReader(in)), 1<<16)); diff != "" {
			t.Errorf("read a byte at a time:\n%s", diff)
		}
		if strings.HasPrefix(in, "{") && len(in) < 1<<16 && json.Valid([]byte(in)) && utf8.ValidString(in) {
			if diff := cmp.Diff([]string{"1 " + strings.TrimSpace(in)}, got); diff != "" {
				t.Error(diff)
			}
		}
	})
}
