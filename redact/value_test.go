package redact_test

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"text/template"

	"github.com/otelgraph/otelgraph/redact"
)

// A marked value shows through no verb, logger, encoder or error, wherever it
// sits.
func TestMarkedValueNeverShows(t *testing.T) {
	type record struct{ Text string }
	type embeds struct{ redact.Value[string] }
	text, nested := redact.Mark("canary", redact.PII), redact.Mark(&record{"canary"}, redact.Low)
	holders := []any{
		text, &text, nested, []any{text}, map[string]any{"k": &nested},
		struct{ Field redact.Value[string] }{text},
		&struct{ field redact.Value[string] }{text},
		struct{ field *redact.Value[*record] }{&nested},
		struct{ field any }{text},
		embeds{text},
	}
	for _, v := range holders {
		var out bytes.Buffer
		for verb := 'A'; verb <= 'z'; verb++ {
			for _, flags := range []string{"", "+", "#", "20.10"} {
				fmt.Fprintf(&out, "%"+flags+string(verb), v)
			}
		}
		fmt.Fprintln(&out, v, fmt.Errorf("bad %v: %w", v, errors.ErrUnsupported))
		slog.New(slog.NewTextHandler(&out, nil)).Info("m", "v", v)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("m", slog.Group("g", "v", v))
		fmt.Fprintln(&out, json.NewEncoder(&out).Encode(v), xml.NewEncoder(&out).Encode(v))
		fmt.Fprintln(&out, template.Must(template.New("").Parse("{{.}}")).Execute(&out, v))

		if got := strings.ToLower(out.String()); strings.Contains(got, "canary") || strings.Contains(got, fmt.Sprintf("%x", "canary")) {
			t.Errorf("%T shows its content:\n%s", v, &out)
		}
	}
	if got, want := fmt.Sprintf("%v %d %q %s", text, text, text, text.String()), `[REDACTED] [REDACTED] "[REDACTED]" [REDACTED]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestUnknownLevelIsTheHighest(t *testing.T) {
	for _, v := range []redact.Value[int]{{}, redact.Mark(0, 0), redact.Mark(0, 99)} {
		if v.Level() != redact.PHI || v.Reveal() != 0 {
			t.Errorf("got %v holding %d, want PHI holding 0", v.Level(), v.Reveal())
		}
	}
	if got := fmt.Sprint(redact.Low, redact.Medium, redact.High, redact.PII, redact.PHI); got != "LOW MEDIUM HIGH PII PHI" {
		t.Errorf("the levels are %s", got)
	}
}

func TestUnmarshalJSON(t *testing.T) {
	v := redact.Mark[int8](0, redact.High)
	if err := json.Unmarshal([]byte("42"), &v); err != nil || v.Reveal() != 42 || v.Level() != redact.High {
		t.Errorf("got %d at %v, error %v", v.Reveal(), v.Level(), err)
	}
	if err := json.Unmarshal([]byte("4111"), &v); err == nil || strings.Contains(err.Error(), "4111") {
		t.Errorf("got %v, want an error without the value", err)
	}
	var text redact.Value[string]
	if err := json.Unmarshal([]byte(`"[REDACTED]"`), &text); err == nil {
		t.Error("the mask was taken for content")
	}
}
