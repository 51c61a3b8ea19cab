package agentobs

import (
	"errors"

	"github.com/otelgraph/otelgraph/agentobs/internal/canonical"
)

// Parse reads one event from JSON, which may be untrusted, and validates it.
// The payload keeps any nulls it has, since its checksum may cover them.
//
// If the JSON is an object within the limits and only its fields are at fault,
// Parse returns what it could read along with the error. Such an event can be
// inspected but not exported. After any other error the event is zero.
func Parse(data []byte) (Event, error) {
	e, _, err := new(parser).parse(data)
	return e, err
}

// FromMap is [Parse] for generic JSON values, as [Event.Map] returns them.
// Marked values are redacted as by [New].
func FromMap(m map[string]any, opts ...Option) (Event, error) {
	data, err := newConfig(opts).encoder().Encode(m)
	if err != nil {
		return Event{}, encodingError("event", err)
	}
	return Parse(data)
}

// parser keeps its buffers from one event of a log to the next.
type parser struct {
	event, tags canonical.Formatter
	scratch     []byte
}

// parse also returns the offset in data of a fault in the JSON.
func (p *parser) parse(data []byte) (e Event, offset int, err error) {
	if len(data) > MaxEventSize {
		return Event{}, 0, tooLarge()
	}
	p.event.MaxDepth = MaxPayloadDepth + 1
	out, members, err := p.event.Format(data)
	if at, ok := errors.AsType[*canonical.Error](err); ok {
		if errors.Is(err, canonical.ErrTooDeep) {
			return Event{}, at.Offset, tooDeep()
		}
		return Event{}, at.Offset, &ValidationError{Field: "event", Reason: "is not valid JSON: " + err.Error()}
	}
	if out[0] != '{' {
		return Event{}, 0, &ValidationError{Field: "event", Reason: "must be a JSON object"}
	}
	r := new(record)
	var found faults
	reported := r.fill(string(out), members, &found)
	if err := r.knownVersion(); err != nil {
		return Event{}, 0, err
	}
	if err := p.checkTags(r.text[fTags], &found); err != nil {
		return Event{}, 0, err
	}
	r.check(&found, reported)
	r.invalid = found.err()
	return Event{r}, 0, r.invalid
}

// fill takes the fields from an object in canonical form, and returns the set
// of those that have the wrong JSON type.
func (r *record) fill(object string, members []canonical.Member, found *faults) (reported uint32) {
	f := field(0)
	for _, m := range members {
		name, value := object[m.Start+1:m.Colon-1], object[m.Colon+1:m.End]
		for f < fieldCount-1 && rules[f].name < name { // both are sorted
			f++
		}
		switch rule := &rules[f]; {
		case rule.name != name:
			found.add("event", name, "is not an envelope field", nil)
		case value == "null":
		case rule.object && value[0] == '{':
			r.text[f] = value
		case rule.object:
			found.add(name, "", "must be a JSON object", nil)
			reported |= 1 << f
		default:
			if r.text[f], _ = canonical.Unquote(value); r.text[f] == "" {
				found.add(name, value, "must be a non-empty string", nil)
				reported |= 1 << f
			}
		}
	}
	return reported
}

func (p *parser) checkTags(tags string, found *faults) error {
	if tags == "" {
		return nil
	}
	p.tags.MaxDepth, p.scratch = MaxPayloadDepth, append(p.scratch[:0], tags...)
	_, members, err := p.tags.Format(p.scratch)
	if err != nil {
		return encodingError("tags", err)
	}
	if len(members) > MaxTags {
		return tooManyTags()
	}
	for _, m := range members {
		key, value := tags[m.Start+1:m.Colon-1], tags[m.Colon+1:m.End]
		if key == "" || value[0] != '"' || value == `""` {
			found.add("tags", key, tagRule, nil)
		}
	}
	return nil
}
