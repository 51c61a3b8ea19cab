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
	inTrace := strings.HasPrefix(string(env.Type), "llm.trace.")
	if inTrace {
		if err := aligned(env, string(object), members); err != nil {
			return "", err
		}
	}
	if cfg.hasRules {
		if object, _, err = f.Format([]byte(cfg.applyRules(string(object), members, typed && inTrace))); err != nil {
			return "", encodingError("payload", err)
		}
	}
	return string(object), nil
}

// aligned checks that the ids an envelope repeats are those of its payload.
func aligned(env Envelope, object string, members []canonical.Member) error {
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
