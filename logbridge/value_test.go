package logbridge_test

import (
	"encoding/json"
	"errors"
	"log/slog"
	"math"
	"net/http"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

type (
	account struct {
		Name     string
		Contact  string `json:"email,omitempty"`
		Password string
		Skipped  string `json:"-"`
		private  string
	}
	wrapper    struct{ account }
	starred    string
	marshalled struct{ Hidden string }
	valued     struct{ Hidden string }
	ring       struct{ Next []*ring }
)

func (*starred) String() string                 { return "***" }
func (marshalled) MarshalJSON() ([]byte, error) { return []byte(`"shown"`), nil }
func (valued) LogValue() slog.Value             { return slog.GroupValue(slog.Int("id", 7)) }

// logged returns the text of one attribute as it is exported.
func logged(t *testing.T, key string, value any) (text string) {
	t.Helper()
	policy, err := redact.New(redact.WithKeys("email"))
	if err != nil {
		t.Fatal(err)
	}
	rec := fixtures.NewRecorder(t, observer.WithRedaction(policy))
	slog.New(logbridge.New(rec.Observer())).Info("m", key, value)
	rec.Logs()[0].WalkAttributes(func(kv attribute.KeyValue) bool {
		text += kv.Value.String()
		return true
	})
	return text
}

func TestLoggedValuesKeepTheirShapeAndLoseTheirSecrets(t *testing.T) {
	ada := account{"Ada", "Ada L <ada@example.com>", "two words", "s3cret", "s3cret"}
	const adaWant = `{"Name":"Ada","Password":"[REDACTED]","email":"[REDACTED]"}`
	loop := map[string]any{}
	loop["self"] = loop
	for name, c := range map[string]struct {
		key   string
		value any
		want  string
	}{
		"a credential's name": {"api_key", "s3cret", "[REDACTED]"},
		"an empty credential": {"api_key", "", ""},
		"a count":             {"token", count(5), "5"},
		"another name":        {"key", "user:7", "user:7"},
		"headers":             {"v", http.Header{"X-Api-Key": {"s3cret"}, "Accept": {"*/*"}}, `{"Accept":["*/*"],"X-Api-Key":["[REDACTED]"]}`},
		"a struct":            {"v", &ada, adaWant},
		"an embedded struct":  {"v", wrapper{ada}, `{"account":` + adaWant + `}`},
		"raw JSON":            {"v", json.RawMessage(`{"email":"s3cret","n":1}`), `{"email":"[REDACTED]","n":1}`},
		"named types":         {"v", []any{event.RoleUser, event.KindTool, errors.New("e"), nil}, `["user","tool","e",null]`},
		"own forms": {"v", &struct {
			A starred
			B marshalled
			C valued
			D redact.Value[string]
		}{"s3cret", marshalled{"s3cret"}, valued{"s3cret"}, redact.Mark("s3cret", redact.Low)}, `{"A":"***","B":"shown","C":{"id":7},"D":"[REDACTED]"}`},
		"no number fits": {"v", []uint64{math.MaxUint64}, `["18446744073709551615"]`},
		"a channel":      {"v", make(chan int), "[chan int]"},
		"a cycle":        {"v", struct{ M map[string]any }{loop}, `{"M":{"self":"[cycle]"}}`},
	} {
		t.Run(name, func(t *testing.T) {
			if got := logged(t, c.key, c.value); got != c.want {
				t.Errorf("exported %s, want %s", got, c.want)
			}
		})
	}
}

func TestADenseGraphIsCutShort(t *testing.T) {
	all := make([]*ring, 20)
	for i := range all {
		all[i] = &ring{Next: append([]*ring(nil), all[:i]...)}
	}
	if got := logged(t, "v", all); !strings.Contains(got, "[too large]") {
		t.Errorf("exported %d bytes and no placeholder", len(got))
	}
}

func TestALongListIsTruncated(t *testing.T) {
	if got := logged(t, "v", make([]bool, 1_000_000)); !strings.HasSuffix(got, `"[too large]"]`) || strings.Count(got, "false") != 50_000 {
		t.Errorf("exported %d items, ending in %s", strings.Count(got, "false"), got[len(got)-20:])
	}
}
