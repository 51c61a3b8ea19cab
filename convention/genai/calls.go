package genai

import (
	"cmp"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/payload"
)

type (
	count  = event.Optional[int64]
	number = event.Optional[float64]
)

// The operations of model calls, which spans and metrics share.
const (
	chat       = "chat"
	embeddings = "embeddings"
)

func callSpans() []convention.SpanType {
	call := func(operation string, subject func(*data) string, kind trace.SpanKind, unit event.Kind, own ...[]attr) convention.SpanType {
		return span(operation, subject, kind, []event.Kind{unit}, append(own, payload.Attrs(unit))...)
	}
	// No unit becomes these. They are here for checking other tracers' spans.
	declared := func(operation string, own ...[]attr) convention.SpanType {
		return span(operation, nil, trace.SpanKindClient, nil, own...)
	}
	return []convention.SpanType{
		call(chat, model, trace.SpanKindClient, event.KindLLM, dimensionAttrs, modelAttrs, chatAttrs),
		call(embeddings, model, trace.SpanKindClient, event.KindEmbedding, dimensionAttrs, modelAttrs, embeddingAttrs),
		call("execute_tool", name, trace.SpanKindInternal, event.KindTool, toolAttrs),
		call("retrieval", name, trace.SpanKindClient, event.KindRetrieval, retrievalAttrs),
		declared("text_completion", dimensionAttrs, modelAttrs, chatAttrs),
		declared("generate_content", dimensionAttrs, modelAttrs, chatAttrs),
		declared("create_agent", dimensionAttrs),
	}
}

// dimensionAttrs are on a model call's span and on its metrics.
var dimensionAttrs = []attr{
	convention.String("gen_ai.provider.name", provider).Require(),
	convention.OptionalString("gen_ai.request.model", model),
	convention.OptionalString("gen_ai.response.model", func(d *data) string { return response(d).Model }),
	convention.OptionalString("server.address", func(d *data) string { return request(d).ServerAddress }),
	convention.Int("server.port", func(d *data) int { return request(d).ServerPort }).
		If(func(d *data) bool { return request(d).ServerPort > 0 }),
}

var modelAttrs = []attr{
	convention.OptionalString("gen_ai.response.id", func(d *data) string { return response(d).ID }),
	convention.OptionalInt("gen_ai.usage.input_tokens", func(d *data) count { return response(d).Usage.Input }),
	convention.OptionalFloat("gen_ai.usage.cost", price), // Langfuse's
}

var chatAttrs = []attr{
	convention.OptionalFloat("gen_ai.request.temperature", func(d *data) number { return request(d).Params.Temperature }),
	convention.OptionalFloat("gen_ai.request.top_p", func(d *data) number { return request(d).Params.TopP }),
	convention.OptionalFloat("gen_ai.request.top_k", func(d *data) number { return asNumber(request(d).Params.TopK) }),
	convention.OptionalInt("gen_ai.request.max_tokens", func(d *data) count { return request(d).Params.MaxTokens }),
	convention.OptionalInt("gen_ai.request.seed", func(d *data) count { return request(d).Params.Seed }),
	convention.OptionalFloat("gen_ai.request.frequency_penalty", func(d *data) number { return request(d).Params.FrequencyPenalty }),
	convention.OptionalFloat("gen_ai.request.presence_penalty", func(d *data) number { return request(d).Params.PresencePenalty }),
	convention.OptionalStrings("gen_ai.request.stop_sequences", func(d *data) []string { return request(d).Params.StopSequences }),
	convention.Bool("gen_ai.request.stream", streamed).If(streamed),

	convention.OptionalStrings("gen_ai.response.finish_reasons", func(d *data) []string { return []string{response(d).FinishReason} }).
		If(func(d *data) bool { return response(d).FinishReason != "" }),
	convention.OptionalFloat("gen_ai.response.time_to_first_chunk", func(d *data) number { return event.Some(firstChunk(d).Seconds()) }).
		If(hasFirstChunk),
	convention.String("langfuse.observation.completion_start_time", func(d *data) string {
		return d.Start.Add(firstChunk(d)).UTC().Format(time.RFC3339Nano)
	}).If(hasFirstChunk),

	convention.OptionalInt("gen_ai.usage.output_tokens", func(d *data) count { return response(d).Usage.Output }),
	convention.OptionalInt("gen_ai.usage.cache_read.input_tokens", func(d *data) count { return response(d).Usage.CacheRead }),
	convention.OptionalInt("gen_ai.usage.cache_creation.input_tokens", func(d *data) count { return response(d).Usage.CacheWrite }),
	convention.OptionalInt("gen_ai.usage.reasoning.output_tokens", func(d *data) count { return response(d).Usage.Reasoning }),
}

var embeddingAttrs = []attr{
	convention.Int("gen_ai.embeddings.dimension.count", func(d *data) int { return response(d).Dimensions }).
		If(func(d *data) bool { return response(d).Dimensions > 0 }),
	convention.Int("otelgraph.embedding.input_count", func(d *data) int { return request(d).InputCount }),
}

var toolAttrs = []attr{
	convention.String("gen_ai.tool.name", name).Require(),
	convention.OptionalString("gen_ai.tool.call.id", func(d *data) string { return request(d).ToolCallID }),
}

var retrievalAttrs = []attr{
	convention.OptionalString("gen_ai.data_source.id", name),
	convention.OptionalFloat("gen_ai.request.top_k", func(d *data) number { return asNumber(request(d).TopK) }),
	convention.OptionalInt("otelgraph.retrieval.document_count", func(d *data) count { return response(d).DocumentCount }),
}

// wellKnown gives the conventions' value for other common names of a provider.
var wellKnown = map[string]string{
	"azure":     "azure.ai.openai",
	"bedrock":   "aws.bedrock",
	"gemini":    "gcp.gemini",
	"google":    "gcp.gen_ai",
	"googleai":  "gcp.gemini",
	"mistral":   "mistral_ai",
	"vertex":    "gcp.vertex_ai",
	"vertexai":  "gcp.vertex_ai",
	"vertex_ai": "gcp.vertex_ai",
	"watsonx":   "ibm.watsonx.ai",
	"xai":       "x_ai",
}

func provider(d *data) string {
	given := strings.ToLower(request(d).Provider)
	return cmp.Or(wellKnown[given], given, "unknown")
}

func request(d *data) *event.Request   { return d.Result.Request }
func response(d *data) *event.Response { return d.Result.Response }
func model(d *data) string             { return request(d).Model }
func streamed(d *data) bool            { return request(d).Stream }
func hasFirstChunk(d *data) bool       { return response(d).FirstChunk.IsSet() }
func firstChunk(d *data) time.Duration { return response(d).FirstChunk.Or(0) }

func price(d *data) number {
	if d.Result.Cost == nil {
		return number{}
	}
	return event.Some(d.Result.Cost.Total)
}

// asNumber is for top_k, which the conventions declare as a double.
func asNumber(c count) number {
	if n, ok := c.Get(); ok {
		return event.Some(float64(n))
	}
	return number{}
}
