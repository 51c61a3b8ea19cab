package external

import (
	"cmp"
	"encoding/json"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/attrs"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// The attributes that say what a span is, by instrumentation.
const (
	keyOperation     attribute.Key = "gen_ai.operation.name"
	keyGenkitType    attribute.Key = "genkit:type"
	keyGenkitSubtype attribute.Key = "genkit:metadata:subtype"
)

// kinds maps the value of each such attribute, in lower case, to a kind of unit.
var kinds = []struct {
	key    attribute.Key
	values map[string]event.Kind
}{
	{keyOperation, map[string]event.Kind{
		"chat": event.KindLLM, "text_completion": event.KindLLM, "generate_content": event.KindLLM,
		"embeddings": event.KindEmbedding, "rerank": event.KindRerank, "execute_tool": event.KindTool,
		"retrieval": event.KindRetrieval, "invoke_agent": event.KindAgent, "invoke_workflow": event.KindInvocation,
		"invoke_node": event.KindNode,
	}},
	{keyGenkitSubtype, map[string]event.Kind{
		"model": event.KindLLM, "embedder": event.KindEmbedding, "tool": event.KindTool, "tool.v2": event.KindTool,
		"retriever": event.KindRetrieval, "reranker": event.KindRerank, "flow": event.KindNode, "flowstep": event.KindNode,
	}},
	{"openinference.span.kind", typeNames},
	{"mlflow.spanType", typeNames},
	{"langfuse.observation.type", typeNames},
	{"traceloop.span.kind", typeNames},
	{"llm.request.type", typeNames},
}

var typeNames = map[string]event.Kind{
	"llm": event.KindLLM, "chat_model": event.KindLLM, "generation": event.KindLLM,
	"chat": event.KindLLM, "completion": event.KindLLM,
	"embedding": event.KindEmbedding, "reranker": event.KindRerank, "rerank": event.KindRerank,
	"tool": event.KindTool, "retriever": event.KindRetrieval, "agent": event.KindAgent,
	"chain": event.KindNode, "workflow": event.KindNode, "task": event.KindNode,
}

// KindOf returns the kind of unit that a span stands for, if its attributes say.
func KindOf(a attrs.List) (event.Kind, bool) {
	for _, k := range kinds {
		if kind, ok := k.values[strings.ToLower(a.Text(k.key))]; ok {
			return kind, true
		}
	}
	// Instrumentation from before the operation name.
	return event.KindLLM, !a.Has(keyOperation) && a.Has("gen_ai.request.model")
}

// MayBeCall reports whether a span that starts with these attributes may turn out to
// be a model call. Genkit says which only at the end.
func MayBeCall(a attrs.List) bool {
	kind, ok := KindOf(a)
	return ok && kind.IsModelCall() || a.Has(keyGenkitType)
}

// ModelCall returns what the span of a model call says, without any content.
func ModelCall(name string, a attrs.List) (event.Request, event.Response) {
	req := event.Request{
		Provider:      a.Text("gen_ai.provider.name", "gen_ai.system", "llm.provider", "llm.system", "mlflow.llm.provider"),
		Model:         a.Text(modelKeys...),
		ServerAddress: a.Text("server.address"),
		ServerPort:    int(a.Int("server.port").Or(0)),
	}
	if op := a.Text(keyOperation); op == event.OperationTextCompletion || op == event.OperationGenerateContent {
		req.Operation = op
	}
	resp := event.Response{
		ID:           a.Text("gen_ai.response.id"),
		Model:        a.Text("gen_ai.response.model"),
		FinishReason: provider.FinishReason(finishReason(a)),
		Usage:        UsageOf(a),
		Charge:       chargeOf(a),
	}
	if a.Has(keyGenkitSubtype) {
		readGenkit(cmp.Or(a.Text("genkit:name"), name), a, &req, &resp)
	}
	req.Service = req.Provider
	return req, resp
}

var modelKeys = []attribute.Key{
	"gen_ai.request.model", "llm.model_name", "embedding.model_name", "reranker.model_name",
	"mlflow.llm.model", "langfuse.observation.model.name",
}

func finishReason(a attrs.List) string {
	v, _ := a.Get("gen_ai.response.finish_reasons")
	switch {
	case v.Type() == attribute.STRINGSLICE && len(v.AsStringSlice()) > 0:
		return v.AsStringSlice()[0]
	case v.Type() == attribute.SLICE && len(v.AsSlice()) > 0:
		return v.AsSlice()[0].String()
	}
	return a.Text("gen_ai.completion.0.finish_reason", "llm.finish_reason", "llm.response.finish_reason")
}

// UsageOf returns the tokens that a span reports.
func UsageOf(a attrs.List) event.Usage {
	const genAI, inference = "gen_ai.usage.", "llm.token_count."
	u := event.Usage{
		Input:  a.Int(genAI+"input_tokens", genAI+"prompt_tokens", inference+"prompt"),
		Output: a.Int(genAI+"output_tokens", genAI+"completion_tokens", inference+"completion"),
		Total:  a.Int(genAI+"total_tokens", "llm.usage.total_tokens", inference+"total"),
		CacheRead: a.Int(genAI+"cache_read.input_tokens", genAI+"cache_read_input_tokens",
			inference+"prompt_details.cache_read"),
		CacheWrite: a.Int(genAI+"cache_creation.input_tokens", genAI+"cache_write.input_tokens",
			genAI+"cache_creation_input_tokens", inference+"prompt_details.cache_write"),
		Reasoning: a.Int(genAI+"reasoning.output_tokens", genAI+"reasoning_tokens", inference+"completion_details.reasoning"),
	}
	if u.Input.IsSet() || u.Output.IsSet() {
		return u
	}
	// MLflow and Langfuse each keep one object.
	counts := object(a, "mlflow.chat.tokenUsage", "langfuse.observation.usage_details")
	u.Input, u.Output = counts.Int("input_tokens", "input"), counts.Int("output_tokens", "output")
	u.CacheRead = counts.Int("cache_read_input_tokens")
	return u
}

// IsUsage reports whether an attribute is a count that backends sum over a trace.
func IsUsage(key attribute.Key) bool {
	name := string(key)
	return strings.HasPrefix(name, "gen_ai.usage.") && strings.HasSuffix(name, "_tokens") ||
		strings.HasPrefix(name, "llm.token_count.") || name == "llm.usage.total_tokens" || name == "mlflow.chat.tokenUsage"
}

func chargeOf(a attrs.List) event.Optional[float64] {
	return cmp.Or(a.Float("gen_ai.usage.cost", "llm.cost.total"),
		object(a, "mlflow.llm.cost", "langfuse.observation.cost_details").Float("total_cost", "total"))
}

// object returns the numbers in an attribute that is a map, or a JSON object as text.
func object(a attrs.List, keys ...attribute.Key) (members attrs.List) {
	var decoded map[string]json.RawMessage
	if text := a.Text(keys...); text != "" && json.Unmarshal([]byte(text), &decoded) == nil {
		for name, value := range decoded {
			members = append(members, attribute.String(name, string(value)))
		}
	}
	return members
}

// readGenkit reads a model's name, such as "googleai/gemini-2.5-flash", and the usage
// inside its response.
func readGenkit(name string, a attrs.List, req *event.Request, resp *event.Response) {
	req.Model = name
	if plugin, model, ok := strings.Cut(name, "/"); ok {
		req.Provider, req.Model = plugin, model
	}
	var output struct {
		FinishReason string
		Usage        struct{ InputTokens, OutputTokens, TotalTokens, CachedContentTokens, ThoughtsTokens int64 }
	}
	_ = json.Unmarshal([]byte(a.Text("genkit:output")), &output) // What cannot be read stays unknown.
	resp.FinishReason = provider.FinishReason(output.FinishReason)
	u := output.Usage
	if u.InputTokens+u.OutputTokens == 0 {
		return // Genkit leaves a zero out, so this is no usage at all.
	}
	// Gemini counts thoughts beside the output, and OpenAI in it.
	isGemini := req.Provider == "googleai" || req.Provider == "vertexai"
	if u.TotalTokens == u.InputTokens+u.OutputTokens+u.ThoughtsTokens || isGemini {
		u.OutputTokens += u.ThoughtsTokens
	}
	resp.Usage = event.Usage{Input: event.Some(u.InputTokens), Output: event.Some(u.OutputTokens)}
	if u.CachedContentTokens > 0 {
		resp.Usage.CacheRead = event.Some(u.CachedContentTokens)
	}
	if u.ThoughtsTokens > 0 {
		resp.Usage.Reasoning = event.Some(u.ThoughtsTokens)
	}
}

// AppendModelCall adds to a span what backends need of a model call, where the span lacks
// it. The result has the call's request, response and cost.
func AppendModelCall(a attrs.List, kind event.Kind, result *event.Result) attrs.List {
	req, resp := result.Request, result.Response
	add := func(kv attribute.KeyValue, known bool) {
		if known && !a.Has(kv.Key) {
			a = append(a, kv)
		}
	}
	if a.Has(keyGenkitSubtype) { // Its facts are inside content, which may have been removed.
		operation := map[event.Kind]string{event.KindLLM: "chat", event.KindEmbedding: "embeddings", event.KindRerank: "rerank"}
		add(keyOperation.String(operation[kind]), true)
		add(attribute.String("gen_ai.provider.name", req.Provider), req.Provider != "")
		add(attribute.String("gen_ai.request.model", req.Model), true)
		add(attribute.Int64("gen_ai.usage.input_tokens", resp.Usage.Input.Or(0)), resp.Usage.Input.IsSet())
		add(attribute.Int64("gen_ai.usage.output_tokens", resp.Usage.Output.Or(0)), resp.Usage.Output.IsSet())
	}
	if result.Cost != nil {
		add(attribute.Float64(attrkey.CostUSD, result.Cost.Total), true)
	}
	gap := result.CostGap
	add(attribute.Bool(attrkey.CostPartial, true), gap.IsPartial())
	add(attribute.String(attrkey.Unpriced, string(gap)), gap != "" && gap != event.GapNoRateCard)
	return a
}
