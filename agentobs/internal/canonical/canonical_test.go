package canonical

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"net/netip"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
)

func format(in string) (string, error) {
	out, _, err := (&Formatter{MaxDepth: 16}).Format([]byte(in))
	return string(out), err
}

var forms = map[string]string{
	`{ "b" : [ 1 , true ] , "a" : { "z":null, "y":"" } }`:  `{"a":{"y":"","z":null},"b":[1,true]}`,
	`[1.0,1,1e0,-0,-0.0,1E-5,0.0001,1e15,1e16,12.50]`:      `[1.0,1,1.0,0,-0.0,1e-05,0.0001,1000000000000000.0,1e+16,12.5]`,
	`123456789012345678901234567890`:                       `123456789012345678901234567890`,
	`"\u003c\/\u00e9\ud83d\ude42\u007f\u2028\u0001\u000a"`: "\"</é🙂\x7f\u2028\\u0001\\n\"",
	`{"🙂":1,"\uffee":2,"A":3,"\n":4,"\"":5,"#":6}`:         "{\"\\n\":4,\"\\\"\":5,\"#\":6,\"A\":3,\"\uffee\":2,\"🙂\":1}",
}

func TestCanonicalForm(t *testing.T) {
	for in, want := range forms {
		if got, err := format(in); got != want || err != nil {
			t.Errorf("%s:\n got %s (%v)\nwant %s", in, got, err, want)
		}
	}
}

func TestWhatHasNoCanonicalFormIsRefused(t *testing.T) {
	for _, in := range []string{
		``, `{`, `[1,]`, `{"a":1,}`, `01`, `1.`, `1e`, `NaN`, `1e999`, `{} x`, `tru`, "\"\xff\"", "\"\n\"", `"\x"`, `"\ud83d"`,
		`{"a":1,"\u0061":2}`, strings.Repeat("[", 17) + strings.Repeat("]", 17),
	} {
		if got, err := format(in); err == nil {
			t.Errorf("%q became %s", in, got)
		}
	}
}

func referenceLines(t *testing.T, name string) []string {
	data, err := os.ReadFile(testenv.Shared(t, "conformance", "agentobs", name))
	if err != nil || len(data) == 0 {
		t.Fatalf("%d bytes, %v", len(data), err)
	}
	return strings.Split(strings.TrimSpace(string(data)), "\n")
}

func TestTextMatchesTheReference(t *testing.T) {
	for _, line := range referenceLines(t, "canonical.jsonl") {
		var v struct {
			Name, Canonical string
			Payload         json.RawMessage
		}
		if err := json.Unmarshal([]byte(line), &v); err != nil {
			t.Fatal(err)
		}
		if got, err := format(string(v.Payload)); got != v.Canonical {
			t.Errorf("%s:\n got %s (%v)\nwant %s", v.Name, got, err, v.Canonical)
		}
	}
}

func TestFloatsMatchTheReference(t *testing.T) {
	for _, line := range referenceLines(t, "floats.tsv") {
		hex, want, _ := strings.Cut(line, "\t")
		bits, err := strconv.ParseUint(hex, 16, 64)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := encode(math.Float64frombits(bits)); got != want {
			t.Errorf("%s: got %s (%v), want %s", hex, got, err, want)
		}
	}
}

func encode(v any) (string, error) {
	text, err := Encoder{MaxSize: 1 << 20}.Encode(v)
	if err != nil {
		return "", err
	}
	return format(string(text))
}

type inner struct{ Depth int }

type panicky struct{}

func (panicky) MarshalJSON() ([]byte, error) { panic("secret") }

type failing struct{}

func (failing) MarshalText() ([]byte, error) { return nil, errors.New("secret") }

