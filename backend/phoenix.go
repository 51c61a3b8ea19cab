package backend

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/truncate"
)

// Phoenix returns the profile for Arize Phoenix 15.10 and later, which reads messages under
// the names of the GenAI conventions. It prices calls itself, and takes no cost. A score
// becomes a span annotation.
func Phoenix() Profile {
	return Profile{Name: "phoenix", Attrs: phoenixAttrs, TracesOnly: true, DropsLinks: true, score: phoenixAnnotation}
}

func phoenixAttrs(kind event.Kind) []attr {
	rows := slices.Concat([]attr{
		openInferenceKind(kind),
		session, user,
		convention.OptionalString("metadata", func(d *data) string { return jsonObject(metadataText(d)) }),
	}, valueRows("input", input), valueRows("output", output))
	switch kind {
	case event.KindLLM:
		return slices.Concat(rows, genAIRows(kind), phoenixTokens, tokenDetails, []attr{
			convention.OptionalString("llm.model_name", modelName),
			convention.OptionalString("llm.prompt_template.version", func(d *data) string { return d.Result.Request.PromptVersion }),
		})
	case event.KindEmbedding:
		return slices.Concat(rows, phoenixTokens, []attr{convention.OptionalString("embedding.model_name", modelName), embeddedTexts})
	case event.KindRerank:
		return append(rows, convention.OptionalString("reranker.model_name", modelName), indexedDocuments("reranker.output_documents."))
	case event.KindTool:
		return append(rows, convention.String("tool.name", func(d *data) string { return d.Name }))
	case event.KindRetrieval:
		return append(rows, indexedDocuments("retrieval.documents."))
	default:
		return rows
	}
}

// valueRows returns input.value or output.value, with the type that says how to show it.
func valueRows(side string, get func(*data) string) []attr {
	key := attribute.Key(side + ".value")
	return []attr{convention.Computed(key, func(d *data) []attribute.KeyValue {
		value, mimeType := get(d), "text/plain"
		if value == "" {
			return nil
		}
		if strings.ContainsAny(value[:1], "{[") && json.Valid([]byte(value)) {
			mimeType = "application/json"
		}
		return []attribute.KeyValue{key.String(value), attribute.String(side+".mime_type", mimeType)}
	})}
}

var phoenixTokens = []attr{
	convention.OptionalInt("llm.token_count.prompt", func(d *data) count { return usage(d).Input }),
	convention.OptionalInt("llm.token_count.completion", func(d *data) count { return usage(d).Output }),
}

var embeddedTexts = convention.Computed("embedding.embeddings.", func(d *data) (attrs []attribute.KeyValue) {
	texts, limit := firstItems(d, d.Result.Request.Inputs)
	for i, text := range texts {
		attrs = append(attrs, attribute.String("embedding.embeddings."+strconv.Itoa(i)+".embedding.text", truncate.String(text, limit)))
	}
	return attrs
})

func phoenixAnnotation(server string, s *event.Score, id string) scoreRequest {
	type result struct {
		Score       event.Optional[float64] `json:"score"`
		Label       string                  `json:"label,omitempty"`
		Explanation string                  `json:"explanation,omitempty"`
	}
	type annotation struct {
		SpanID     string `json:"span_id"`
		Name       string `json:"name"`
		Kind       string `json:"annotator_kind"`
		Result     result `json:"result"`
		Identifier string `json:"identifier"`
	}
	a := annotation{s.Span.SpanID().String(), s.Name, sourceOf(s), result{s.Value, s.Label, s.Explanation}, id}
	return scoreRequest{
		// Without sync, Phoenix accepts an annotation of a span that it does not have.
		url:   server + "/v1/span_annotations?sync=true",
		body:  marshal(map[string][]annotation{"data": {a}}),
		early: []int{http.StatusNotFound},
	}
}
