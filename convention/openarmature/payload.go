package openarmature

import (
	"slices"
	"strconv"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/jsonout"
)

// Payloads are JSON with sorted keys and no white space (§5.5.1), so every
// object here lists its members in alphabetical order.

func inputMessages(d *data) string { return list(d, request(d).Messages, writeMessage) }
func inputTexts(d *data) string    { return list(d, request(d).Inputs, (*jsonout.Writer).String) }
func rerankResults(d *data) string { return list(d, response(d).Documents, writeRerankResult) }
func documents(d *data) string     { return list(d, response(d).Documents, writeDocument) }

func outputToolCalls(d *data) string {
	// Ids and names are there with content off too; arguments are not.
	if !slices.ContainsFunc(toolCalls(d), func(c event.ToolCall) bool { return c.Arguments != "" }) {
		return ""
	}
	return list(d, toolCalls(d), writeToolCall)
}

func extras(d *data) string {
	object := request(d).Extras
	if object == "" {
		return ""
	}
	if object = jsonout.Limited(d.Settings.PayloadLimit, func(w *jsonout.Writer) { w.Embed(object) }); object == "{}" {
		return ""
	}
	return object
}

func list[T any](d *data, items []T, write func(*jsonout.Writer, T)) string {
	if len(items) == 0 {
		return ""
	}
	return jsonout.Limited(d.Settings.PayloadLimit, func(w *jsonout.Writer) { jsonout.Array(w, items, write) })
}

func writeMessage(w *jsonout.Writer, m event.Message) {
	w.Object(func() {
		w.Key("content")
		if len(m.Parts) == 0 || len(m.Parts) == 1 && m.Parts[0].Kind == event.PartText {
			w.String(m.Text())
		} else {
			jsonout.Array(w, m.Parts, writePart)
		}
		w.Key("role").String(string(m.Role))
		w.Member("tool_call_id", m.ToolCallID)
		if len(m.ToolCalls) > 0 {
			jsonout.Array(w.Key("tool_calls"), m.ToolCalls, writeToolCall)
		}
	})
}

func writePart(w *jsonout.Writer, p event.Part) {
	w.Object(func() {
		switch {
		case p.Kind.IsMedia():
			w.Member("detail", p.Detail)
			w.Member("media_type", p.MediaType)
			writeSource(w.Key("source"), p)
			w.Member("type", p.Kind.String())
		case p.Kind.IsServerTool():
			w.Member("id", p.ToolCallID)
			w.Member("name", p.ToolName)
			w.Key("text").String(p.Text)
			w.Member("type", p.Kind.String())
		case p.Kind == event.PartReasoning:
			w.Key("text").String(p.Text)
			w.Member("type", "thinking")
		default:
			w.Key("text").String(p.Text)
			w.Member("type", "text")
		}
	})
}

func writeSource(w *jsonout.Writer, p event.Part) {
	w.Object(func() {
		if p.FileID != "" {
			w.Member("file_id", p.FileID)
			w.Member("type", "file")
			return
		}
		if p.URL != "" {
			w.Member("type", "url")
			w.Member("url", p.URL)
			return
		}
		w.Key("byte_count").Int(p.InlineBytes)
		w.Member("type", "inline_redacted")
	})
}

func writeToolCall(w *jsonout.Writer, c event.ToolCall) {
	w.Object(func() {
		w.Key("arguments").Embed(c.Arguments)
		w.Key("id").String(c.ID)
		w.Key("name").String(c.Name)
	})
}

func writeDocument(w *jsonout.Writer, doc event.Document) {
	w.Object(func() {
		w.Key("content").String(doc.Content)
		w.Member("id", doc.ID)
		if score, ok := doc.Score.Get(); ok {
			w.Key("score").Literal(strconv.FormatFloat(score, 'g', -1, 64))
		}
	})
}

func writeRerankResult(w *jsonout.Writer, doc event.Document) {
	w.Object(func() {
		w.Member("document", doc.Content)
		w.Key("index").Int(doc.Index)
		if score, ok := doc.Score.Get(); ok {
			w.Key("relevance_score").Literal(strconv.FormatFloat(score, 'g', -1, 64))
		}
	})
}
