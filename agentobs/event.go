package agentobs

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/otelgraph/otelgraph/agentobs/internal/canonical"
	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
	"github.com/otelgraph/otelgraph/internal/text"
)

// Event is an envelope and a payload. It cannot be changed: what its methods
// return is a copy, so it is safe to share. The zero Event is not valid.
type Event struct {
	r *record
}

var (
	noRecord = record{invalid: &ValidationError{Field: "event", Reason: "is the zero Event; make one with New or Parse", Err: ErrMissing}}
	entropy  = &ulid.LockedMonotonicReader{MonotonicReader: ulid.Monotonic(rand.Reader, 0)}
)

func (e Event) record() *record { return cmp.Or(e.r, &noRecord) }

// New makes an event. The payload is a type from package payload, or any map or
// struct that encodes as a non-empty JSON object. It is encoded at once, with
// nulls left out and marked values redacted: see [WithPolicy]. If it has a
// method Validate() error, that must pass.
func New(env Envelope, payload any, opts ...Option) (Event, error) {
	encoded, err := encodePayload(payload, env, newConfig(opts))
	if err != nil {
		return Event{}, err
	}
	return assemble(env, encoded)
}

// With returns an event with e's payload and the given envelope.
func (e Event) With(env Envelope) (Event, error) {
	// Signing changes none of these, and so does not pay for reading the payload.
	old := &e.record().text
	if env.Type != e.Type() || env.TraceID != old[fTrace] || env.SpanID != old[fSpan] || env.ParentSpanID != old[fParent] {
		if err := realigned(env, e.PayloadJSON()); err != nil {
			return Event{}, err
		}
	}
	return assemble(env, e.PayloadJSON())
}

// signatureRoom is more than signing adds to an event, so that every event that
// can be made can be signed.
const signatureRoom = 256

func assemble(env Envelope, payload string) (Event, error) {
	if len(env.Tags) > MaxTags {
		return Event{}, tooManyTags()
	}
	r := &record{ownTime: env.Time.IsZero()}
	if r.ownTime {
		env.Time = time.Now()
	}
	if env.ID == "" {
		env.ID = newID()
	}
	env.SchemaVersion = cmp.Or(env.SchemaVersion, SchemaVersion)
	for f, value := range env.bind() {
		if value != nil {
			r.text[f] = text.Valid(*value)
		}
	}
	if err := r.knownVersion(); err != nil {
		return Event{}, err
	}
	var found faults
	r.text[fPayload], r.text[fTags] = payload, encodeTags(env.Tags, &found)
	r.text[fTime] = env.Time.UTC().Format(canonical.TimeLayout)
	if r.check(&found, 0); len(found) > 0 {
		return Event{}, found
	}
	reserve := 0
	if env.Signature == "" {
		reserve = signatureRoom
	}
	if err := checkWritable(r.marshal(), reserve); err != nil {
		return Event{}, err
	}
	return Event{r}, nil
}

// newID returns a ULID. Within a millisecond they rise by random steps.
func newID() string {
	for {
		// The one failure is a millisecond whose steps have run out; the next has more.
		if id, err := ulid.New(ulid.Now(), entropy); err == nil {
			return id.String()
		}
	}
}

// After returns e as the event that follows prev in a chain; a zero prev starts
// one. If [New] chose e's time and it is before prev's, as when two goroutines
// race to one log, it becomes prev's. A time the caller chose is kept.
func (e Event) After(prev Event) Event {
	r, before := *e.record(), prev.record()
	r.text[fPrev] = before.text[fID]
	if r.ownTime && r.time.Before(before.time) && before.time.Before(time.Now()) {
		r.time, r.text[fTime] = before.time, before.time.UTC().Format(canonical.TimeLayout)
	}
	return Event{&r}
}

// Envelope returns a copy of every field but the payload.
func (e Event) Envelope() Envelope {
	r := e.record()
	env := Envelope{Time: r.time}
	for f, value := range env.bind() {
		if value != nil {
			*value = r.text[f]
		}
	}
	if tags := r.text[fTags]; tags != "" {
		_ = json.Unmarshal([]byte(tags), &env.Tags) // only an invalid event has a tag that is no string
	}
	return env
}

// ID returns the event's ULID.
func (e Event) ID() string { return e.record().text[fID] }

// Type returns the event's type.
func (e Event) Type() Type { return Type(e.record().text[fType]) }

// Time returns the event's timestamp, in UTC.
func (e Event) Time() time.Time { return e.record().time }

// PrevID returns the id of the event before this one in its chain, or "".
func (e Event) PrevID() string { return e.record().text[fPrev] }

// Checksum returns the payload's checksum as the event states it, or "".
func (e Event) Checksum() string { return e.record().text[fChecksum] }

// Signature returns the event's signature, or "".
func (e Event) Signature() string { return e.record().text[fSignature] }

// Line returns where a [Stream] found the event in its log, from 1, or 0.
func (e Event) Line() int { return e.record().line }

// PayloadJSON returns the payload as the canonical JSON that a checksum covers.
func (e Event) PayloadJSON() string { return e.record().text[fPayload] }

// DecodePayload unmarshals the payload into v. A number that lands in an
// interface is a [json.Number], so nanosecond times stay exact.
func (e Event) DecodePayload(v any) error { return decode(e.PayloadJSON(), v) }

// Validate returns nil unless e is zero, or came with an error from [Parse].
func (e Event) Validate() error { return e.record().invalid }

// MarshalJSON returns the event as one line of canonical JSON, the same bytes
// every time. It refuses an invalid event.
func (e Event) MarshalJSON() ([]byte, error) {
	if err := e.Validate(); err != nil {
		return nil, err
	}
	return e.r.marshal(), nil
}

// UnmarshalJSON points e at the event in data. Copies of e are unaffected.
func (e *Event) UnmarshalJSON(data []byte) error {
	parsed, err := Parse(data)
	if err == nil {
		*e = parsed
	}
	return err
}

// Map returns the event as generic JSON values, with numbers as [json.Number].
// [FromMap] reverses it.
func (e Event) Map() (map[string]any, error) {
	line, err := e.MarshalJSON()
	if err != nil {
		return nil, err
	}
	var m map[string]any
	err = decode(string(line), &m)
	return m, err
}

// String names the event without its payload.
func (e Event) String() string { return string(e.Type()) + " " + e.ID() }

func (r *record) marshal() []byte {
	out := append(make([]byte, 0, len(r.text[fPayload])+640), '{')
	for f, value := range r.text {
		if value == "" {
			continue
		}
		out = append(jsonrules.AppendString(out, rules[f].name), ':')
		if rules[f].object {
			out = append(out, value...)
		} else {
			out = jsonrules.AppendString(out, value)
		}
		out = append(out, ',')
	}
	out[len(out)-1] = '}'
	return canonical.OneLine(out)
}

func decode(encoded string, v any) error {
	decoder := json.NewDecoder(strings.NewReader(encoded))
	decoder.UseNumber()
	return decoder.Decode(v)
}

// encodingError gives a failure to encode or format its type.
func encodingError(field string, err error) error {
	switch {
	case errors.Is(err, canonical.ErrTooDeep):
		return tooDeep()
	case errors.Is(err, canonical.ErrTooLarge):
		return tooLarge()
	}
	return &ValidationError{Field: field, Reason: "cannot be used: " + err.Error()}
}
