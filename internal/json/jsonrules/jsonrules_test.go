package jsonrules_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

type (
	Base  struct{ ID, Kind string }
	Other struct {
		Kind  string
		Label string `json:"ID"`
	}
	Loop struct {
		*Loop
		N int
	}
	hidden struct{ Inner int }
	// evenIsZero has an IsZero method on its pointer.
	evenIsZero int
)

func (e *evenIsZero) IsZero() bool { return *e%2 == 0 }

// keysOf returns the keys that encoding/json writes for v, in order.
func keysOf(t *testing.T, v any) (keys []string) {
	t.Helper()
	encoded, err := json.Marshal(v)
	if err != nil {
		t.Fatal(err)
	}
	decoder := json.NewDecoder(bytes.NewReader(encoded))
	for _, err = decoder.Token(); err == nil && decoder.More(); err = decoder.Decode(new(any)) {
		key, _ := decoder.Token()
		keys = append(keys, key.(string))
	}
	return keys
}

func TestFieldsAreThoseOfEncodingJSON(t *testing.T) {
	for name, v := range map[string]any{
		"a field hides an embedded one": struct {
			Base
			ID int
		}{},
		"a tag wins and a tie hides both": struct {
			Base
			Other
		}{},
		"a nil embedded pointer": struct {
			*Base
			N int
		}{},
		"an embedded struct with a name": struct {
			Base `json:"base"`
			hidden
		}{},
		"a struct that embeds itself": Loop{Loop: new(Loop)},
		"tags": struct {
			A int `json:"-"`
			B int `json:"-,"`   //nolint:staticcheck // This form names the field "-".
			C int `json:"a\\b"` //nolint:staticcheck // The invalid name is the case.
			D int `json:",omitempty"`
			E int `json:"e f"`
		}{},
		"omitzero": struct {
			A time.Time  `json:",omitzero"`
			B evenIsZero `json:",omitzero"`
			C evenIsZero `json:",omitzero"`
			D *time.Time `json:",omitzero"`
			E []int      `json:",omitzero"`
		}{A: time.Time{}.In(time.FixedZone("", 0)), B: 2, C: 3, E: []int{}},
	} {
		var got []string
		for _, f := range jsonrules.Fields(reflect.TypeOf(v)) {
			if _, ok := f.Value(reflect.ValueOf(v)); ok {
				got = append(got, f.Name)
			}
		}
		if want := keysOf(t, v); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestEscapesThatAreNotValid(t *testing.T) {
	for content, want := range map[string]string{`a\`: `a\`, `\x`: `\x`, `\u12`: `\u12`, `\ud83dx`: "\uFFFDx"} {
		if got := jsonrules.Unescape([]byte(content)); got != want {
			t.Errorf("%s became %q, want %q", content, got, want)
		}
	}
	if r, size := jsonrules.ReadEscape([]byte(`\ud83d\n`)); !utf16.IsSurrogate(r) || size != 6 {
		t.Errorf("half a pair was read as %U of %d bytes", r, size)
	}
}

func TestAppendStringWritesTheShortestEscapes(t *testing.T) {
	const want = `"\"\\/\b\f\n\r\t\u0001<é�"`
	if got := jsonrules.AppendString(nil, "\"\\/\b\f\n\r\t\x01<é\xff"); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzEscapesAgreeWithEncodingJSON(f *testing.F) {
	f.Add(`\ud83d\ude42 \ud83d \u00e9 \/ \b`)
	f.Add("a\x00\"\xff")
	f.Fuzz(func(t *testing.T, s string) {
		var text string
		if err := json.Unmarshal(jsonrules.AppendString(nil, s), &text); err != nil || text != string([]rune(s)) {
			t.Errorf("%q read back as %q, %v", s, text, err)
		}
		s = strings.ToValidUTF8(s, "")
		got := jsonrules.Unescape([]byte(s))
		if json.Unmarshal([]byte(`"`+s+`"`), &text) == nil && got != text {
			t.Errorf("%s became %q, want %q", s, got, text)
		}
	})
}
