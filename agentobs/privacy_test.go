package agentobs_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/redact"
)

type patient struct {
	Ward      redact.Value[string]    `json:"ward"`
	Diagnosis *redact.Value[string]   `json:"diagnosis"`
	Contacts  []redact.Value[string]  `json:"contacts"`
	Notes     map[string]any          `json:"notes"`
	Nobody    *redact.Value[[]string] `json:"nobody"`
}

var record = patient{
	Ward: redact.Mark("east", redact.Low), Diagnosis: new(redact.Mark("flu", redact.PHI)),
	Contacts: []redact.Value[string]{redact.Mark("a@example.com", redact.PII)},
	Notes:    map[string]any{"token": "t", "input_tokens": 3, "err": errors.New("GET /?key=abc123 failed")},
}

func TestMarkedValuesAreRedactedBeforeTheEventExists(t *testing.T) {
	policy := sample.Must(redact.New(redact.WithMinLevel(redact.PII), redact.WithLabel("gdpr"), redact.WithKeys("token")))
	for want, opts := range map[string][]agentobs.Option{
		`{"contacts":["[REDACTED by otelgraph]"],"diagnosis":"[REDACTED by otelgraph]","notes":{"err":"GET /?key=[REDACTED] failed","input_tokens":3,"token":"t"},"ward":"[REDACTED by otelgraph]"}`: nil,
		`{"contacts":["[REDACTED by gdpr]"],"diagnosis":"[REDACTED by gdpr]","notes":{"err":"GET /?key=[REDACTED] failed","input_tokens":3,"token":"[REDACTED by gdpr]"},"ward":"east"}`:             {agentobs.WithPolicy(policy)},
	} {
		if got := sample.Must(agentobs.New(sample.Envelope, record, opts...)).PayloadJSON(); got != want {
			t.Errorf(" got %s\nwant %s", got, want)
		}
	}
}

func TestAPolicyRedactsFromItsLevelUp(t *testing.T) {
	levels := []redact.Level{redact.Low, redact.Medium, redact.High, redact.PII, redact.PHI}
	values := []any{"plain"}
	for _, level := range levels {
		values = append(values, redact.Mark(level.String(), level))
	}
	for i, level := range levels {
		policy := sample.Must(redact.New(redact.WithMinLevel(level), redact.WithLabel("p")))
		var got struct{ Values []string }
		sample.OK(t, sample.Must(agentobs.New(sample.Envelope, map[string]any{"values": values}, agentobs.WithPolicy(policy))).DecodePayload(&got))
		want := slices.Concat([]string{"plain", "LOW", "MEDIUM", "HIGH", "PII"}[:i+1], slices.Repeat([]string{"[REDACTED by p]"}, len(levels)-i))
		if !slices.Equal(got.Values, want) {
			t.Errorf("from %v: got %q, want %q", level, got.Values, want)
		}
	}
}

func TestPatternsLeaveASpansNumbersAlone(t *testing.T) {
	span := sample.Span()
	span.Error = "card 4111111111111111 declined"
	policy := sample.Must(redact.New(redact.WithPatterns(`\d{13,19}`)))
	e := sample.Must(agentobs.New(agentobs.Envelope{Type: agentobs.TypeSpanFailed, Source: "a@1.0.0"}, span, agentobs.WithPolicy(policy)))
	var got payload.Span
	sample.OK(t, e.DecodePayload(&got))
	if got.Error != "card [REDACTED] declined" || got.Timing != span.Timing || got.SpanID != span.SpanID {
		t.Error(e.PayloadJSON())
	}
}

func TestAssertRedactedNamesFieldsAndNeverValues(t *testing.T) {
	err := agentobs.AssertRedacted(record, redact.PII)
	if want := "diagnosis holds an unredacted PHI value; contacts holds an unredacted PII value"; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
	hidden := redact.Mark(map[string]any{"inner": redact.Mark("x", redact.PII)}, redact.Low)
	if !agentobs.ContainsPII(hidden) || agentobs.ContainsPII(record.Ward) || agentobs.ContainsPII(sample.Must(agentobs.New(sample.Envelope, record))) {
		t.Error("ContainsPII is wrong")
	}
	if _, err := agentobs.New(sample.Envelope, record.Diagnosis); err == nil || strings.Contains(err.Error(), "flu") {
		t.Error(err)
	}
}
