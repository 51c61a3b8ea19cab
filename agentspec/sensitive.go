package agentspec

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/jsonout"
	"github.com/otelgraph/otelgraph/internal/text"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/truncate"
)

// sensitiveBuilder builds the sensitive fields of events. Where no processor may see
// them, or the observer did not capture them, it returns nil: a mask is true,
// and an empty prompt would not be.
type sensitiveBuilder struct {
	payloads bool
	limit    int
}

func (t *Trace) sensitiveBuilder(ctx context.Context) sensitiveBuilder {
	if !t.unmasks() {
		return sensitiveBuilder{}
	}
	return sensitiveBuilder{payloads: captured(ctx).Payloads, limit: t.limit}
}

// captured says what the observer of the invocation in ctx records.
func captured(ctx context.Context) observer.Capture { return (*observer.Observer)(nil).Capture(ctx) }

// given returns what a unit started with.
func (v sensitiveBuilder) given(u *event.Unit) *Sensitive {
	switch {
	case !u.Kind.IsCall():
		return v.state(u.Input)
	case !v.payloads || len(u.Request.Messages)+len(u.Request.Arguments)+len(u.Request.Query) == 0:
		return nil
	case u.Kind == event.KindTool:
		return &Sensitive{Data: v.object("input", u.Request.Arguments)}
	case u.Kind == event.KindRetrieval:
		return &Sensitive{Data: v.wrap("query", func(w *writer) { w.String(u.Request.Query) })}
	}
	s := new(Sensitive)
	for _, m := range u.Request.Messages {
		s.Prompt = append(s.Prompt, Message{Role: m.Role, Content: v.text(flatten(m))})
	}
	return s
}

// returned returns what a unit ended with.
func (v sensitiveBuilder) returned(u *event.Unit, r *event.Result) *Sensitive {
	switch {
	case !u.Kind.IsCall():
		return v.state(r.Output)
	case !v.payloads || !hasAnswer(r.Response):
		return nil
	case u.Kind == event.KindTool:
		return &Sensitive{Data: v.object("output", r.Response.Result)}
	case u.Kind == event.KindRetrieval:
		return &Sensitive{Data: v.wrap("documents", func(w *writer) { jsonout.Array(w, r.Response.Documents, writeDocument) })}
	}
	answer := r.Response.Message
	return &Sensitive{Text: v.text(flatten(answer)), ToolCalls: v.toolCalls(answer.ToolCalls)}
}

// hasAnswer is false for a response whose content a full queue may have dropped.
// That leaves the names of tool calls and the number of documents.
func hasAnswer(r *event.Response) bool {
	return r.Result != "" || len(r.Message.Parts)+len(r.Documents) > 0 || r.DocumentCount == event.Some[int64](0) ||
		slices.ContainsFunc(r.Message.ToolCalls, func(c event.ToolCall) bool { return c.Arguments != "" })
}

func (v sensitiveBuilder) state(snapshot string) *Sensitive {
	if v.limit == 0 || snapshot == "" {
		return nil
	}
	return &Sensitive{Data: v.object("value", snapshot)}
}

// chunk returns nil for text that a redaction policy may have withheld.
func (v sensitiveBuilder) chunk(ctx context.Context, c event.Chunk) *Sensitive {
	if !v.payloads || c.Text == "" && observer.Redaction(ctx) != nil {
		return nil
	}
	return &Sensitive{Text: v.text(c.Text)}
}

func (v sensitiveBuilder) text(s string) string { return truncate.String(s, v.limit) }

func (v sensitiveBuilder) toolCalls(calls []event.ToolCall) []event.ToolCall {
	return text.Map(calls, func(c event.ToolCall) event.ToolCall {
		c.Arguments = v.text(c.Arguments)
		return c
	})
}

// object returns a value as the JSON object that the specification asks for. One
// that is no object, or no JSON, is put under key.
func (v sensitiveBuilder) object(key, value string) string {
	switch trimmed := strings.TrimSpace(value); {
	case trimmed == "":
		return "{}"
	case len(value) > v.limit:
		return truncated(v.text(value))
	case trimmed[0] == '{' && json.Valid([]byte(trimmed)):
		return trimmed
	default:
		return v.wrap(key, func(w *writer) { w.Embed(value) })
	}
}

func (v sensitiveBuilder) wrap(key string, value func(*writer)) string {
	object := jsonout.Limited(v.limit, func(w *writer) { w.Object(func() { value(w.Key(key)) }) })
	if !json.Valid([]byte(object)) {
		return truncated(object)
	}
	return object
}

// truncated keeps the start of an object that was too long, as text in an object.
func truncated(start string) string {
	return string(encode(func(w *writer) { w.Key("truncated").String(start) }))
}

func writeDocument(w *writer, d event.Document) {
	w.Object(func() {
		stringOrNull(w.Key("id"), d.ID)
		floatOrNull(w.Key("score"), d.Score)
		w.Key("content").String(d.Content)
	})
}

// flatten returns a message as the one string that Agent Spec has room for, with
// a placeholder for each piece of media, and without reasoning.
func flatten(m event.Message) string {
	var parts []string
	for _, p := range m.Parts {
		switch {
		case p.Kind == event.PartText:
			parts = append(parts, p.Text)
		case p.Kind.IsMedia() && p.URL != "":
			parts = append(parts, fmt.Sprintf("[%s %s]", p.Kind, p.URL))
		case p.Kind.IsMedia():
			parts = append(parts, fmt.Sprintf("[inline %s, %d bytes]", p.Kind, p.InlineBytes))
		}
	}
	return strings.Join(parts, "")
}
