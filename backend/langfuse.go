package backend

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
)

// Langfuse returns the profile for Langfuse. It takes traces over HTTP at
// /api/public/otel, with basic authentication.
func Langfuse() Profile {
	return Profile{Name: "langfuse", Attrs: langfuseAttrs, TracesOnly: true, DropsLinks: true, score: langfuseScore}
}

var langfuseTypes = map[event.Kind]string{
	event.KindLLM: "generation", event.KindEmbedding: "embedding", event.KindRerank: "generation",
	event.KindTool: "tool", event.KindRetrieval: "retriever", event.KindAgent: "agent",
}

func langfuseAttrs(kind event.Kind) []attr {
	const observation = "langfuse.observation."
	rows := []attr{
		typeRow(observation+"type", kind, langfuseTypes, "chain"),
		session, user,
		// These two also keep Langfuse from taking gen_ai.prompt.name for the call's input.
		convention.OptionalString(observation+"input", input),
		convention.OptionalString(observation+"output", output),
		convention.Metadata(observation + "metadata."),

		convention.Bool("langfuse.internal.is_app_root", isRoot).If(isRoot),
		convention.Bool("langfuse.internal.as_root", isRoot).If(isRoot),
		convention.OptionalString("langfuse.trace.name", func(d *data) string { return d.Invocation.Name }).If(isRoot),
		convention.Metadata("langfuse.trace.metadata.").If(isRoot),
	}
	if !kind.IsModelCall() {
		return rows
	}
	// Content is in the two rows above, and a key that starts with gen_ai.prompt would hide it.
	shared := genAIRows(kind, "gen_ai.prompt", "gen_ai.input.", "gen_ai.output.messages", "gen_ai.system_instructions")
	return slices.Concat(rows, shared, []attr{
		convention.OptionalString(observation+"cost_details", func(d *data) string {
			return jsonObject(costParts(d, "input", "output", "total"))
		}),
		convention.String(observation+"completion_start_time", func(d *data) string {
			return d.Start.Add(d.Result.Response.FirstChunk.Or(0)).UTC().Format(time.RFC3339Nano)
		}).If(func(d *data) bool { return d.Result.Response.FirstChunk.IsSet() }),
		convention.String(observation+"prompt.name", func(d *data) string { return d.Result.Request.PromptName }).
			If(func(d *data) bool { return promptNumber(d).IsSet() }),
		convention.OptionalInt(observation+"prompt.version", promptNumber),
	})
}

// isRoot reports whether the span is the first of its work: no other unit, here or in
// another process, has a span around it. Its parent, such as an HTTP server's span, may
// never reach the backend.
func isRoot(d *data) bool {
	inv := d.Invocation
	isFirst := d.Parent == nil || inv.Implicit && d.Parent.Parent == nil
	return isFirst && inv.Caller == nil && !inv.Remote
}

// promptNumber returns the version of a named prompt. Langfuse links only to a whole number.
func promptNumber(d *data) count {
	r := d.Result.Request
	if n, err := strconv.ParseInt(strings.TrimPrefix(r.PromptVersion, "v"), 10, 32); err == nil && r.PromptName != "" {
		return event.Some(n)
	}
	return count{}
}

func langfuseScore(server string, s *event.Score, id string) scoreRequest {
	dataType := "CATEGORICAL"
	if s.Value.IsSet() {
		dataType = "NUMERIC"
	}
	return scoreRequest{
		url: strings.TrimSuffix(server, "/api/public/otel") + "/api/public/scores",
		body: marshal(struct {
			ID            string          `json:"id"`
			Name          string          `json:"name"`
			Value         json.RawMessage `json:"value"`
			DataType      string          `json:"dataType"`
			TraceID       string          `json:"traceId"`
			ObservationID string          `json:"observationId"`
			Comment       string          `json:"comment,omitempty"`
		}{id, s.Name, valueOf(s), dataType, s.Span.TraceID().String(), s.Span.SpanID().String(), s.Explanation}),
	}
}
