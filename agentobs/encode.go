package agentobs

import (
	"strings"

	"github.com/otelgraph/otelgraph/agentobs/internal/canonical"
)

// encodePayload returns a payload as redacted, canonical JSON.
func encodePayload(payload any, env Envelope, cfg config) (string, error) {
	encoded, err := cfg.encoder().Encode(payload)
	if err != nil {
		return "", encodingError("payload", err)
	}
	if encoded[0] != '{' {
		return "", &ValidationError{Field: "payload", Reason: "must be a map or a struct"}
	}
	checked, typed := payload.(interface{ Validate() error })
	if typed {
		if err := checked.Validate(); err != nil {
			return "", err
		}
	}
	f := canonical.Formatter{MaxDepth: MaxPayloadDepth, DropNulls: true}
	object, members, err := f.Format(encoded)
	if err != nil {
		return "", encodingError("payload", err)
	}
	if err := aligned(env, string(object), members); err != nil {
		return "", err
	}
	if cfg.hasRules {
		if object, _, err = f.Format([]byte(cfg.applyRules(string(object), members, typed && env.Type.inTrace()))); err != nil {
			return "", encodingError("payload", err)
		}
	}
	return string(object), nil
}

// realigned is aligned for a payload that is already encoded.
func realigned(env Envelope, payload string) error {
	f := canonical.Formatter{MaxDepth: MaxPayloadDepth}
	object, members, err := f.Format([]byte(payload))
	if err != nil {
		return encodingError("payload", err)
	}
	return aligned(env, string(object), members)
}

func (t Type) inTrace() bool { return strings.HasPrefix(string(t), "llm.trace.") }

// aligned checks that the ids which the envelope of a trace event repeats are
// those of its payload.
func aligned(env Envelope, object string, members []canonical.Member) error {
	if !env.Type.inTrace() {
		return nil
	}
	var found faults
	repeated := map[string]string{"trace_id": env.TraceID, "span_id": env.SpanID, "parent_span_id": env.ParentSpanID}
	for _, m := range members {
		name := object[m.Start+1 : m.Colon-1]
		if outer := repeated[name]; outer != "" && `"`+outer+`"` != object[m.Colon+1:m.End] {
			found.add(name, outer, "must equal the payload's "+name, nil)
		}
	}
	return found.err()
}
