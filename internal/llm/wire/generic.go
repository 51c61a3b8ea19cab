package wire

import (
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// foldEmbedding adds any provider's embeddings.
func (a *answer) foldEmbedding(v skim.Value) {
	a.identify(v.Get("id"), v.Get("model"))
	a.facts.Usage = openAIUsage(v.Get("usage"))
	if !a.facts.Usage.Input.IsSet() {
		a.facts.Usage.Input = sum(v.Get("prompt_eval_count"), v.Get("usageMetadata").Get("promptTokenCount"))
	}
	vector := v.Get("embedding")
	if list := v.Get("embeddings", "data"); list.Exists() {
		vector = list.First()
	}
	if vector.Kind() == skim.Object {
		vector = vector.Get("embedding", "values")
	}
	a.facts.Dimensions = vector.Size()
	if vector.Kind() == skim.String {
		const float32Bytes = 4
		a.facts.Dimensions = vector.Size() * 3 / 4 / float32Bytes // base64
	}
}

// foldGeneric adds what a value of no known shape has under the usual names.
// It reads Bedrock's Converse and Cohere's chat responses, among others.
func (a *answer) foldGeneric(v skim.Value) {
	message := v.Get("message")
	if output := v.Get("output"); output.Kind() == skim.Object {
		message = output.Get("message")
	}
	usage := v.Get("usage", "token_usage")
	reason := v.Get("finish_reason", "finishReason", "stop_reason", "stopReason")
	text := v.Get("text", "completion", "generation", "generated_text", "output_text")
	if message.Kind() != skim.Object && !usage.Exists() && !reason.Exists() && !text.Exists() {
		return
	}
	a.identify(v.Get("id"), v.Get("model"))
	a.finish(reason)
	a.say(event.PartText, text)
	a.foldChatMessage(message)
	for block := range message.Get("content").Items() {
		if use := block.Get("toolUse"); use.Exists() {
			a.beginCall(0, use.Get("toolUseId"), use.Get("name"), use.Get("input"))
		}
	}
	if usage.Exists() {
		a.facts.Usage = genericUsage(usage)
	}
}

func genericUsage(v skim.Value) event.Usage {
	if inner := v.Get("tokens", "billed_units"); inner.Kind() == skim.Object {
		v = inner
	}
	if !v.Get("inputTokens", "outputTokens").Exists() {
		return openAIUsage(v)
	}
	// Bedrock counts cached input beside inputTokens, not in it.
	read, write := v.Get("cacheReadInputTokens"), v.Get("cacheWriteInputTokens")
	return event.Usage{
		Input:      sum(v.Get("inputTokens"), read, write),
		Output:     count(v.Get("outputTokens")),
		Total:      count(v.Get("totalTokens")),
		CacheRead:  count(read),
		CacheWrite: count(write),
	}
}
