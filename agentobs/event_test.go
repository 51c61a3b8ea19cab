package agentobs_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/oklog/ulid/v2"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
)

const line = `{"event_id":"01HZX0000000000000000000AB","event_type":"llm.cache.hit","payload":{"n":1},` +
	`"schema_version":"2.0","source":"shop@1.0.0","timestamp":"2026-01-02T03:04:05.000006Z"}`

func edited(old, replacement string) []byte {
	return []byte(strings.Replace(line, old, replacement, 1))
}

func fieldsAtFault(err error) (fields []string) {
	for _, v := range agentobs.Violations(err) {
		fields = append(fields, v.Field)
	}
	return fields
}

func TestEventIsOneLineOfCanonicalJSON(t *testing.T) {
	e := sample.Must(agentobs.New(agentobs.Envelope{
		Type: agentobs.TypeCacheHit, Source: "shop@1.0.0", ID: "01HZX0000000000000000000AB", ActorID: "a\xffb",
		Time: time.Date(2026, 1, 2, 4, 4, 5, 6999, time.FixedZone("", 3600)), Tags: map[string]string{"z": "<", "a": "&"},
	}, map[string]any{"score": 1.0, "gone": nil, "text": "a\u2028b", "list": []any{nil, 1}}))
	want := `{"actor_id":"a�b","event_id":"01HZX0000000000000000000AB","event_type":"llm.cache.hit",` +
		`"payload":{"list":[1],"score":1.0,"text":"a\u2028b"},"schema_version":"2.0","source":"shop@1.0.0",` +
		`"tags":{"a":"&","z":"<"},"timestamp":"2026-01-02T03:04:05.000006Z"}`
	for name, e := range map[string]agentobs.Event{
		"made": e, "parsed": sample.Must(agentobs.Parse([]byte(want))), "from a map": sample.Must(agentobs.FromMap(sample.Must(e.Map()))),
	} {
		if got := string(sample.Must(e.MarshalJSON())); got != want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
	}
}

func TestEventCannotBeChanged(t *testing.T) {
	env, body := sample.Envelope, map[string]int{"n": 1}
	env.Tags = map[string]string{"env": "test"}
	e := sample.Must(agentobs.New(env, body))
	before := string(sample.Must(e.MarshalJSON()))
	env.Tags["env"], body["n"], e.Envelope().Tags["env"] = "x", 2, "y"
	e.After(sample.Events(1)[0])
	alias := e
	sample.OK(t, alias.UnmarshalJSON([]byte(line)))
	if after := string(sample.Must(e.MarshalJSON())); after != before {
		t.Errorf("%s became %s", before, after)
	}
}

func TestIDsAreRisingULIDs(t *testing.T) {
	last := ""
	for _, e := range sample.Events(2000) {
		if _, err := ulid.ParseStrict(e.ID()); err != nil || e.ID() <= last {
			t.Fatalf("%s after %s: %v", e.ID(), last, err)
		}
		last = e.ID()
	}
}

func TestANewEventGetsItsVersionAndTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := sample.Must(sample.Events(1)[0].Map())
		if m["schema_version"] != "2.0" || m["timestamp"] != "2000-01-01T00:00:00.000000Z" {
			t.Error(m)
		}
	})
}

func TestStandardTypesAreThoseOfTheReference(t *testing.T) {
	var schema struct {
		Properties struct {
			Type struct {
				OneOf []struct{ Enum []agentobs.Type }
			} `json:"event_type"`
		}
	}
	sample.OK(t, json.Unmarshal(sample.Must(os.ReadFile(testenv.Shared(t, "conformance", "agentobs", "schemas", "v2.0", "schema.json"))), &schema))
	if diff := cmp.Diff(schema.Properties.Type.OneOf[0].Enum, agentobs.StandardTypes()); diff != "" {
		t.Error(diff)
	}
}

func TestTypes(t *testing.T) {
	if n := len(agentobs.StandardTypes()); n != 36 {
		t.Errorf("%d standard types", n)
	}
	for name, want := range map[agentobs.Type]bool{
		"llm.cache.hit": true, "com.my-shop.order.was_placed": true, agentobs.TypeEventsLost: true,
		"llm.rag.doc.found": false, "com.order.placed": false, "com.Example.order.placed": false, "com..order.placed": false, "": false,
	} {
		if name.IsValid() != want {
			t.Errorf("%q: valid is %v", name, !want)
		}
	}
}

