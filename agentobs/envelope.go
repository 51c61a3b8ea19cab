package agentobs

import (
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/otelgraph/otelgraph/agentobs/internal/canonical"
	"github.com/otelgraph/otelgraph/internal/json/jsonrules"
)

// SchemaVersion is the schema_version of the events this library makes.
const SchemaVersion = "2.0"

// Envelope is every field of an event but its payload. An empty field is absent.
type Envelope struct {
	// Type is required.
	Type Type
	// Source is required: the program's name@semver, such as "my-app@1.4.0".
	Source string

	// SchemaVersion, ID and Time default to "2.0", a new ULID and the present.
	SchemaVersion string
	ID            string
	Time          time.Time

	// TraceID, SpanID and ParentSpanID are W3C ids, in lower-case hex.
	TraceID, SpanID, ParentSpanID string

	OrgID, TeamID, ActorID, SessionID string
	// Tags has no empty key or value. It is not redacted and not signed.
	Tags map[string]string

	// Checksum, Signature and PrevID are set by package audit.
	Checksum, Signature, PrevID string
}

// record is an event's fields as the text they have on the wire.
type record struct {
	text    [fieldCount]string // indexed by field; payload and tags are canonical JSON
	time    time.Time
	ownTime bool // the caller did not choose the time
	invalid error
	line    int
}

// field indexes the envelope's members, in the order they are written.
type field int

const (
	fActor field = iota
	fChecksum
	fID
	fType
	fOrg
	fParent
	fPayload
	fPrev
	fVersion
	fSession
	fSignature
	fSource
	fSpan
	fTags
	fTeam
	fTime
	fTrace
	fieldCount
)

// rules states the RFC's constraint on each field. The checks are written out,
// because regular expressions would cost more than the rest of reading an event.
var rules = [fieldCount]struct {
	name     string
	required bool
	object   bool
	ok       func(string) bool
	reason   string
}{
	fActor:     {name: "actor_id"},
	fChecksum:  {name: "checksum", ok: isHex("sha256:", 64), reason: `must be "sha256:" and 64 lower-case hex digits`},
	fID:        {name: "event_id", required: true, ok: isULID, reason: "must be a ULID"},
	fType:      {name: "event_type", required: true, ok: func(s string) bool { return Type(s).IsValid() }, reason: "must be a standard type, or an extension such as com.example.entity.action"},
	fOrg:       {name: "org_id"},
	fParent:    {name: "parent_span_id", ok: isHex("", 16), reason: "must be 16 lower-case hex digits"},
	fPayload:   {name: "payload", required: true, object: true},
	fPrev:      {name: "prev_id", ok: isULID, reason: "must be a ULID"},
	fVersion:   {name: "schema_version", required: true},
	fSession:   {name: "session_id"},
	fSignature: {name: "signature", ok: isHex("hmac-sha256:", 64), reason: `must be "hmac-sha256:" and 64 lower-case hex digits`},
	fSource:    {name: "source", required: true, ok: isSource, reason: `must be name@semver with no +build suffix, such as "my-app@1.0.0"`},
	fSpan:      {name: "span_id", ok: isHex("", 16), reason: "must be 16 lower-case hex digits"},
	fTags:      {name: "tags", object: true},
	fTeam:      {name: "team_id"},
	fTime:      {name: "timestamp", required: true},
	fTrace:     {name: "trace_id", ok: isHex("", 32), reason: "must be 32 lower-case hex digits"},
}

// bind pairs the envelope's string fields with their places in a record.
func (env *Envelope) bind() [fieldCount]*string {
	return [fieldCount]*string{
		fActor: &env.ActorID, fChecksum: &env.Checksum, fID: &env.ID, fType: (*string)(&env.Type),
		fOrg: &env.OrgID, fParent: &env.ParentSpanID, fPrev: &env.PrevID, fVersion: &env.SchemaVersion,
		fSession: &env.SessionID, fSignature: &env.Signature, fSource: &env.Source, fSpan: &env.SpanID,
		fTeam: &env.TeamID, fTrace: &env.TraceID,
	}
}

