package pipe

import (
	"testing"

	"github.com/otelgraph/otelgraph/agentobs"
)

func TestEveryModuleVersionMakesAValidSource(t *testing.T) {
	for release, want := range map[string]string{
		"devel":  "otelgraph@0.0.0-devel",
		"v1.2.3": "otelgraph@1.2.3",
		"v0.0.0-20260102030405-abcdef123456+dirty": "otelgraph@0.0.0-20260102030405.abcdef123456",
	} {
		got := sourceOf(release)
		if _, err := agentobs.New(agentobs.Envelope{Type: agentobs.TypeEventsLost, Source: got}, Loss{}); err != nil || got != want {
			t.Errorf("%s: got %s, want %s (%v)", release, got, want, err)
		}
	}
}
