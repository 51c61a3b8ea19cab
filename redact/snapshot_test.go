package redact_test

import (
	"encoding/json"
	"errors"
	"math"
	"net"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/otelgraph/otelgraph/redact"
)

var noRules *redact.Policy

// emits marshals as whatever its function returns.
type emits func() (string, error)

func (e emits) MarshalJSON() ([]byte, error) {
	text, err := e()
	return []byte(text), err
}

func emitting(text string) emits { return func() (string, error) { return text, nil } }

type byPointer struct{}

func (*byPointer) MarshalText() ([]byte, error) { return []byte("by pointer"), nil }

// ring marshals the usual way, through a type without the method.
type ring struct{ Next *ring }

func (r *ring) MarshalJSON() ([]byte, error) {
	type plain ring
	return json.Marshal((*plain)(r))
}

func TestSnapshotMatchesEncodingJSON(t *testing.T) {
	type left struct{ Shadowed, Tie, Won, Promoted int }
	type Right struct {
		Tie   int
		Other int `json:"Won"`
	}
	type Absent struct{ Gone int }
	type state struct {
		left
		*Right
		*Absent
		Shadowed string
		Renamed  int       `json:"renamed"`
		Skipped  int       `json:"-"`
		Empty    []int     `json:",omitempty"`
		Zero     time.Time `json:",omitzero"`
		Quoted   int64     `json:",string"`
		Method   byPointer
		Rest     []any
		hidden   int
	}
	shared := &Absent{1}
	v := &state{left: left{1, 2, 3, 4}, Right: &Right{5, 6}, Skipped: 1, Quoted: 7, hidden: 1, Rest: []any{
		nil, (*int)(nil), []int(nil), map[int]bool{10: true, 9: false}, [2]uint8{1, 2}, shared, shared,
		float32(0.1), 1e21, -0.5, uint64(math.MaxUint64), json.Number("1.50"), "é\x00\"\\\n",
		time.Unix(0, 0).UTC(), time.Second, net.IPv4(10, 0, 0, 1), json.RawMessage(`{ "a": 1 }`), &ring{&ring{}},
		map[time.Time]int{time.Unix(0, 0).UTC(): 1},
	}}
	want, err := json.Marshal(v)
	if got, fields := noRules.Snapshot(v); err != nil || got != string(want) || fields != nil {
		t.Errorf("got %s %q\nwant %s (error %v)", got, fields, want, err)
	}
}

// What JSON cannot hold becomes a placeholder, and its neighbours are kept.
func TestUnencodableStateBecomesAPlaceholder(t *testing.T) {
	type node struct{ Next *node }
	pointers, maps, list, marshallers := &node{}, map[string]any{}, []any{nil}, &ring{}
	pointers.Next, maps["self"], list[0], marshallers.Next = pointers, maps, list, marshallers
	var self any
	self = &self
	const failed = `"[redact_test.emits failed to marshal]"`

	for _, tt := range []struct {
		v    any
		want string
	}{
		{pointers, `{"Next":"[cycle]"}`},
		{maps, `{"self":"[cycle]"}`},
		{list, `["[cycle]"]`},
		{self, `"[cycle]"`},
		{marshallers, `"[cycle]"`},
		{make(chan int), `"[chan int]"`},
		{func() {}, `"[func]"`},
		{1i, `"[complex128]"`},
		{[]float64{math.NaN(), math.Inf(-1)}, `["[NaN]","[-Inf]"]`},
		{emits(func() (string, error) { panic("canary") }), failed},
		{emits(func() (string, error) { return "", errors.New("canary") }), failed},
		{emitting(`{"cut`), failed},
		{struct{ *redact.Value[int] }{}, masked(`"█"`)},
		{map[any]int{node{}: 1, node{pointers}: 2, 1.5: 3, nil: 4}, `{"1.5":3,"[redact_test.node]":"[2 entries]","null":4}`},
		{errors.New("GET /?key=abc: EOF"), masked(`"GET /?key=█: EOF"`)},
		{map[string]any{"\xff": "\xfe", "b": emitting("\"\xff\"")}, `{"b":"�","�":"�"}`},
	} {
		if got, _ := noRules.Snapshot([]any{1, tt.v, 2}); got != "[1,"+tt.want+",2]" {
			t.Errorf("%T: got %s, want %s within", tt.v, got, tt.want)
		}
	}
}

