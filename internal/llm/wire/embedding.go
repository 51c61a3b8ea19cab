package wire

import (
	"cmp"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// embeddingFormat is every provider's API for embeddings. They differ in little but names.
var embeddingFormat = format{
	routes: []route{
		{suffix: ":embedContent", provider: "gcp.gemini", kind: event.KindEmbedding, certain: true, read: readGeminiEmbedding},
		{suffix: ":batchEmbedContents", provider: "gcp.gemini", kind: event.KindEmbedding, certain: true, read: readGeminiEmbedding},
		// Vertex AI serves image models and others under this verb too.
		{suffix: ":predict", within: "embedding", provider: vertex, kind: event.KindEmbedding, read: readPredict},
		{suffix: "/api/embed", provider: "ollama", kind: event.KindEmbedding, read: readEmbedding},
		{suffix: "/api/embeddings", provider: "ollama", kind: event.KindEmbedding, read: readEmbedding},
		{suffix: "/v1/embed", provider: "cohere", kind: event.KindEmbedding, read: readEmbedding},
		{suffix: "/v2/embed", provider: "cohere", kind: event.KindEmbedding, read: readEmbedding},
		{suffix: "/v1/embeddings", provider: "openai", kind: event.KindEmbedding, certain: true, read: readEmbedding},
		{suffix: "/embeddings", provider: "openai", kind: event.KindEmbedding, read: readEmbedding},
	},
	add: (*responseBuilder).addEmbedding,
}

// embeddingInputs are the members that hold what is to be embedded.
var embeddingInputs = []string{"input", "prompt", "texts", "inputs", "images", "inputText", "inputImage", "singleEmbeddingParams"}

// readEmbedding reads a request to OpenAI, Ollama, Cohere or a model on Bedrock.
func readEmbedding(r *request) {
	input := firstFilled(r.body, embeddingInputs...)
	switch {
	case input.Kind() == skim.Array && input.First().Kind() != skim.Number:
		r.InputCount = input.Size()
	case input.Exists(): // One text, or one list of token ids.
		r.InputCount = 1
	}
	if r.content && input != r.body.Get("images", "inputImage") {
		r.Inputs = texts(cmp.Or(input.Get("text").Get("value"), input))
	}
	r.readExtras(embeddingInputs...)
}

// readGeminiEmbedding reads a request to embedContent or batchEmbedContents.
func readGeminiEmbedding(r *request) {
	r.noteVertex()
	requests := r.body.Get("requests")
	r.InputCount = requests.Size()
	if r.body.Get("content").Exists() {
		requests, r.InputCount = r.body, 1
	}
	r.readExtras("requests", "content")
	if !r.content {
		return
	}
	for one := range requests.Items() {
		r.Inputs = append(r.Inputs, event.Message{Parts: geminiParts(one.Get("content").Get("parts"))}.Text())
	}
}

// readPredict reads a request for embeddings to Vertex AI's predict.
func readPredict(r *request) {
	instances := r.body.Get("instances")
	r.InputCount = instances.Size()
	r.readExtras("instances")
	if !r.content {
		return
	}
	for instance := range instances.Items() {
		r.Inputs = append(r.Inputs, instance.Get("content", "text").Text())
	}
}

func (b *responseBuilder) addEmbedding(v skim.Value) bool {
	vectors := cmp.Or(
		v.Get("embedding", "embeddings", "embeddingsByType"),
		v.Get("data").First().Get("embedding"),
		v.Get("predictions").First().Get("embeddings", "textEmbedding", "imageEmbedding"))
	if !vectors.Exists() {
		return false
	}
	b.identify(v.Get("id"), v.Get("model"))
	b.facts.Dimensions = dimensions(vectors)
	b.addInputUsage(v)
	return true
}

// dimensions returns the length of the first vector, however it is wrapped.
func dimensions(v skim.Value) int {
	switch v.Kind() {
	case skim.Object:
		return dimensions(v.Get("embedding", "values", "float", "int8", "uint8", "base64"))
	case skim.Array:
		if v.First().Kind() == skim.Number {
			return v.Size()
		}
		return dimensions(v.First())
	default:
		const float32Bytes = 4
		return v.Size() * 3 / 4 / float32Bytes // base64
	}
}

// addInputUsage takes the usage of an embedding or a rerank call, which has no output.
func (b *responseBuilder) addInputUsage(v skim.Value) {
	u := &b.facts.Usage
	switch meta, usage := v.Get("meta"), v.Get("usage"); {
	case meta.Get("billed_units").Exists():
		*u = cohereUsage(meta)
	case v.Get("usageMetadata").Exists():
		*u = geminiUsage(v.Get("usageMetadata"), false)
	case usage.Exists():
		b.addOpenAIUsage(usage)
		u.Input = cmp.Or(u.Input, u.Total) // Voyage and Jina give only the total.
		u.Details.SearchUnits = count(usage.Get("search_units"))
	default:
		u.Input = count(v.Get("prompt_eval_count", "inputTextTokenCount"))
		for prediction := range v.Get("predictions").Items() {
			*u = u.Add(event.Usage{Input: count(prediction.Get("embeddings").Get("statistics").Get("token_count"))})
		}
	}
}