// check adds to found what is wrong with the fields' values, and sets r.time.
// The fields in reported have a fault already.
func (r *record) check(found *faults, reported uint32) {
	for f := range fieldCount {
		switch rule, value := &rules[f], r.text[f]; {
		case reported&(1<<f) != 0:
		case value == "" && rule.required:
			found.add(rule.name, "", "is required", ErrMissing)
		case value != "" && rule.ok != nil && !rule.ok(value):
			found.add(rule.name, value, rule.reason, nil)
		}
	}
	if r.text[fPayload] == "{}" {
		found.add("payload", "", "must not be empty", ErrMissing)
	}
	if stamp := r.text[fTime]; stamp != "" {
		var err error
		r.time, err = time.Parse(time.RFC3339, stamp)
		if err != nil || len(stamp) != len(canonical.TimeLayout) || stamp[19] != '.' || stamp[26] != 'Z' {
			found.add("timestamp", stamp, "must be in UTC with microseconds, such as 2026-03-04T14:32:11.042817Z", nil)
		}
	}
}

// knownVersion returns a VersionError for a version that is stated and unknown.
func (r *record) knownVersion() error {
	if v := r.text[fVersion]; v != "" && v != "1.0" && v != SchemaVersion {
		return &VersionError{Version: excerpt(v)}
	}
	return nil
}

func tooManyTags() error { return overLimit("tags", "has more than the limit of %d keys", MaxTags) }

const tagRule = "must have a non-empty key and a non-empty string value"

// encodeTags returns tags as canonical JSON, or "" when there are none.
func encodeTags(tags map[string]string, found *faults) string {
	if len(tags) == 0 {
		return ""
	}
	out := []byte{'{'}
	for _, key := range slices.Sorted(maps.Keys(tags)) {
		if key == "" || tags[key] == "" || !utf8.ValidString(key) {
			found.add("tags", key, tagRule, nil)
		}
		out = append(jsonrules.AppendString(out, key), ':')
		out = append(jsonrules.AppendString(out, tags[key]), ',')
	}
	out[len(out)-1] = '}'
	return string(out)
}

// charset is a set of bytes.
type charset [256]bool

func newCharset(members string) *charset {
	var set charset
	for _, c := range []byte(members) {
		set[c] = true
	}
	return &set
}

// spans reports whether s is one or more members of the set.
func (set *charset) spans(s string) bool {
	for i := range len(s) {
		if !set[s[i]] {
			return false
		}
	}
	return s != ""
}

const (
	digits       = "0123456789"
	lowerLetters = "abcdefghijklmnopqrstuvwxyz"
	letters      = lowerLetters + "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
)

var (
	lower       = newCharset(lowerLetters)
	letter      = newCharset(letters)
	decimal     = newCharset(digits)
	hexadecimal = newCharset(digits + "abcdef")
	crockford   = newCharset(digits + "ABCDEFGHJKMNPQRSTVWXYZ")
	domainLabel = newCharset(lowerLetters + digits + "-")
	identifier  = newCharset(lowerLetters + digits + "_")
	sourceName  = newCharset(letters + digits + "._-")
	prerelease  = newCharset(letters + digits + ".")
)

func isHex(prefix string, length int) func(string) bool {
	return func(s string) bool {
		s, ok := strings.CutPrefix(s, prefix)
		return ok && len(s) == length && hexadecimal.spans(s)
	}
}

func isULID(s string) bool { return len(s) == 26 && s[0] <= '7' && crockford.spans(s) }

func isSource(s string) bool {
	name, version, _ := strings.Cut(s, "@")
	major, version, _ := strings.Cut(version, ".")
	minor, patch, _ := strings.Cut(version, ".")
	if i := strings.IndexAny(patch, ".-"); i >= 0 && prerelease.spans(patch[i+1:]) {
		patch = patch[:i]
	}
	return sourceName.spans(name) && letter[name[0]] && decimal.spans(major) && decimal.spans(minor) && decimal.spans(patch)
}
