package wire

import (
	"net/http"
	"slices"
	"strings"
)

// A service is a company's hosted API for models, in whichever format.
type service struct {
	// name is the GenAI conventions' well-known value, where they have one.
	name string
	// shared is set when the host serves more than models.
	shared bool
}

// services lists them by domain. A domain covers its subdomains.
var services = map[string]service{
	"api.openai.com":                    {name: "openai"},
	"api.anthropic.com":                 {name: "anthropic"},
	"generativelanguage.googleapis.com": {name: "gcp.gemini"},
	"openai.azure.com":                  {name: "azure.ai.openai"},
	"cognitiveservices.azure.com":       {name: "azure.ai.openai", shared: true},
	"services.ai.azure.com":             {name: "azure.ai.inference"},
	"models.ai.azure.com":               {name: "azure.ai.inference"},
	"api.cohere.com":                    {name: "cohere"},
	"api.cohere.ai":                     {name: "cohere"},
	"api.deepseek.com":                  {name: "deepseek"},
	"api.groq.com":                      {name: "groq"},
	"api.mistral.ai":                    {name: "mistral_ai"},
	"codestral.mistral.ai":              {name: "mistral_ai"},
	"api.perplexity.ai":                 {name: "perplexity"},
	"api.x.ai":                          {name: "x_ai"},
	"ml.cloud.ibm.com":                  {name: "ibm.watsonx.ai", shared: true},

	"api.cerebras.ai":           {name: "cerebras"},
	"inference.crusoecloud.com": {name: "crusoe"},
	"api.deepinfra.com":         {name: "deepinfra"},
	"api.fireworks.ai":          {name: "fireworks"},
	"inference.heroku.com":      {name: "heroku"},
	"router.huggingface.co":     {name: "huggingface"},
	"api.jina.ai":               {name: "jina"},
	"api.minimax.io":            {name: "minimax"},
	"api.moonshot.ai":           {name: "moonshotai"},
	"api.moonshot.cn":           {name: "moonshotai"},
	"api.novita.ai":             {name: "novita"},
	"integrate.api.nvidia.com":  {name: "nvidia"},
	"ollama.com":                {name: "ollama"},
	"openrouter.ai":             {name: "openrouter"},
	"api.sambanova.ai":          {name: "sambanova"},
	"snowflakecomputing.com":    {name: "snowflake", shared: true},
	"api.together.ai":           {name: "together"},
	"api.together.xyz":          {name: "together"},
	"api.voyageai.com":          {name: "voyageai"},
	"api.writer.com":            {name: "writer"},
	"api.z.ai":                  {name: "zai"},
	"open.bigmodel.cn":          {name: "zhipuai"},
}

// serviceAt returns the service on a host, or the zero service.
func serviceAt(host string) service {
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	switch { // These two put the region in the middle of the name.
	case isVertex(host):
		return service{name: vertex}
	case isBedrock(host):
		return service{name: bedrock}
	}
	for more := true; more; _, host, more = strings.Cut(host, ".") {
		if s, ok := services[host]; ok {
			return s
		}
	}
	return service{}
}

// isProviderHost reports whether a host serves nothing but a provider's API.
func isProviderHost(host string) bool {
	s := serviceAt(host)
	return s.name != "" && !s.shared
}

// IsProvider reports whether req is for a model provider, going by its host and
// its client. Such a request need not be a model call: it may count tokens, list
// models or upload a file.
func IsProvider(req *http.Request) bool {
	if req.URL == nil {
		return false
	}
	if isProviderHost(req.URL.Hostname()) {
		return true
	}
	for _, agent := range req.Header.Values("User-Agent") {
		for word := range strings.FieldsSeq(agent) {
			if slices.ContainsFunc(formats, func(f *format) bool { return f.client != "" && strings.HasPrefix(word, f.client) }) {
				return true
			}
		}
	}
	return req.Header.Get("Anthropic-Version") != ""
}
