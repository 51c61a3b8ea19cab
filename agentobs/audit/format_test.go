package audit_test

import (
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
)

func TestALogInFormatOneVerifiesAndCanBeContinued(t *testing.T) {
	const rotation, last, events = "01MAC8P64739YC70YC01B2DX8R", "01MAC8P64J90QGWMVJHCVZZQ65", 30
	one, two := sample.Must(audit.NewSecret("sample key one")), sample.Must(audit.NewSecret("sample key two, clé"))
	keys := audit.WithKeyMap(map[string]audit.Secret{rotation: two})
	stored := contentOf("testdata/v1/audit.jsonl")
	path := logWith(t, stored)
	if r := mustBeSound(t, agentobs.ReadFile(path), events, one, keys, audit.WithLastID(last)); r.LossRecords != 1 {
		t.Errorf("%+v", r)
	}
	appendTo(t, path, two, 2)
	mustBeSound(t, agentobs.ReadFile(path), events+2, one, keys)
	if !strings.HasPrefix(contentOf(path), stored) {
		t.Error("continuing the log changed it")
	}

	// A log that stops at its rotation knows the next key only by its id.
	path = logWith(t, strings.Join(strings.SplitAfter(stored, "\n")[:14], ""))
	appendTo(t, path, two, 1)
	mustBeSound(t, agentobs.ReadFile(path), 15, one, keys)
}
