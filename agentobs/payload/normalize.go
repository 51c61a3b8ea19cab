package payload

import (
	"github.com/tidwall/gjson"

	"github.com/otelgraph/otelgraph/agentobs"
)

// Normalized is what a provider's response says about a call.
type Normalized struct {
	Model Model
	// TokenUsage is nil when the response has no counts, and Cost when there is
	// no usage or no pricing.
	TokenUsage *TokenUsage
	Cost       *Cost
}

// Normalizer reads the responses of one provider. [Generic] is the built-in one.
type Normalizer interface {
	Model(response []byte) Model
	// Tokens returns nil when the response has no counts.
	Tokens(response []byte) *TokenUsage
}

// Normalize takes the model, usage and cost from the JSON body of a response.
// A nil n is [Generic] for the provider "unknown", and nil pricing gives no cost.
func Normalize(response []byte, n Normalizer, pricing *PricingTier) (Normalized, error) {
	if !gjson.ValidBytes(response) {
		return Normalized{}, &agentobs.ValidationError{Field: "response", Reason: "is not JSON"}
	}
	if n == nil {
		n = Generic("unknown")
	}
	out := Normalized{Model: n.Model(response), TokenUsage: n.Tokens(response)}
	if out.TokenUsage != nil && pricing != nil {
		out.Cost = new(pricing.Price(*out.TokenUsage))
	}
	return out, nil
}

// Generic returns a Normalizer for the named provider. It knows the shapes of
// OpenAI (chat and responses), Anthropic, Gemini, Bedrock, Cohere and Ollama,
// and tries each, so it serves any provider that imitates one of them.
func Generic(provider string) Normalizer { return generic(provider) }

type generic string

func (g generic) Model(response []byte) Model {
	for _, r := range gjson.GetManyBytes(response, "model", "modelVersion", "model_id") {
		if r.Str != "" {
			return NewModel(string(g), r.Str)
		}
	}
	return NewModel(string(g), "unknown")
}

func (generic) Tokens(response []byte) *TokenUsage {
	count := func(paths ...string) *int64 {
		for _, r := range gjson.GetManyBytes(response, paths...) {
			if r.Type == gjson.Number && r.Int() >= 0 {
				return new(r.Int())
			}
		}
		return nil
	}
	in := count("usage.prompt_tokens", "usage.input_tokens", "usage.inputTokens", "usage.tokens.input_tokens", "usageMetadata.promptTokenCount", "prompt_eval_count")
	out := count("usage.completion_tokens", "usage.output_tokens", "usage.outputTokens", "usage.tokens.output_tokens", "usageMetadata.candidatesTokenCount", "eval_count")
	if in == nil && out == nil {
		return nil
	}
	u := &TokenUsage{
		Input: orZero(in), Output: orZero(out),
		Cached:        count("usage.prompt_tokens_details.cached_tokens", "usage.input_tokens_details.cached_tokens", "usageMetadata.cachedContentTokenCount"),
		CacheCreation: count("usage.cache_creation_input_tokens", "usage.cacheWriteInputTokens"),
		Reasoning:     count("usage.completion_tokens_details.reasoning_tokens", "usage.output_tokens_details.reasoning_tokens"),
	}
	// Anthropic and Bedrock count cached tokens beside the input, and Gemini counts
	// thoughts beside the output. A gateway in OpenAI's shape has added them already.
	if count("usage.prompt_tokens") == nil {
		if read := count("usage.cache_read_input_tokens", "usage.cacheReadInputTokens"); read != nil {
			u.Cached, u.Input = read, u.Input+*read
		}
		u.Input += orZero(u.CacheCreation)
	}
	if thoughts := count("usageMetadata.thoughtsTokenCount"); thoughts != nil {
		u.Reasoning, u.Output = thoughts, u.Output+*thoughts
	}
	u.Total = max(u.Input+u.Output, orZero(count("usage.total_tokens", "usage.totalTokens", "usageMetadata.totalTokenCount")))
	return u
}
