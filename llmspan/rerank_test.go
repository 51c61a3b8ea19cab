package llmspan_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

func TestARerankCallHasASpanInEachConvention(t *testing.T) {
	const (
		request  = `{"model":"m","query":"QUERY","documents":["FIRST","SECOND"],"top_n":1}`
		response = `{"results":[{"index":1,"relevance_score":0.5,"document":{"text":"RESULT"}}],"usage":{"total_tokens":9}}`
	)
	for name, tt := range map[string]struct {
		convention convention.Convention
		tokens     string
	}{
		"openarmature.rerank.complete": {openarmature.New(), "gen_ai.usage.input_tokens"},
		"rerank m":                     {genai.New(), "gen_ai.usage.input_tokens"},
		"openwop.activity.voyageai":    {openwop.New(), "openwop.cost.tokens.input"},
		"worker.llm.call":              {cp2.New(), "llm.tokens.input"},
	} {
		for _, payloads := range []bool{false, true} {
			r := newRig(t, observer.WithConvention(tt.convention), observer.WithDisableLLMPayload(!payloads))
			r.inNode(func(ctx context.Context) {
				exchange(ctx, llmspan.Transport(responding(200, response, nil)), http.MethodPost, "https://api.voyageai.com/v1/rerank", request)
			})
			equal[any](t, name+": input tokens", fixtures.Attributes(r.Span(name))[tt.tokens], int64(9))
			for _, text := range []string{"QUERY", "SECOND", "RESULT"} {
				equal(t, name+" has "+text, strings.Contains(r.exported(), text), payloads)
			}
		}
	}
}
