package backend

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/payload"
	"github.com/otelgraph/otelgraph/truncate"
)

// This file holds the rows that several profiles share.

type (
	attr  = convention.Attr
	data  = convention.Data
	count = event.Optional[int64]
)

// typeRow names a span's type. other is the name for the kinds that names lacks.
func typeRow(key attribute.Key, kind event.Kind, names map[event.Kind]string, other string) attr {
	name := cmp.Or(names[kind], other)
	return convention.String(key, func(*data) string { return name })
}

var openInferenceKinds = map[event.Kind]string{
	event.KindLLM: "LLM", event.KindEmbedding: "EMBEDDING", event.KindRerank: "RERANKER",
	event.KindTool: "TOOL", event.KindRetrieval: "RETRIEVER", event.KindAgent: "AGENT",
}

func openInferenceKind(kind event.Kind) attr {
	return typeRow("openinference.span.kind", kind, openInferenceKinds, "CHAIN")
}

var (
	session = convention.OptionalString("session.id", func(d *data) string { return d.Invocation.SessionID })
	user    = convention.OptionalString("user.id", func(d *data) string { return d.Invocation.UserID })
)

// genAIRows returns the gen_ai.* rows that the GenAI convention has for a kind of unit,
// except those whose key starts with one of without.
func genAIRows(kind event.Kind, without ...string) (rows []attr) {
	conv := genai.New()
	types := slices.DeleteFunc(conv.Spans, func(t convention.SpanType) bool { return !slices.Contains(t.Units, kind) })
	// As in a convention, a unit gets the first type that matches it.
	typeOf := func(d *data) int {
		return slices.IndexFunc(types, func(t convention.SpanType) bool { return t.When == nil || t.When(d) })
	}
	for i, t := range types {
		for _, row := range slices.Concat(t.Attrs, conv.Context) {
			hasPrefix := func(prefix string) bool { return strings.HasPrefix(string(row.Key), prefix) }
			if hasPrefix("gen_ai.") && !slices.ContainsFunc(without, hasPrefix) {
				rows = append(rows, row.If(func(d *data) bool { return !d.Settings.DisableGenAISemconv && typeOf(d) == i }))
			}
		}
	}
	return rows
}

// input returns what a unit was given, as text or JSON within the payload limit.
func input(d *data) string {
	switch d.Kind {
	case event.KindLLM:
		return payload.ChatRequest(d)
	case event.KindEmbedding:
		return payload.Inputs(d)
	case event.KindTool:
		return limited(d, d.Result.Request.Arguments)
	case event.KindRetrieval, event.KindRerank:
		return limited(d, d.Result.Request.Query)
	default:
		return limited(d, d.Input)
	}
}

// output is [input] for what the unit returned.
func output(d *data) string {
	switch d.Kind {
	case event.KindLLM:
		return payload.ChatResponse(d)
	case event.KindEmbedding:
		return ""
	case event.KindTool:
		return limited(d, d.Result.Response.Result)
	case event.KindRetrieval, event.KindRerank:
		return payload.Documents(d)
	default:
		return limited(d, d.Result.Output)
	}
}

func limited(d *data, s string) string { return truncate.String(s, d.Settings.PayloadLimit) }

func usage(d *data) *event.Usage { return &d.Result.Response.Usage }

func modelName(d *data) string { return cmp.Or(d.Result.Response.Model, d.Result.Request.Model) }

// jsonObject returns members as JSON, or "" if there are none.
func jsonObject[V int64 | float64 | string](members map[string]V) string {
	if len(members) == 0 {
		return ""
	}
	encoded, _ := json.Marshal(members) // Counts and prices are finite.
	return string(encoded)
}

// costParts returns a call's cost under a backend's three names, or nil. The parts are
// left out when the provider stated only a total.
func costParts(d *data, in, out, total string) map[string]float64 {
	switch c := d.Result.Cost; {
	case c == nil:
		return nil
	case c.Stated:
		return map[string]float64{total: c.Total}
	default:
		return map[string]float64{in: c.Input + c.CacheRead + c.CacheWrite, out: c.Output + c.Reasoning, total: c.Total}
	}
}

// maxItems bounds the documents, texts or tools that get attributes of their own. A host's
// provider keeps 128 attributes on a span by default.
const maxItems = 20

// firstItems returns the items that get attributes, and the most bytes for each one's text.
func firstItems[T any](d *data, items []T) (first []T, textLimit int) {
	first = items[:min(len(items), maxItems)]
	return first, max(d.Settings.PayloadLimit/max(len(first), 1), truncate.MinLimit)
}

// indexedDocuments lists documents as OpenInference does.
func indexedDocuments(prefix string) attr {
	return convention.Computed(attribute.Key(prefix), func(d *data) (attrs []attribute.KeyValue) {
		documents, limit := firstItems(d, d.Result.Response.Documents)
		for i, doc := range documents {
			key := prefix + strconv.Itoa(i) + ".document."
			attrs = append(attrs, attribute.String(key+"content", truncate.String(doc.Content, limit)))
			if doc.ID != "" {
				attrs = append(attrs, attribute.String(key+"id", doc.ID))
			}
			if score, ok := doc.Score.Get(); ok {
				attrs = append(attrs, attribute.Float64(key+"score", score))
			}
		}
		return attrs
	})
}

// tokenDetails are the parts of a call's tokens, as OpenInference names them.
var tokenDetails = []attr{
	convention.OptionalInt("llm.token_count.prompt_details.cache_read", func(d *data) count { return usage(d).CacheRead }),
	convention.OptionalInt("llm.token_count.prompt_details.cache_write", func(d *data) count { return usage(d).CacheWrite }),
	convention.OptionalInt("llm.token_count.completion_details.reasoning", func(d *data) count { return usage(d).Reasoning }),
}

// metadataText returns the caller's metadata with each value as text.
func metadataText(d *data) map[string]string {
	members := map[string]string{}
	for _, kv := range d.Metadata() {
		members[string(kv.Key)] = kv.Value.String()
	}
	return members
}
