package otellangchain

import (
	"cmp"
	"reflect"
	"strings"

	"github.com/tmc/langchaingo/llms"
)

// client is what the type and the fields of a langchaingo client tell of it.
// Without a model's name a call has no price, and no client has a method that
// gives it. A field that a later release renames leaves the name absent.
type client struct {
	provider, model string
	// direct is set for a provider's client itself, with no cache or decorator around it.
	direct bool
}

const modulePrefix = "github.com/tmc/langchaingo/"

// layouts says, for each langchaingo package, whose client it holds and in
// which fields that keeps the names of its models.
var layouts = map[string]struct{ provider, chat, embedding string }{
	"llms/anthropic":         {"anthropic", "model", ""},
	"llms/bedrock":           {"aws.bedrock", "modelID", ""},
	"llms/cloudflare":        {"cloudflare", "options.model", "options.embeddingModel"},
	"llms/cohere":            {"cohere", "client.model", ""},
	"llms/ernie":             {"ernie", "model", ""},
	"llms/googleai":          {"gcp.gemini", "opts.DefaultModel", "opts.DefaultEmbeddingModel"},
	"llms/googleai/palm":     {"gcp.vertex_ai", "", ""},
	"llms/googleai/vertex":   {"gcp.vertex_ai", "opts.DefaultModel", ""},
	"llms/huggingface":       {"huggingface", "client.Model", ""},
	"llms/llamafile":         {"llamafile", "", ""},
	"llms/maritaca":          {"maritaca", "options.model", ""},
	"llms/mistral":           {"mistral_ai", "clientOptions.model", ""},
	"llms/ollama":            {"ollama", "options.model", "options.model"},
	"llms/openai":            {"openai", "model", "client.EmbeddingModel"},
	"llms/watsonx":           {"ibm.watsonx.ai", "modelID", ""},
	"embeddings/bedrock":     {"aws.bedrock", "", "ModelID"},
	"embeddings/huggingface": {"huggingface", "", "Model"},
	"embeddings/jina":        {"jina", "", "Model"},
	"embeddings/voyageai":    {"voyageai", "", "Model"},
}

// chatClient describes llm or, if that is a cache or a wrapper, the client inside.
func chatClient(llm llms.Model) client {
	if wrapped, ok := llm.(*model); ok {
		c := wrapped.client
		return client{provider: cmp.Or(wrapped.cfg.provider, c.provider), model: cmp.Or(wrapped.cfg.model, c.model)}
	}
	if inner, _ := partsOfCache(llm); inner != nil {
		c := chatClient(inner)
		return client{provider: c.provider, model: c.model}
	}
	v := reflect.ValueOf(llm)
	layout, known := layouts[packageOf(v)]
	return client{provider: layout.provider, model: stringField(v, layout.chat), direct: known}
}

func embeddingClient(v reflect.Value) client {
	if packageOf(v) == "embeddings" {
		v = field(v, "client")
	}
	layout := layouts[packageOf(v)]
	return client{provider: layout.provider, model: stringField(v, layout.embedding)}
}

// packageOf returns the package of v's type within langchaingo, or "".
func packageOf(v reflect.Value) string {
	if v = indirect(v); v.IsValid() {
		if pkg, ok := strings.CutPrefix(v.Type().PkgPath(), modulePrefix); ok {
			return pkg
		}
	}
	return ""
}

// field follows a path of field names, and returns the zero Value if it is broken.
func field(v reflect.Value, path string) reflect.Value {
	for name := range strings.SplitSeq(path, ".") {
		if v = indirect(v); v.Kind() != reflect.Struct {
			return reflect.Value{}
		}
		v = v.FieldByName(name)
	}
	return v
}

func stringField(v reflect.Value, path string) string {
	if v = field(v, path); v.Kind() == reflect.String {
		return v.String()
	}
	return ""
}

func indirect(v reflect.Value) reflect.Value {
	for v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	return v
}
