package wire

import (
	"cmp"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// genericFormat reads a value of no known shape by the usual names. That covers the
// older text models on Bedrock: Titan, Llama, Mistral and Claude 2.
var genericFormat = format{add: (*responseBuilder).addGeneric}

var (
	textNames   = []string{"text", "completion", "generation", "generated_text", "output_text", "outputText"}
	reasonNames = []string{"finish_reason", "finishReason", "stop_reason", "stopReason", "completionReason"}
)

func (b *responseBuilder) addGeneric(v skim.Value) bool {
	isGeneration := func(v skim.Value) bool { return v.Get(textNames...).Exists() || v.Get(reasonNames...).Exists() }
	message, list, usage := v.Get("message"), v.Get("results", "outputs"), genericUsage(v)
	hasUsage := v.Get("usage", "token_usage").Exists() || usage != event.Usage{}
	if message.Kind() != skim.Object && !hasUsage && !isGeneration(v) && !isGeneration(list.First()) {
		return false
	}
	b.identify(v.Get("id"), v.Get("model"))
	b.addGeneration(v)
	b.addChatMessage(message)
	b.eachChoice(list, (*responseBuilder).addGeneration)
	if hasUsage {
		b.updateUsage(usage)
		b.addCharge(v.Get("usage"))
	}
	return true
}

// addGeneration adds a text and its finish reason.
func (b *responseBuilder) addGeneration(v skim.Value) {
	b.appendText(event.PartText, v.Get(textNames...))
	b.finish(v.Get(reasonNames...))
}

// genericUsage finds any format's counts in a value.
func genericUsage(v skim.Value) event.Usage {
	switch usage := v.Get("usage", "token_usage"); {
	case usage.Get("inputTokens", "outputTokens").Exists():
		return converseUsage(usage)
	case usage.Get("cache_read_input_tokens", "cache_creation_input_tokens").Exists() && !usage.Get("prompt_tokens").Exists():
		return anthropicUsage(event.Usage{}, usage)
	case usage.Exists():
		return openAIUsage(usage)
	case v.Get("prompt_eval_count", "eval_count").Exists():
		return ollamaUsage(v)
	}
	return withTotal(event.Usage{
		Input:  count(v.Get("inputTextTokenCount", "prompt_token_count")),
		Output: count(cmp.Or(v.Get("totalOutputTextTokenCount", "generation_token_count"), v.Get("results").First().Get("tokenCount"))),
	})
}
