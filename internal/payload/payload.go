// Package payload holds the rows for the content of calls, under the names and
// in the JSON of the OpenTelemetry GenAI conventions. Specifications that have
// no place for content borrow them.
//
// Every row is empty unless the observer captures payloads. A list stays valid
// against its schema when it is cut to the payload limit.
package payload

import (
	"slices"
	"strconv"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

type data = convention.Data

// Attrs returns the content rows for a kind of call.
func Attrs(kind event.Kind) []convention.Attr {
	switch kind {
	case event.KindLLM:
		return []convention.Attr{
			convention.OptionalString("gen_ai.system_instructions", systemInstructions),
			convention.OptionalString("gen_ai.input.messages", inputMessages),
			convention.OptionalString("gen_ai.output.messages", outputMessages),
			convention.OptionalString("gen_ai.tool.definitions", toolDefinitions),
			convention.Payload("otelgraph.request.extras", func(d *data) string { return d.Result.Request.Extras }),
		}
	case event.KindEmbedding:
		return []convention.Attr{convention.OptionalString("otelgraph.embedding.inputs", embeddingInputs)}
	case event.KindRerank:
		return []convention.Attr{
			convention.Payload("otelgraph.rerank.query", func(d *data) string { return d.Result.Request.Query }),
			convention.OptionalString("otelgraph.rerank.documents", embeddingInputs),
			convention.OptionalString("otelgraph.rerank.results", Documents),
		}
	case event.KindTool:
		return []convention.Attr{
			convention.Payload("gen_ai.tool.call.arguments", func(d *data) string { return d.Result.Request.Arguments }),
			convention.Payload("gen_ai.tool.call.result", func(d *data) string { return d.Result.Response.Result }),
		}
	case event.KindRetrieval:
		return []convention.Attr{
			convention.Payload("gen_ai.retrieval.query.text", func(d *data) string { return d.Result.Request.Query }),
			convention.OptionalString("gen_ai.retrieval.documents", Documents),
		}
	default:
		return nil
	}
}

// Borrowed returns [Attrs] for a convention with names of its own, where the
// disable_genai_semconv flag turns them off.
func Borrowed(kind event.Kind) []convention.Attr {
	attrs := Attrs(kind)
	for i := range attrs {
		attrs[i] = attrs[i].If(func(d *data) bool { return !d.Settings.DisableGenAISemconv })
	}
	return attrs
}

func toolDefinitions(d *data) string {
	r := d.Result.Request
	// Names are there with payloads off too, and the attribute is opt-in.
	if len(r.Messages) == 0 && !slices.ContainsFunc(r.Tools, func(t event.ToolDefinition) bool { return t.Description+t.Parameters != "" }) {
		return ""
	}
	return head(d.Settings.PayloadLimit, r.Tools, writeTool, func(marker string) event.ToolDefinition {
		return event.ToolDefinition{Name: marker}
	})
}

func writeTool(e *encoder, t event.ToolDefinition) {
	e.Object(func() {
		e.Member("description", e.cut(t.Description))
		e.Key("name").String(t.Name)
		// Part of a schema is no schema.
		if t.Parameters != "" && len(t.Parameters) <= e.textLimit {
			e.Key("parameters").Embed(t.Parameters)
		}
		e.Member("type", "function")
	})
}

// Documents returns the documents that a retrieval or a rerank returned, as a JSON array.
func Documents(d *data) string {
	return head(d.Settings.PayloadLimit, d.Result.Response.Documents, writeDocument, func(marker string) event.Document {
		return event.Document{Content: marker}
	})
}

// writeDocument writes an id and a score even where the retriever gave none,
// because the schema requires both.
func writeDocument(e *encoder, doc event.Document) {
	e.Object(func() {
		e.Member("content", e.cut(doc.Content))
		e.Key("id").String(doc.ID)
		e.Key("score").Literal(strconv.FormatFloat(doc.Score.Or(0), 'g', -1, 64))
	})
}

func embeddingInputs(d *data) string {
	return head(d.Settings.PayloadLimit, d.Result.Request.Inputs,
		func(e *encoder, input string) { e.String(e.cut(input)) },
		func(marker string) string { return marker })
}
