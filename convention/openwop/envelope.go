package openwop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/redact"
)

// The notes in this file tell how a node fared in getting a well-formed envelope
// from a model. Each becomes a run event, and attributes on the node's span. None
// has a field for an error's or a refusal's text, which may quote the prompt.

const (
	keyRetryAttempt   attribute.Key = "openwop.envelope.retry.attempt"
	keyRetryReason    attribute.Key = "openwop.envelope.retry.reason"
	keyTotalAttempts  attribute.Key = "openwop.envelope.retry.total_attempts"
	keyFinalReason    attribute.Key = "openwop.envelope.retry.final_reason"
	keySafetyCategory attribute.Key = "openwop.envelope.refusal.safety_category"
	keyStopReason     attribute.Key = "openwop.envelope.truncated.stop_reason"
	keyOutputTokens   attribute.Key = "openwop.envelope.truncated.output_token_count"
	keyFallbackCalls  attribute.Key = "openwop.envelope.nl_to_format.fallback_calls"
	keyRecoveryPath   attribute.Key = "openwop.envelope.recovery.path"
	keyByteOffset     attribute.Key = "openwop.envelope.recovery.byte_offset"
)

// EnvelopeRetry is the note for a second or later try at an envelope.
type EnvelopeRetry struct {
	// Attempt counts from 1, so the first retry is 2. The schema allows up to 16.
	Attempt int
	// Reason is one of "schema-violation", "truncation", "type-drift",
	// "type-mismatch", "refusal", "parse-error" and "unknown", or a host's own of
	// the form "x-host-acme-timeout".
	Reason string
}

// NoteName returns "envelope.retry.attempted".
func (EnvelopeRetry) NoteName() string { return "envelope.retry.attempted" }

func (n EnvelopeRetry) deliver(ctx context.Context, _ *listener, p *progress, e event.Event) error {
	if n.Attempt < 1 || n.Attempt > 16 {
		return errors.New("its Attempt must be from 1 to 16")
	}
	if err := checkReason(n.Reason); err != nil {
		return err
	}
	return project(ctx, p, e, fields{"attempt": n.Attempt, "reason": n.Reason}, keyRetryAttempt.Int(n.Attempt), keyRetryReason.String(n.Reason))
}

// EnvelopeExhausted is the note for a node that has run out of tries.
type EnvelopeExhausted struct {
	Attempts int
	// Reason is as in [EnvelopeRetry].
	Reason string
}

// NoteName returns "envelope.retry.exhausted".
func (EnvelopeExhausted) NoteName() string { return "envelope.retry.exhausted" }

func (n EnvelopeExhausted) deliver(ctx context.Context, _ *listener, p *progress, e event.Event) error {
	if err := errors.Join(atLeast("Attempts", int64(n.Attempts), 1), checkReason(n.Reason)); err != nil {
		return err
	}
	return project(ctx, p, e, fields{"totalAttempts": n.Attempts, "finalReason": n.Reason},
		keyTotalAttempts.Int(n.Attempts), keyFinalReason.String(n.Reason))
}

// EnvelopeRefusal is the note for a model that declined to answer.
type EnvelopeRefusal struct {
	Provider, Model string
	// SafetyCategory is the provider's label, if it gave one.
	SafetyCategory string
}

// NoteName returns "envelope.refusal".
func (EnvelopeRefusal) NoteName() string { return "envelope.refusal" }

func (n EnvelopeRefusal) deliver(ctx context.Context, _ *listener, p *progress, e event.Event) error {
	payload := fields{"provider": label(n.Provider), "model": label(n.Model)}
	if n.SafetyCategory == "" {
		return project(ctx, p, e, payload)
	}
	category := label(n.SafetyCategory)
	return project(ctx, p, e, payload.with(fields{"safetyCategory": category}), keySafetyCategory.String(category))
}

// EnvelopeTruncated is the note for an answer that was cut short.
type EnvelopeTruncated struct {
	Provider, Model string
	// StopReason is one of "max_tokens", "length", "stop_sequence" and "unknown".
	StopReason   string
	OutputTokens event.Optional[int64]
}

// NoteName returns "envelope.truncated".
func (EnvelopeTruncated) NoteName() string { return "envelope.truncated" }

