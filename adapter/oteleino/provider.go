package oteleino

import (
	"cmp"
	"strings"
)

// providers maps the types that eino-ext's models and embedders declare to the systems
// that serve them. Any other type may be just the name of a Go type, which Eino uses
// for a component that has no GetType method.
var providers = map[string]string{
	"OpenAI": "openai", "Claude": "anthropic", "Gemini": "gcp.gemini", "Ollama": "ollama", "DeepSeek": "deepseek",
	"Ark": "ark", "ArkBot": "arkbot", "Qwen": "qwen", "QianFan": "qianfan", "OpenRouter": "openrouter",
	"DashScope": "dashscope", "TencentCloud": "tencentcloud",
}

// providerOf returns the system that serves a model or an embedder, or "" if that is not
// known. typ is the component's own type, and "" when the RunInfo may be another's.
func (h *handler) providerOf(typ, extPackage string) string {
	if named, ok := h.providers[typ]; ok {
		return named
	}
	if pkg := strings.TrimPrefix(extPackage, "agentic"); pkg != "" {
		for declared, provider := range providers {
			if strings.EqualFold(declared, pkg) {
				return provider
			}
		}
		return pkg
	}
	family, _, _ := strings.Cut(strings.TrimPrefix(typ, "Agentic"), "/") // As in "AgenticOpenAI/Responses".
	return cmp.Or(h.providers[family], providers[family])
}

// ownType returns the Type of the RunInfo if it describes the model that is starting,
// and otherwise "".
func (u *unit) ownType(s *startInfo, model string) string {
	switch {
	case !s.isNode():
		return s.Type
	case s.site.indirect, s.site.failover && !u.parent.isFirstModel(model):
		return ""
	default:
		return s.Type
	}
}

// isFirstModel reports whether model is the first that an agent's graph has called through
// ADK's failover. That is the configured model, which the node's RunInfo describes.
func (u *unit) isFirstModel(model string) bool {
	if u == nil {
		return false
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	children := u.childStateLocked()
	children.firstModel = cmp.Or(children.firstModel, model)
	return children.firstModel == model
}
