package payload

import (
	"cmp"
	"encoding/json"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/wire"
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
	if !json.Valid(response) {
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

// Generic returns a Normalizer for the named provider. It counts tokens as
// llmspan.Transport does, in the shapes of OpenAI (chat and responses), Anthropic,
// Gemini, Bedrock, Cohere and Ollama, so it serves any provider that imitates one.
func Generic(provider string) Normalizer { return generic(provider) }

type generic string

func (g generic) Model(response []byte) Model {
	var names struct {
		Model   string `json:"model"`
		Version string `json:"modelVersion"`
		ID      string `json:"model_id"`
	}
	_ = json.Unmarshal(response, &names) // A member of another type stays empty.
	return NewModel(string(g), cmp.Or(names.Model, names.Version, names.ID, "unknown"))
}

func (generic) Tokens(response []byte) *TokenUsage {
	reader := wire.NewResponseReader(wire.ResponseConfig{})
	_, _ = reader.Write(response) // It never fails.
	u := reader.Response().Usage
	if !u.Input.IsSet() && !u.Output.IsSet() {
		return nil
	}
	reported := func(count event.Optional[int64]) *int64 {
		if n, ok := count.Get(); ok {
			return &n
		}
		return nil
	}
	in, out := u.Input.Or(0), u.Output.Or(0)
	return &TokenUsage{
		Input: in, Output: out, Total: max(in+out, u.Total.Or(0)),
		Cached: reported(u.CacheRead), CacheCreation: reported(u.CacheWrite), Reasoning: reported(u.Reasoning),
	}
}
