package wire

import (
	"cmp"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/skim"
)

// rerankFormat is Cohere's rerank API, which Voyage, Jina, vLLM and others copy.
var rerankFormat = format{
	routes: []route{{suffix: "/rerank", provider: "cohere", kind: event.KindRerank, read: readRerank}},
	add:    (*responseBuilder).addRerank,
}

func readRerank(r *request) {
	// No provider's name is the default for this API, so a known host gives its own.
	r.Provider = cmp.Or(r.Service, r.Provider)
	query, documents := r.body.Get("query"), r.body.Get("documents", "texts")
	r.InputCount, r.TopK = documents.Size(), count(r.body.Get("top_n", "top_k"))
	if r.QueryLength = query.Size(); query.Size() <= queryBytes {
		r.QueryLength = len(query.Text()) // Size counts escapes as they are written.
	}
	r.readExtras("query", "documents", "texts", "top_n", "top_k")
	if !r.content {
		return
	}
	r.Query = query.Text()
	for document := range documents.Items() {
		r.Inputs = append(r.Inputs, documentText(document))
	}
}

// documentText reads a document: a string, an object with a text, or any JSON.
func documentText(v skim.Value) string { return textOrJSON(cmp.Or(v.Get("text"), v)) }

func (b *responseBuilder) addRerank(v skim.Value) bool {
	score := func(result skim.Value) skim.Value { return result.Get("relevance_score", "relevanceScore") }
	results := v.Get("results", "data")
	if results.Kind() != skim.Array || b.kind != event.KindRerank && !score(results.First()).Exists() {
		return false
	}
	b.identify(v.Get("id"), v.Get("model"))
	b.addInputUsage(v)
	b.facts.DocumentCount, b.facts.Documents = event.Some(int64(results.Size())), nil
	if !b.content {
		return true
	}
	for result := range results.Items() {
		b.facts.Documents = append(b.facts.Documents, event.Document{
			Index:   int(amount(result.Get("index"))),
			Score:   float(cmp.Or(score(result), result.Get("score"))),
			Content: documentText(result.Get("document")),
		})
	}
	return true
}
