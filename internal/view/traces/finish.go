package traces

import (
	"strings"

	"go.opentelemetry.io/otel/attribute"
)

// Finish says why a model's response is incomplete. It is empty for a whole one.
type Finish string

// The reasons, in the words that the views show.
const (
	FinishTruncated Finish = "truncated at the token limit"
	FinishFiltered  Finish = "filtered"
)

// finishReasons has the GenAI conventions' words, and those that providers use and
// other instrumentations pass on unchanged.
var finishReasons = map[string]Finish{
	"length":                        FinishTruncated,
	"max_tokens":                    FinishTruncated,
	"max_output_tokens":             FinishTruncated,
	"model_length":                  FinishTruncated,
	"model_context_window_exceeded": FinishTruncated,

	"content_filter":       FinishFiltered,
	"content_filtered":     FinishFiltered,
	"guardrail_intervened": FinishFiltered,
	"refusal":              FinishFiltered,
	"blocked":              FinishFiltered,
	"blocklist":            FinishFiltered,
	"safety":               FinishFiltered,
	"image_safety":         FinishFiltered,
	"recitation":           FinishFiltered,
	"prohibited_content":   FinishFiltered,
	"spii":                 FinishFiltered,
}

var finishKeys = [...]attribute.Key{
	"gen_ai.response.finish_reasons", "openarmature.llm.finish_reason", "gen_ai.response.finish_reason", "llm.finish_reason",
}

// finishOf returns the first reason for which any of a call's responses is incomplete.
func finishOf(attrs Attributes) Finish {
	for _, key := range finishKeys {
		value, ok := attrs.Get(key)
		if !ok {
			continue
		}
		// Some tracers write the list as JSON in a string, so split the text into words.
		isSeparator := func(r rune) bool { return r != '_' && (r < 'a' || r > 'z') }
		for word := range strings.FieldsFuncSeq(strings.ToLower(value.String()), isSeparator) {
			if finish := finishReasons[word]; finish != "" {
				return finish
			}
		}
	}
	return ""
}
