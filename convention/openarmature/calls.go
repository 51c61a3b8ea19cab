package openarmature

import (
	"cmp"
	"slices"

	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

type (
	count  = event.Optional[int64]
	number = event.Optional[float64]
)

func callSpans() []convention.SpanType {
	types := []convention.SpanType{
		{
			ID: "llm", Units: []event.Kind{event.KindLLM}, Name: "openarmature.llm.complete", Kind: trace.SpanKindClient,
			Attrs: slices.Concat(llmAttrs, genAI(modelAttrs, chatAttrs), endAttrs),
		},
		{
			ID: "embedding", Units: []event.Kind{event.KindEmbedding}, Name: "openarmature.embedding.complete", Kind: trace.SpanKindClient,
			Attrs: slices.Concat(embeddingAttrs, genAI(modelAttrs), endAttrs),
		},
		{
			ID: "rerank", Units: []event.Kind{event.KindRerank}, Name: "openarmature.rerank.complete", Kind: trace.SpanKindClient,
			Attrs: slices.Concat(rerankAttrs, genAI(modelAttrs), endAttrs),
		},
		{ID: "tool", Units: []event.Kind{event.KindTool}, Name: "openarmature.tool.call", Attrs: slices.Concat(toolAttrs, endAttrs)},
		{ID: "retrieval", Units: []event.Kind{event.KindRetrieval}, Name: "otelgraph.retrieval", Attrs: slices.Concat(retrievalAttrs, endAttrs)},
	}
	for i := range types {
		types[i].FixedParent = true // §5.5: a call's parent is the node that made it.
	}
	return types
}

var llmAttrs = []attr{
	convention.OptionalString("openarmature.llm.model", model),
	convention.Int("openarmature.llm.attempt_index", func(d *data) int { return request(d).Attempt }),
	convention.OptionalString("openarmature.llm.finish_reason", func(d *data) string { return response(d).FinishReason }),
	convention.OptionalInt("openarmature.llm.usage.prompt_tokens", func(d *data) count { return response(d).Usage.Input }),
	convention.OptionalInt("openarmature.llm.usage.completion_tokens", func(d *data) count { return response(d).Usage.Output }),
	convention.OptionalInt("openarmature.llm.usage.total_tokens", func(d *data) count { return response(d).Usage.Total }),
	convention.OptionalInt("openarmature.llm.cache_read.input_tokens", func(d *data) count { return response(d).Usage.CacheRead }),
	convention.OptionalInt("openarmature.llm.cache_creation.input_tokens", func(d *data) count { return response(d).Usage.CacheWrite }),
	convention.OptionalInt("otelgraph.llm.reasoning_tokens", func(d *data) count { return response(d).Usage.Reasoning }),
	convention.OptionalFloat("otelgraph.llm.time_to_first_chunk", firstChunkSeconds),

	convention.Int("openarmature.llm.output.tool_calls.count", func(d *data) int { return len(toolCalls(d)) }).
		If(func(d *data) bool { return len(toolCalls(d)) > 0 }),
	convention.OptionalStrings("openarmature.llm.output.tool_calls.names", eachToolCall(func(c event.ToolCall) string { return c.Name })),
	convention.OptionalStrings("openarmature.llm.output.tool_calls.ids", eachToolCall(func(c event.ToolCall) string { return c.ID })),

	convention.OptionalString("openarmature.llm.input.messages", inputMessages),
	convention.Payload("openarmature.llm.output.content", func(d *data) string { return response(d).Message.Text() }),
	convention.OptionalString("openarmature.llm.output.tool_calls", outputToolCalls),
	convention.OptionalString("openarmature.llm.request.extras", extras),
}

// modelAttrs are the GenAI attributes that all model calls share.
var modelAttrs = []attr{
	convention.OptionalString("gen_ai.system", func(d *data) string { return request(d).Provider }),
	convention.OptionalString("gen_ai.request.model", model),
	convention.OptionalString("gen_ai.response.model", func(d *data) string { return response(d).Model }),
	convention.OptionalString("gen_ai.response.id", func(d *data) string { return response(d).ID }),
	convention.OptionalInt("gen_ai.usage.input_tokens", func(d *data) count { return response(d).Usage.Input }),
}

var chatAttrs = []attr{
	convention.OptionalInt("gen_ai.usage.output_tokens", func(d *data) count { return response(d).Usage.Output }),
	convention.OptionalStrings("gen_ai.response.finish_reasons", finishReasons),
	convention.OptionalFloat("gen_ai.request.temperature", func(d *data) number { return request(d).Params.Temperature }),
	convention.OptionalInt("gen_ai.request.max_tokens", func(d *data) count { return request(d).Params.MaxTokens }),
	convention.OptionalFloat("gen_ai.request.top_p", func(d *data) number { return request(d).Params.TopP }),
	convention.OptionalInt("gen_ai.request.seed", func(d *data) count { return request(d).Params.Seed }),
	convention.OptionalFloat("gen_ai.request.frequency_penalty", func(d *data) number { return request(d).Params.FrequencyPenalty }),
	convention.OptionalFloat("gen_ai.request.presence_penalty", func(d *data) number { return request(d).Params.PresencePenalty }),
	convention.OptionalStrings("gen_ai.request.stop_sequences", func(d *data) []string { return request(d).Params.StopSequences }),
}

var embeddingAttrs = []attr{
	convention.Int("openarmature.embedding.input_count", func(d *data) int { return request(d).InputCount }).Require(),
	convention.Int("openarmature.embedding.dimensions", func(d *data) int { return response(d).Dimensions }).
		If(func(d *data) bool { return response(d).Dimensions > 0 }),
	convention.OptionalString("openarmature.embedding.input.strings", inputTexts),
	convention.OptionalString("openarmature.embedding.request.extras", extras),
}

var rerankAttrs = []attr{
	convention.Int("openarmature.rerank.query_length", func(d *data) int { return request(d).QueryLength }).Require(),
	convention.Int("openarmature.rerank.document_count", func(d *data) int { return request(d).InputCount }).Require(),
	convention.OptionalInt("openarmature.rerank.top_k", func(d *data) count { return request(d).TopK }),
	convention.OptionalInt("openarmature.rerank.result_count", func(d *data) count { return response(d).DocumentCount }),
	convention.OptionalInt("openarmature.rerank.search_units", func(d *data) count { return response(d).Usage.Details.SearchUnits }),
	convention.Payload("openarmature.rerank.query", func(d *data) string { return request(d).Query }),
	convention.OptionalString("openarmature.rerank.documents", inputTexts),
	convention.OptionalString("openarmature.rerank.results", rerankResults),
	convention.OptionalString("openarmature.rerank.request.extras", extras),
}

var toolAttrs = []attr{
	convention.String("openarmature.tool.name", name).Require(),
	convention.OptionalString("openarmature.tool.call.id", func(d *data) string { return request(d).ToolCallID }),
	convention.Payload("openarmature.tool.call.arguments", func(d *data) string { return request(d).Arguments }),
	convention.Payload("openarmature.tool.call.result", func(d *data) string { return response(d).Result }),
	convention.OptionalString("error.type", toolErrorType),
}

var retrievalAttrs = []attr{
	convention.OptionalString("otelgraph.retrieval.name", name),
	convention.OptionalInt("otelgraph.retrieval.top_k", func(d *data) count { return request(d).TopK }),
	convention.OptionalInt("otelgraph.retrieval.document_count", func(d *data) count { return response(d).DocumentCount }),
	convention.Payload("otelgraph.retrieval.query", func(d *data) string { return request(d).Query }),
	convention.OptionalString("otelgraph.retrieval.documents", documents),
}

// toolErrorType names how a tool failed: by the error's own category if it has
// one, and otherwise by its Go type. The default category is the same for every
// failure, so it would tell none apart.
func toolErrorType(d *data) string {
	if f := d.Result.Failure; f != nil && f.Category == event.CallException {
		return cmp.Or(f.Type, category(d))
	}
	return category(d)
}

// genAI puts attributes under the disable_genai_semconv flag.
func genAI(tables ...[]attr) []attr {
	attrs := slices.Concat(tables...)
	for i := range attrs {
		attrs[i] = attrs[i].If(func(d *data) bool { return !d.Settings.DisableGenAISemconv })
	}
	return attrs
}

func request(d *data) *event.Request     { return d.Result.Request }
func response(d *data) *event.Response   { return d.Result.Response }
func model(d *data) string               { return request(d).Model }
func toolCalls(d *data) []event.ToolCall { return response(d).Message.ToolCalls }

func eachToolCall(field func(event.ToolCall) string) func(*data) []string {
	return func(d *data) []string {
		var values []string
		for _, call := range toolCalls(d) {
			values = append(values, field(call))
		}
		return values
	}
}

func finishReasons(d *data) []string {
	if reason := response(d).FinishReason; reason != "" {
		return []string{reason}
	}
	return nil
}

func firstChunkSeconds(d *data) number {
	if wait, ok := response(d).FirstChunk.Get(); ok {
		return event.Some(wait.Seconds())
	}
	return number{}
}