func (n EnvelopeTruncated) deliver(ctx context.Context, _ *listener, p *progress, e event.Event) error {
	reason := oneOf("its StopReason", n.StopReason, "max_tokens", "length", "stop_sequence", "unknown")
	if err := errors.Join(reason, atLeast("OutputTokens", n.OutputTokens.Or(0), 0)); err != nil {
		return err
	}
	payload := fields{"provider": label(n.Provider), "model": label(n.Model), "stopReason": n.StopReason}
	attrs := []attribute.KeyValue{keyStopReason.String(n.StopReason)}
	if tokens, ok := n.OutputTokens.Get(); ok {
		payload["outputTokenCount"], attrs = tokens, append(attrs, keyOutputTokens.Int64(tokens))
	}
	return project(ctx, p, e, payload, attrs...)
}

// EnvelopeFallback is the note for a node that asked for prose, and then for the
// prose to be put in its format.
type EnvelopeFallback struct {
	// EnvelopeType is the type that was first asked for.
	EnvelopeType string
	// Calls is the number of further model calls. The default is 1.
	Calls int
}

// NoteName returns "envelope.nlToFormat.engaged".
func (EnvelopeFallback) NoteName() string { return "envelope.nlToFormat.engaged" }

func (n EnvelopeFallback) deliver(ctx context.Context, _ *listener, p *progress, e event.Event) error {
	calls := cmp.Or(n.Calls, 1)
	if err := atLeast("Calls", int64(calls), 1); err != nil {
		return err
	}
	return project(ctx, p, e, fields{"originalEnvelopeType": label(n.EnvelopeType), "fallbackCalls": calls}, keyFallbackCalls.Int(calls))
}

// EnvelopeRecovery is the note for an envelope that lenient parsing saved.
type EnvelopeRecovery struct {
	// Path is one of "direct", "jsonrepair", "markdown-fence", "brace-walker" and
	// "custom".
	Path       string
	ByteOffset event.Optional[int64]
}

// NoteName returns "envelope.recovery.applied".
func (EnvelopeRecovery) NoteName() string { return "envelope.recovery.applied" }

func (n EnvelopeRecovery) deliver(ctx context.Context, _ *listener, p *progress, e event.Event) error {
	path := oneOf("its Path", n.Path, "direct", "jsonrepair", "markdown-fence", "brace-walker", "custom")
	if err := errors.Join(path, atLeast("ByteOffset", n.ByteOffset.Or(0), 0)); err != nil {
		return err
	}
	payload, attrs := fields{"path": n.Path}, []attribute.KeyValue{keyRecoveryPath.String(n.Path)}
	if offset, ok := n.ByteOffset.Get(); ok {
		payload["byteOffset"], attrs = offset, append(attrs, keyByteOffset.Int64(offset))
	}
	return project(ctx, p, e, payload, attrs...)
}

// project writes a note's event, and keeps its attributes for the node's span.
func project(ctx context.Context, p *progress, e event.Event, payload fields, attrs ...attribute.KeyValue) error {
	if len(e.Unit.Namespace) == 0 {
		return errors.New("it belongs inside a node")
	}
	p.learnAtNode(func(f *facts) { f.noted = attribute.NewSet(append(f.noted.ToSlice(), attrs...)...) })
	return p.stream.appendAtNode(ctx, p, e, e.Note.NoteName(), payload)
}

func (t *tables) envelopeAttrs() []attr {
	noted := func(d *data, key attribute.Key) (attribute.Value, bool) {
		set := t.open.factsOf(d.Unit).noted
		return set.Value(key)
	}
	var attrs []attr
	for _, key := range []attribute.Key{keyRetryReason, keyFinalReason, keySafetyCategory, keyStopReason, keyRecoveryPath} {
		attrs = append(attrs, convention.OptionalString(key, func(d *data) string {
			value, _ := noted(d, key)
			return value.AsString()
		}))
	}
	for _, key := range []attribute.Key{keyRetryAttempt, keyTotalAttempts, keyOutputTokens, keyFallbackCalls, keyByteOffset} {
		attrs = append(attrs, convention.OptionalInt(key, func(d *data) count {
			if value, ok := noted(d, key); ok {
				return event.Some(value.AsInt64())
			}
			return count{}
		}))
	}
	return attrs
}

var hostReason = regexp.MustCompile(`^x-host-[a-z][a-z0-9-]{0,60}-[a-z][a-z0-9-]{0,60}$`)

func checkReason(reason string) error {
	if hostReason.MatchString(reason) {
		return nil
	}
	return oneOf("its Reason, unless of the form x-host-<host>-<reason>,", reason,
		"schema-violation", "truncation", "type-drift", "type-mismatch", "refusal", "parse-error", "unknown")
}

func atLeast(field string, value, least int64) error {
	if value < least {
		return fmt.Errorf("its %s must be at least %d", field, least)
	}
	return nil
}

// label makes a short string from the host fit to export.
func label(s string) string { return identifier(redact.Credentials(cmp.Or(s, "unknown"))) }