// Media in state leaves only its size, even when nothing else is redacted.
func TestSnapshotNeverHoldsMedia(t *testing.T) {
	url := "data:image/png;base64," + encoded(3000)
	got, _ := rules(redact.WithMode(redact.Passthrough)).Snapshot([]any{
		make([]byte, 3000), "see " + url + " here", redact.Mark(url, redact.Low),
		emitting(`{"url":"` + url + `"}`), emitting(`{"mime_type":"image/png","data":"AAAA"}`),
	})
	const image = "[inline image/png, 4000 bytes]"
	want := `["[inline data, 3000 bytes]","see ` + image + ` here","` + image + `",{"url":"` + image +
		`"},{"mime_type":"image/png","data":"[inline data, 4 bytes]"}]`
	if got != want {
		t.Errorf("got %.400s\nwant %s", got, want)
	}
}

func TestSnapshotResolvesMarks(t *testing.T) {
	pii := redact.Mark("Ada", redact.PII)
	v := map[string]any{
		"list": []any{&pii, 1},
		"low":  redact.Mark(map[string]any{"a": pii, "n": 1}, redact.Low),
		"raw":  redact.Mark([]byte("x"), redact.PHI),
	}
	for _, tt := range []struct {
		p            *redact.Policy
		want, fields string
	}{
		{nil, `{"list":["█",1],"low":"█","raw":"█"}`, "list.0 low raw"},
		{rules(redact.WithMinLevel(redact.PII)), `{"list":["█",1],"low":{"a":"█","n":1},"raw":"█"}`, "list.0 low.a raw"},
		{rules(redact.WithMode(redact.Omit)), `{"list":[null,1]}`, "list.0 low raw"},
		{
			rules(redact.WithMode(redact.Hash)),
			`{"list":["` + sha("Ada") + `",1],"low":"` + sha(`{"a":"Ada","n":1}`) + `","raw":"` + sha("eA==") + `"}`, "list.0 low raw",
		},
		{
			rules(redact.WithMode(redact.Passthrough)),
			`{"list":["Ada",1],"low":{"a":"Ada","n":1},"raw":"[inline data, 1 bytes]"}`, "list.0 low low.a raw",
		},
	} {
		if got, fields := tt.p.Snapshot(v); got != masked(tt.want) || !slices.Equal(fields, strings.Fields(tt.fields)) {
			t.Errorf("got %s %q\nwant %s %s", got, fields, masked(tt.want), tt.fields)
		}
	}
}

func TestRulesReachIntoMarshallers(t *testing.T) {
	got, fields := rules().Snapshot(map[string]any{"user": emitting(`{"name":"Ada","to":"ada@example.com"}`)})
	if want := masked(`{"user":{"name":"█","to":"█"}}`); got != want || !slices.Equal(fields, []string{"user.name", "user.to"}) {
		t.Errorf("got %s %q, want %s", got, fields, want)
	}
}

func TestSnapshotIsBounded(t *testing.T) {
	var deep, doubling any
	for range 10_000 {
		deep = []any{deep}
	}
	for range 60 {
		doubling = []any{doubling, doubling}
	}
	wide := map[int]int{}
	for i := range 100_001 {
		wide[i] = i
	}
	for name, tt := range map[string]struct {
		v    any
		want string
	}{
		"deep":        {deep, `"[too deep]"`},
		"doubling":    {doubling, ` more]"`},
		"wide":        {wide, `"[map of 100001 entries]"`},
		"long":        {make([]struct{}, math.MaxInt32), ` more]"`},
		"text":        {strings.Repeat("語", 1<<20), `語…[truncated, 3145728 bytes total]"`},
		"members":     {map[string]string{"a": strings.Repeat("a", 1<<20), "b": ""}, `bytes total]","…":"[1 more]"}`},
		"escapes":     {strings.Repeat("\x00", 2<<20), `2097152 bytes total]"`},
		"marshaller":  {emitting(`"` + strings.Repeat("a ", 1<<20) + `"`), `"[2097154 bytes of JSON]"`},
		"many fields": {slices.Repeat([]any{redact.Mark(1, redact.Low)}, 1000), masked(`"█"]`)},
	} {
		got, fields := noRules.Snapshot(tt.v)
		if len(got) > 1<<20+4096 || len(fields) > 128 || !strings.Contains(got, tt.want) || !json.Valid([]byte(got)) || !utf8.ValidString(got) {
			t.Errorf("%s: got %d fields and %d bytes, ending %s", name, len(fields), len(got), got[max(0, len(got)-80):])
		}
	}
}

func TestTheStringOptionFollowsEncodingJSON(t *testing.T) {
	v := struct {
		N    int    `json:",string"`
		S    string `json:",string"`
		None *bool  `json:",string"`
	}{N: 42, S: "a"}
	const want = `{"N":"42","S":"\"a\"","None":null}`
	if got, _ := noRules.Snapshot(v); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
