package cost

import (
	"cmp"
	"regexp"
	"strings"
	"time"
)

// A feed holds the providers of a genai-prices file, in its order. Wherever
// several things match a name, the first wins.
type feed []*provider

type provider struct {
	id string
	// matchesName recognises the provider's other names, and matchesModel the
	// models that are its own when no provider is named.
	matchesName, matchesModel matcher
	// matchesURL recognises the start of a URL of its API.
	matchesURL matcher
	// fallbacks are the ids of providers whose models this one resells.
	fallbacks []string
	listings  []listing
}

// A listing is a model with the names that it goes by.
type listing struct {
	model
	matches matcher
}

// A matcher tests a normalised name.
type matcher func(string) bool

// providerID translates the gen_ai.system values that the feed would miss or
// mistake: it takes any name with "openai" in it for OpenAI, for one.
func providerID(system string) string {
	switch system {
	case "az.ai.openai", "azure.ai.openai", "azure.openai", "azure_openai", "az.ai.inference", "azure.ai.inference":
		return "azure"
	case "gcp.gen_ai":
		return "google"
	case "x_ai":
		return "x-ai"
	}
	return system
}

func (f feed) find(n name) *model {
	p, model := f.providerOf(n)
	if p == nil {
		return nil
	}
	if m := f.soldBy(p, model); m != nil {
		return m
	}
	return f.soldBy(p, withDashedDates(model))
}

// providerOf returns the provider that serves n, and its name for the model. A known
// service that the feed lacks has no prices, whichever API it imitates.
func (f feed) providerOf(n name) (*provider, string) {
	if n.service == "" {
		if p := f.at(n); p != nil {
			return p, n.model
		}
	}
	switch seller := cmp.Or(n.service, n.provider); seller {
	case "litellm":
		// This proxy puts the real provider before the model.
		if prefix, model, ok := strings.Cut(n.model, "/"); ok {
			if p := f.named(prefix); p != nil {
				return p, model
			}
		}
		fallthrough
	case "":
		return f.first(func(p *provider) bool { return p.matchesModel(n.model) }), n.model
	default:
		// Hugging Face's router has no list of its own, but one for each path.
		return cmp.Or(f.named(seller), f.at(n)), n.model
	}
}

// at returns the provider whose API is at n's host and path, or nil.
func (f feed) at(n name) *provider {
	if n.host == "" {
		return nil
	}
	url := "https://" + n.host + cmp.Or(n.path, "/")
	return f.first(func(p *provider) bool { return p.matchesURL(url) })
}

func (f feed) named(system string) *provider {
	for _, id := range []string{system, providerID(system)} {
		if p := f.withID(id); p != nil {
			return p
		}
	}
	return f.first(func(p *provider) bool { return p.matchesName(providerID(system)) })
}

func (f feed) withID(id string) *provider {
	return f.first(func(p *provider) bool { return strings.EqualFold(p.id, id) })
}

func (f feed) first(is func(*provider) bool) *provider {
	for _, p := range f {
		if is(p) {
			return p
		}
	}
	return nil
}

// soldBy looks in p's own list and then in those of its fallbacks, but not in
// theirs.
func (f feed) soldBy(p *provider, model string) *model {
	m := p.listed(model)
	for _, id := range p.fallbacks {
		if other := f.withID(id); m == nil && other != nil {
			m = other.listed(model)
		}
	}
	return m
}

func (p *provider) listed(model string) *model {
	for i := range p.listings {
		if l := &p.listings[i]; l.matches(model) {
			return &l.model
		}
	}
	return nil
}

var compactDate = regexp.MustCompile(`-20\d{6}\b`)

// withDashedDates rewrites "-20250807" as "-2025-08-07", as some gateways drop
// the dashes from a snapshot's name.
func withDashedDates(model string) string {
	return compactDate.ReplaceAllStringFunc(model, func(date string) string {
		t, err := time.Parse("-20060102", date)
		if err != nil {
			return date
		}
		return t.Format("-" + time.DateOnly)
	})
}