func TestGoValues(t *testing.T) {
	got, err := encode(struct {
		inner
		Whole   float64        `json:"whole"`
		Narrow  float32        `json:"narrow"`
		None    []int          `json:"none"`
		Skipped string         `json:"-"`
		Empty   string         `json:"empty,omitempty"`
		Zero    time.Time      `json:"zero,omitzero"`
		At      time.Time      `json:"at"`
		Addr    netip.Addr     `json:"addr"`
		ByID    map[int]string `json:"by_id"`
		Bytes   []byte         `json:"bytes"`
	}{
		inner: inner{2}, Whole: 3, Narrow: 0.1, Skipped: "x", At: time.Unix(1, 1500).In(time.FixedZone("", 3600)),
		Addr: netip.IPv6Loopback(), ByID: map[int]string{10: "\xff", 9: ""}, Bytes: []byte("hi"),
	})
	want := `{"Depth":2,"addr":"::1","at":"1970-01-01T00:00:01.000001Z","by_id":{"10":"�","9":""},"bytes":"aGk=","narrow":0.1,"none":[],"whole":3.0}`
	if got != want {
		t.Errorf("got %s (%v)\nwant %s", got, err, want)
	}

	cycle := map[string]any{}
	cycle["a"], cycle["b"] = cycle, cycle
	for _, v := range []any{math.NaN(), make(chan int), cycle, panicky{}, failing{}, map[bool]int{true: 1}} {
		if _, err := encode(v); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%T: %v", v, err)
		}
	}
}

type digest []byte

func TestStructsFollowEncodingJSON(t *testing.T) {
	seven := 7
	for _, v := range []any{
		struct {
			inner
			Depth string
		}{inner{1}, "outer"},
		struct {
			inner `json:"named"`
		}{inner{1}},
		struct {
			N    int64   `json:",string"`
			F    float64 `json:",string"`
			S    string  `json:",string"`
			P, Q *int    `json:",string"`
		}{N: 42, F: 3, S: "a", P: &seven},
		map[netip.Addr]digest{netip.IPv6Loopback(): {1, 2}},
	} {
		standard, err := json.Marshal(v)
		if err != nil {
			t.Fatal(err)
		}
		want, _ := format(string(standard))
		if got, err := encode(v); got != want {
			t.Errorf("got %s (%v)\nwant %s", got, err, want)
		}
	}
}

// meaning decodes JSON, keeping integers exact and apart from floats.
func meaning(t *testing.T, text string) any {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var v any
	if err := decoder.Decode(&v); err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	var settle func(any) any
	settle = func(v any) any {
		switch v := v.(type) {
		case json.Number:
			if f, _ := v.Float64(); strings.ContainsAny(string(v), ".eE") {
				return f
			} else if v == "-0" {
				return json.Number("0")
			}
		case []any:
			for i := range v {
				v[i] = settle(v[i])
			}
		case map[string]any:
			for key := range v {
				v[key] = settle(v[key])
			}
		}
		return v
	}
	return settle(v)
}

// FuzzCanonical checks against encoding/json that the form keeps the meaning, and
// that text, Go values and the form itself all lead to the same bytes.
func FuzzCanonical(f *testing.F) {
	for in := range forms {
		f.Add(in)
	}
	f.Fuzz(func(t *testing.T, in string) {
		out, err := format(in)
		if err != nil {
			if json.Valid([]byte(in)) && strings.Contains(err.Error(), "expected") {
				t.Errorf("valid JSON was called malformed: %v", err)
			}
			return
		}
		value := meaning(t, in)
		if !json.Valid([]byte(in)) || !reflect.DeepEqual(value, meaning(t, out)) {
			t.Errorf("%q became %q", in, out)
		}
		line := OneLine([]byte(out))
		if again, err := format(string(line)); again != out || bytes.ContainsAny(line, "\n\r\u0085\u2028\u2029") {
			t.Errorf("%q became %q (%v)", line, again, err)
		}
		if encoded, err := encode(value); encoded != out {
			t.Errorf("as Go values %q became %q (%v)", out, encoded, err)
		}
	})
}
