package agentspec_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/agentspec"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

func TestAnUnmaskedTextHas64KiBByDefault(t *testing.T) {
	var out bytes.Buffer
	session := must(agentspec.Open(t.Context(), agentspec.WithUnmaskedProcessor(agentspec.NewJSONLines(&out))))
	r := newRig(t, observer.WithDisableLLMPayload(false), observer.WithListener(session))
	r.mustRun(call(event.KindLLM, "", event.Request{}, event.Response{Message: event.TextMessage("", strings.Repeat("~ ", 50_000))}))
	r.drain()
	const marker = "…[truncated, 100000 bytes total]"
	if text := out.String(); !strings.Contains(text, `"`+strings.Repeat("~ ", 50_000)[:64<<10-len(marker)]+marker) {
		t.Errorf("about %d bytes of the text were kept", 2*strings.Count(text, "~"))
	}
}
