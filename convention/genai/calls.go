package genai

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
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
	rerank     = "rerank" // The conventions have no value for it yet, and allow one's own.
)

// modelOperation returns the operation of a model call.
func modelOperation(d *data) string {
	switch operation := request(d).Operation; {
	case d.Kind == event.KindEmbedding:
		return embeddings
	case d.Kind == event.KindRerank:
		return rerank
	case operation == event.OperationTextCompletion, operation == event.OperationGenerateContent:
		return operation
	default:
		return chat
	}
}

func callSpans() []convention.SpanType {
	call := func(operation string, subject func(*data) string, kind trace.SpanKind, unit event.Kind, own ...[]attr) convention.SpanType {
		return span(operation, subject, kind, []event.Kind{unit}, append(own, payload.Attrs(unit))...)
	}
	// No unit becomes these. They are here for checking other tracers' spans.
	declared := func(operation string, own ...[]attr) convention.SpanType {
		return span(operation, nil, trace.SpanKindClient, nil, own...)
	}
	// An LLM call's operation follows its API, and is chat unless the request says otherwise.
	otherLLM := func(operation string) convention.SpanType {
		t := call(operation, model, trace.SpanKindClient, event.KindLLM, dimensionAttrs, modelAttrs, chatAttrs)
		t.When = func(d *data) bool { return request(d).Operation == operation }
		return t
	}
	return []convention.SpanType{
		otherLLM(event.OperationTextCompletion),
		otherLLM(event.OperationGenerateContent),
		call(chat, model, trace.SpanKindClient, event.KindLLM, dimensionAttrs, modelAttrs, chatAttrs),
		call(embeddings, model, trace.SpanKindClient, event.KindEmbedding, dimensionAttrs, modelAttrs, embeddingAttrs),
		call(rerank, model, trace.SpanKindClient, event.KindRerank, dimensionAttrs, modelAttrs, rerankAttrs),
		call("execute_tool", name, trace.SpanKindInternal, event.KindTool, toolAttrs),
		call("retrieval", name, trace.SpanKindClient, event.KindRetrieval, retrievalAttrs),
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

var modelAttrs = slices.Concat([]attr{
	convention.OptionalString("gen_ai.response.id", func(d *data) string { return response(d).ID }),
	convention.OptionalInt("gen_ai.usage.input_tokens", func(d *data) count { return response(d).Usage.Input }),
	convention.OptionalFloat("gen_ai.usage.cost", price), // Langfuse's
},
	mediaAttrs("audio", func(u *event.UsageDetails) event.MediaTokens { return u.Audio }),
	mediaAttrs("image", func(u *event.UsageDetails) event.MediaTokens { return u.Image }),
)

// mediaAttrs returns the token counts of one modality.
func mediaAttrs(modality string, of func(*event.UsageDetails) event.MediaTokens) []attr {
	row := func(name string, get func(event.MediaTokens) int64) attr {
		return convention.OptionalInt(attribute.Key("gen_ai.usage."+modality+"."+name), func(d *data) count {
			if n := get(of(&response(d).Usage.Details)); n > 0 {
				return event.Some(n)
			}
			return count{}
		})
	}
	return []attr{
		row("input_tokens", func(t event.MediaTokens) int64 { return t.Input }),
		row("output_tokens", func(t event.MediaTokens) int64 { return t.Output }),
		row("cache_read.input_tokens", func(t event.MediaTokens) int64 { return t.CacheRead }),
	}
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
	convention.OptionalInt("gen_ai.request.choice.count", func(d *data) count { return request(d).Params.Choices }).
		If(func(d *data) bool { return request(d).Params.Choices.Or(1) != 1 }),
	convention.OptionalString("gen_ai.request.reasoning.level", func(d *data) string { return request(d).Params.ReasoningLevel }),
	convention.OptionalString("gen_ai.request.previous_response.id", func(d *data) string { return request(d).PreviousResponseID }),
	convention.OptionalString("gen_ai.prompt.name", func(d *data) string { return request(d).PromptName }),
	convention.OptionalString("gen_ai.prompt.version", func(d *data) string { return request(d).PromptVersion }).
		If(func(d *data) bool { return request(d).PromptName != "" }),
	convention.OptionalString("gen_ai.output.type", func(d *data) string { return request(d).Params.OutputType }),
	// The conventions name a service tier only for OpenAI.
	convention.OptionalString("openai.response.service_tier", serviceTier).If(isOpenAI),
	convention.OptionalString("otelgraph.response.service_tier", serviceTier).If(func(d *data) bool { return !isOpenAI(d) }),

	convention.OptionalStrings("gen_ai.response.finish_reasons", finishReasons),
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

var rerankAttrs = []attr{
	convention.OptionalFloat("gen_ai.request.top_k", func(d *data) number { return asNumber(request(d).TopK) }),
	convention.Int("otelgraph.rerank.document_count", func(d *data) int { return request(d).InputCount }),
	convention.OptionalInt("otelgraph.rerank.result_count", func(d *data) count { return response(d).DocumentCount }),
	convention.OptionalInt("otelgraph.rerank.search_units", func(d *data) count { return response(d).Usage.Details.SearchUnits }),
}

var toolAttrs = []attr{
	toolName,
	agentName,
	convention.OptionalString("gen_ai.tool.call.id", func(d *data) string { return request(d).ToolCallID }),
}

var retrievalAttrs = []attr{
	convention.OptionalString("gen_ai.data_source.id", name),
	convention.OptionalFloat("gen_ai.request.top_k", func(d *data) number { return asNumber(request(d).TopK) }),
	convention.OptionalInt("otelgraph.retrieval.document_count", func(d *data) count { return response(d).DocumentCount }),

	// Langfuse and MLflow know neither the operation nor gen_ai.retrieval.*.
	convention.String("openinference.span.kind", func(*data) string { return "RETRIEVER" }),
	convention.Payload("input.value", func(d *data) string { return request(d).Query }),
	convention.OptionalString("output.value", payload.Documents),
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
	given := strings.ToLower(cmp.Or(request(d).Service, request(d).Provider))
	return cmp.Or(wellKnown[given], given, "unknown")
}

func request(d *data) *event.Request   { return d.Result.Request }
func response(d *data) *event.Response { return d.Result.Response }
func model(d *data) string             { return request(d).Model }
func streamed(d *data) bool            { return request(d).Stream }
func hasFirstChunk(d *data) bool       { return response(d).FirstChunk.IsSet() }
func firstChunk(d *data) time.Duration { return response(d).FirstChunk.Or(0) }

func serviceTier(d *data) string { return response(d).ServiceTier }

func isOpenAI(d *data) bool {
	name := provider(d)
	return name == "openai" || name == "azure.ai.openai"
}

// finishReasons has one entry for each choice. Among several, a reason that never
// came is "error", so that the others keep their positions.
func finishReasons(d *data) []string {
	r := response(d)
	if r.FinishReason == "" && len(r.OtherChoices) == 0 {
		return nil
	}
	reasons := []string{cmp.Or(r.FinishReason, event.FinishError)}
	for _, choice := range r.OtherChoices {
		reasons = append(reasons, cmp.Or(choice.FinishReason, event.FinishError))
	}
	return reasons
}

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