func TestErrorsNameFieldValueAndReason(t *testing.T) {
	_, err := agentobs.New(agentobs.Envelope{Source: "shop@1.0.0+dirty", TraceID: "ABC"}, map[string]int{})
	if diff := cmp.Diff([]string{"event_type", "source", "trace_id", "payload"}, fieldsAtFault(err)); diff != "" {
		t.Fatal(diff)
	}
	if v := agentobs.Violations(err)[2]; v.Error() != `trace_id "ABC" must be 32 lower-case hex digits` || !errors.Is(err, agentobs.ErrMissing) {
		t.Error(v)
	}
	if _, err := (agentobs.Event{}).MarshalJSON(); err == nil {
		t.Error("the zero Event marshalled")
	}
}

func TestEnvelopeIDsMustMatchThePayload(t *testing.T) {
	env := agentobs.Envelope{Type: agentobs.TypeSpanCompleted, Source: "a@1.0.0", SpanID: sample.Span().SpanID}
	e := sample.Must(agentobs.New(env, sample.Span()))
	env.TraceID = sample.Span().TraceID
	sample.Must(e.With(env))

	env.SpanID = "ffffffffffffffff"
	_, made := agentobs.New(env, sample.Span())
	_, changed := e.With(env)
	for _, err := range []error{made, changed} {
		if diff := cmp.Diff([]string{"span_id"}, fieldsAtFault(err)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestSchemaVersions(t *testing.T) {
	_, err := agentobs.Parse(edited(`"2.0"`, `"1.0"`))
	sample.OK(t, err)
	_, err = agentobs.Parse(edited(`"2.0"`, `"3.0"`))
	if v, ok := errors.AsType[*agentobs.VersionError](err); !ok || v.Version != "3.0" {
		t.Error(err)
	}
}

func TestLimitsHoldWhenMakingAndReading(t *testing.T) {
	nested := func(levels int) (v any) {
		for v = 1; levels > 0; levels-- {
			v = map[string]any{"a": v}
		}
		return v
	}
	tags := func(n int) map[string]string {
		m := map[string]string{}
		for i := range n {
			m[fmt.Sprint(i)] = "v"
		}
		return m
	}
	sized := func(n int) any { return map[string]string{"s": strings.Repeat("x", n)} }
	for i, tt := range []struct {
		payload any
		tags    int
		over    bool
	}{
		{nested(9), 50, false}, {nested(11), 1, true}, {nested(1), 51, true},
		{sized(1<<20 - 1000), 1, false}, {sized(1 << 20), 1, true},
	} {
		env := sample.Envelope
		env.Tags = tags(tt.tags)
		_, made := agentobs.New(env, tt.payload)
		m := sample.Must(sample.Events(1)[0].Map())
		m["payload"], m["tags"] = tt.payload, env.Tags
		_, read := agentobs.FromMap(m)
		for _, err := range []error{made, read} {
			if errors.Is(err, agentobs.ErrLimit) != tt.over || (err != nil) != tt.over {
				t.Errorf("case %d: %v", i, err)
			}
		}
	}
}

func TestWhatTheReferenceRefusesIsReadButNotWritten(t *testing.T) {
	within := func(levels int, value string) string {
		return strings.Repeat(`{"a":`, levels) + value + strings.Repeat("}", levels)
	}
	repeated := func(s string, n int) string { return within(1, `"`+strings.Repeat(s, n)+`"`) }
	for name, tt := range map[string]struct {
		payload string
		refused bool
	}{
		"a scalar in nine objects":  {within(9, "1"), false},
		"an empty tenth level":      {within(9, "[]"), false},
		"brackets in a string":      {within(9, `"\\\"{[1"`), false},
		"a scalar in ten objects":   {within(10, "1"), true},
		"an array as level ten":     {within(9, "[1]"), true},
		"six-byte escapes that fit": {repeated("é", 174_000), false},
		"six-byte escapes":          {repeated("é", 175_000), true},
		"DEL, which Python escapes": {repeated("\x7f", 175_000), true},
		"surrogate pairs that fit":  {repeated("🌳", 87_000), false},
		"surrogate pairs, 12 bytes": {repeated("🌳", 87_500), true},
	} {
		stored, err := agentobs.Parse(edited(`{"n":1}`, tt.payload))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		_, made := agentobs.New(sample.Envelope, json.RawMessage(tt.payload))
		_, remade := stored.With(stored.Envelope())
		for _, err := range []error{made, remade} {
			if errors.Is(err, agentobs.ErrLimit) != tt.refused || (err != nil) != tt.refused {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestARepeatedKeyIsRefused(t *testing.T) {
	for _, data := range [][]byte{edited(`{"n":1}`, `{"n":2,"n":1}`), edited(`"payload"`, `"payload":{"n":2},"payload"`)} {
		if e, err := agentobs.Parse(data); err == nil || e != (agentobs.Event{}) {
			t.Errorf("%s: %v", data, err)
		}
	}
}
