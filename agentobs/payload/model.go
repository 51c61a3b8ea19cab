package payload

import (
	"math"
	"slices"
)

// System identifies a model provider.
type System string

// The RFC's providers.
const (
	OpenAI      System = "openai"
	Anthropic   System = "anthropic"
	Cohere      System = "cohere"
	VertexAI    System = "vertex_ai"
	Bedrock     System = "aws_bedrock"
	AzureAI     System = "az.ai.inference"
	Groq        System = "groq"
	Ollama      System = "ollama"
	MistralAI   System = "mistral_ai"
	TogetherAI  System = "together_ai"
	HuggingFace System = "hugging_face"
	// Custom is any other, named in [Model.CustomSystemName].
	Custom System = "_custom"
)

var systems = []System{OpenAI, Anthropic, Cohere, VertexAI, Bedrock, AzureAI, Groq, Ollama, MistralAI, TogetherAI, HuggingFace, Custom}

// aliases are the names that OpenTelemetry has since given the same providers.
var aliases = map[string]System{
	"aws.bedrock": Bedrock, "azure.ai.inference": AzureAI, "gcp.vertex_ai": VertexAI,
	"mistral": MistralAI, "together": TogetherAI, "huggingface": HuggingFace,
}

// Model is the RFC's ModelInfo.
type Model struct {
	System System `json:"system"`
	// Name is the model asked for, and ResponseModel the one that answered.
	Name          string `json:"name"`
	ResponseModel string `json:"response_model,omitempty"`
	Version       string `json:"version,omitempty"`
	// CustomSystemName is required when System is [Custom].
	CustomSystemName string `json:"custom_system_name,omitempty"`
}

// NewModel describes a model by its provider's name. A provider that the RFC
// does not list becomes [Custom], under that name.
func NewModel(provider, name string) Model {
	if system, ok := aliases[provider]; ok {
		return Model{System: system, Name: name}
	}
	if system := System(provider); system != Custom && slices.Contains(systems, system) {
		return Model{System: system, Name: name}
	}
	return Model{System: Custom, CustomSystemName: provider, Name: name}
}

func (m Model) check(c checker) {
	oneOf(c, "system", m.System, systems...)
	c.required("name", m.Name)
	if m.System == Custom {
		c.required("custom_system_name", m.CustomSystemName)
	}
}

// TokenUsage counts tokens. A nil count is one the provider did not report.
type TokenUsage struct {
	// Input includes Cached and CacheCreation; Output includes Reasoning.
	Input         int64  `json:"input_tokens"`
	Output        int64  `json:"output_tokens"`
	Total         int64  `json:"total_tokens"`
	Cached        *int64 `json:"cached_tokens,omitempty"`
	CacheCreation *int64 `json:"cache_creation_tokens,omitempty"`
	Reasoning     *int64 `json:"reasoning_tokens,omitempty"`
	Image         *int64 `json:"image_tokens,omitempty"`
}

// Add returns the sum of two usages. A count absent from both stays absent.
func (u TokenUsage) Add(v TokenUsage) TokenUsage {
	sum := func(a, b *int64) *int64 {
		if a == nil && b == nil {
			return nil
		}
		return new(orZero(a) + orZero(b))
	}
	return TokenUsage{
		Input: u.Input + v.Input, Output: u.Output + v.Output, Total: u.Total + v.Total,
		Cached: sum(u.Cached, v.Cached), CacheCreation: sum(u.CacheCreation, v.CacheCreation),
		Reasoning: sum(u.Reasoning, v.Reasoning), Image: sum(u.Image, v.Image),
	}
}

func (u TokenUsage) check(c checker) {
	notNegative(c, "input_tokens", u.Input)
	notNegative(c, "output_tokens", u.Output)
	notNegative(c, "total_tokens", u.Total)
	notNegative(c, "cached_tokens", orZero(u.Cached))
	notNegative(c, "cache_creation_tokens", orZero(u.CacheCreation))
	notNegative(c, "reasoning_tokens", orZero(u.Reasoning))
	notNegative(c, "image_tokens", orZero(u.Image))
}

// Cost is the RFC's CostBreakdown, in US dollars.
type Cost struct {
	Input          float64 `json:"input_cost_usd"`
	Output         float64 `json:"output_cost_usd"`
	Reasoning      float64 `json:"reasoning_cost_usd,omitempty"`
	CachedDiscount float64 `json:"cached_discount_usd,omitempty"`
	// Total is Input + Output + Reasoning - CachedDiscount, within 1e-6.
	Total float64 `json:"total_cost_usd"`
	// Currency is an ISO 4217 code, and USD when empty.
	Currency string `json:"currency,omitempty"`
	// PricingDate is the day of the rates, as 2006-01-02.
	PricingDate string `json:"pricing_date,omitempty"`
}

// Add returns the sum of two costs' amounts, with no currency or date.
func (a Cost) Add(b Cost) Cost {
	return Cost{
		Input: a.Input + b.Input, Output: a.Output + b.Output, Reasoning: a.Reasoning + b.Reasoning,
		CachedDiscount: a.CachedDiscount + b.CachedDiscount, Total: a.Total + b.Total,
	}
}

func (a Cost) check(c checker) {
	notNegative(c, "input_cost_usd", a.Input)
	notNegative(c, "output_cost_usd", a.Output)
	notNegative(c, "reasoning_cost_usd", a.Reasoning)
	notNegative(c, "cached_discount_usd", a.CachedDiscount)
	notNegative(c, "total_cost_usd", a.Total)
	sum := a.Input + a.Output + a.Reasoning - a.CachedDiscount
	holds(c, math.Abs(a.Total-sum) <= 1e-6, "total_cost_usd", a.Total, "must equal input + output + reasoning - cached discount")
	c.optional("currency", a.Currency, currency)
	c.optional("pricing_date", a.PricingDate, date)
}

// PricingTier is the rates that a cost came from, in US dollars per million tokens.
type PricingTier struct {
	System System  `json:"system"`
	Model  string  `json:"model"`
	Input  float64 `json:"input_per_million_usd"`
	Output float64 `json:"output_per_million_usd"`
	// CachedInput and Reasoning are nil where such tokens cost what others do.
	CachedInput *float64 `json:"cached_input_per_million_usd,omitempty"`
	Reasoning   *float64 `json:"reasoning_per_million_usd,omitempty"`
	// EffectiveDate is the day the rates held, as 2006-01-02.
	EffectiveDate string `json:"effective_date"`
}

// Price returns what usage costs at these rates.
func (p PricingTier) Price(usage TokenUsage) Cost {
	usd := func(tokens int64, rate float64) float64 { return float64(tokens) * rate / 1e6 }
	cost := Cost{Input: usd(usage.Input, p.Input), Output: usd(usage.Output, p.Output), PricingDate: p.EffectiveDate}
	if p.CachedInput != nil {
		saved := usd(min(orZero(usage.Cached), usage.Input), p.Input-*p.CachedInput)
		cost.CachedDiscount, cost.Input = max(saved, 0), cost.Input-min(saved, 0)
	}
	if p.Reasoning != nil {
		thought := min(orZero(usage.Reasoning), usage.Output)
		cost.Output, cost.Reasoning = usd(usage.Output-thought, p.Output), usd(thought, *p.Reasoning)
	}
	cost.Total = cost.Input + cost.Output + cost.Reasoning - cost.CachedDiscount
	return cost
}

func orZero[T any](p *T) (v T) {
	if p != nil {
		v = *p
	}
	return v
}
