package agentobs

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/agentobs/internal/canonical"
	"github.com/otelgraph/otelgraph/redact"
)

// An Option configures [New] and [FromMap].
type Option interface{ apply(*config) }

type option func(*config)

func (o option) apply(c *config) { o(c) }

type config struct {
	policy   *redact.Policy
	hasRules bool
}

// WithPolicy sets the redaction policy. By default every [redact.Value] in a
// payload becomes "[REDACTED by otelgraph]".
//
// The policy is applied while the event is made, so no event, signature or
// exporter ever sees what it removes. Its key rules and patterns cover the whole
// of a payload of your own. In a span, step or run from package payload they
// cover the free text, and leave ids, times, counts and costs alone.
func WithPolicy(p *redact.Policy) Option {
	return option(func(c *config) { c.policy, c.hasRules = cmp.Or(p, defaultPolicy), p != nil })
}

var defaultPolicy, _ = redact.New(redact.WithLabel("otelgraph")) // a constant label cannot be refused

func newConfig(opts []Option) config {
	c := config{policy: defaultPolicy}
	for _, o := range opts {
		if o != nil {
			o.apply(&c)
		}
	}
	return c
}

// marked is any redact.Value.
type marked interface{ Level() redact.Level }

func (c config) encoder() canonical.Encoder {
	return canonical.Encoder{MaxSize: MaxEventSize, Replace: func(_ []string, v any) (string, bool) {
		switch v.(type) {
		case marked, error:
			encoded, _ := c.policy.Snapshot(v)
			return cmp.Or(encoded, "null"), true
		}
		return "", false
	}}
}

// freeText is the members of the RFC's trace payloads that a user words.
var freeText = []string{"attributes", "decision_points", "error", "termination_reason"}

// applyRules applies the policy's key rules and patterns to an object.
func (c config) applyRules(object string, members []canonical.Member, onlyFreeText bool) string {
	if !onlyFreeText {
		object, _ = c.policy.JSON(object)
		return object
	}
	var kept []string
	for _, m := range members {
		member := object[m.Start:m.End]
		if slices.Contains(freeText, object[m.Start+1:m.Colon-1]) {
			alone, _ := c.policy.JSON("{" + member + "}")
			member = alone[1 : len(alone)-1]
		}
		if member != "" {
			kept = append(kept, member)
		}
	}
	return "{" + strings.Join(kept, ",") + "}"
}

// AssertRedacted returns an error if data holds a [redact.Value] at level or
// above, or cannot be inspected. Each [ValidationError] gives a field and a
// level, never a value. An [Event] holds no marked values, and always passes.
func AssertRedacted(data any, level redact.Level) error {
	nested, err := redact.New(redact.WithMinLevel(level))
	if err != nil {
		return err
	}
	var found faults
	inspect := canonical.Encoder{MaxSize: 1 << 30, Replace: func(path []string, v any) (string, bool) {
		mark, ok := v.(marked)
		if !ok {
			return "", false
		}
		name := cmp.Or(strings.Join(path, "."), "data")
		if mark.Level() >= level {
			found.add(name, "", "holds an unredacted "+mark.Level().String()+" value", nil)
		} else if _, inside := nested.Snapshot(v); len(inside) > 0 {
			found.add(name, "", "holds an unredacted value of "+level.String()+" or above", nil)
		}
		return "null", true
	}}
	switch _, err := inspect.Encode(data); {
	case errors.Is(err, canonical.ErrTooDeep):
		return overLimit("data", "is nested deeper than the limit of %d levels, pointers and interfaces", canonical.MaxNesting)
	case errors.Is(err, canonical.ErrTooLarge):
		return overLimit("data", "is over the limit of %d bytes", inspect.MaxSize)
	case err != nil:
		return encodingError("data", err)
	}
	return found.err()
}

// ContainsPII reports whether data may hold a value marked as PII or PHI.
func ContainsPII(data any) bool { return AssertRedacted(data, redact.PII) != nil }
