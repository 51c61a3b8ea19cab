package backend

import (
	"cmp"
	"encoding/json"
	"net/http"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/truncate"
)

// MLflow returns the profile for MLflow 3. It takes traces as protobuf over HTTP, with the
// header x-mlflow-experiment-id. A score becomes an assessment.
func MLflow() Profile {
	return Profile{Name: "mlflow", Attrs: mlflowAttrs, TracesOnly: true, DropsLinks: true, score: mlflowAssessment}
}

var mlflowTypes = map[event.Kind]string{
	event.KindLLM: "CHAT_MODEL", event.KindEmbedding: "EMBEDDING", event.KindRerank: "RERANKER",
	event.KindTool: "TOOL", event.KindRetrieval: "RETRIEVER", event.KindAgent: "AGENT",
	event.KindInvocation: "WORKFLOW", event.KindSubgraph: "WORKFLOW",
}

func mlflowAttrs(kind event.Kind) []attr {
	rows := []attr{
		typeRow("mlflow.spanType", kind, mlflowTypes, "CHAIN"),
		session, user,
		convention.OptionalString("mlflow.spanInputs", input),
	}
	// MLflow parses a string that holds a JSON object, and leaves one that holds an array as
	// text. So a list must be a structured value.
	if kind == event.KindRetrieval || kind == event.KindRerank {
		rows = append(rows, structured("mlflow.spanOutputs", mlflowDocuments))
	} else {
		rows = append(rows, convention.OptionalString("mlflow.spanOutputs", output))
	}
	if kind.IsModelCall() {
		rows = append(rows,
			convention.OptionalString("mlflow.llm.model", modelName),
			convention.OptionalString("mlflow.llm.provider", func(d *data) string {
				return cmp.Or(d.Result.Request.Service, d.Result.Request.Provider)
			}),
			convention.OptionalString("mlflow.chat.tokenUsage", mlflowTokens),
			convention.OptionalString("mlflow.llm.cost", func(d *data) string {
				return jsonObject(costParts(d, "input_cost", "output_cost", "total_cost"))
			}),
			structured("mlflow.chat.tools", mlflowTools),
		)
	}
	return rows
}

func structured(key attribute.Key, items func(*data) []attribute.Value) attr {
	return convention.Computed(key, func(d *data) []attribute.KeyValue {
		if list := items(d); len(list) > 0 {
			return []attribute.KeyValue{{Key: key, Value: attribute.SliceValue(list...)}}
		}
		return nil
	})
}

func mlflowTokens(d *data) string {
	u := usage(d)
	if !u.Input.IsSet() && !u.Output.IsSet() {
		return ""
	}
	tokens := map[string]int64{
		"input_tokens": u.Input.Or(0), "output_tokens": u.Output.Or(0), "total_tokens": u.Input.Or(0) + u.Output.Or(0),
	}
	if n, ok := u.CacheRead.Get(); ok {
		tokens["cache_read_input_tokens"] = n
	}
	if n, ok := u.CacheWrite.Get(); ok {
		tokens["cache_creation_input_tokens"] = n
	}
	return jsonObject(tokens)
}

func mlflowDocuments(d *data) (list []attribute.Value) {
	documents, limit := firstItems(d, d.Result.Response.Documents)
	for _, doc := range documents {
		var metadata []attribute.KeyValue
		if score, ok := doc.Score.Get(); ok {
			metadata = append(metadata, attribute.Float64("score", score))
		}
		list = append(list, attribute.MapValue(
			attribute.String("id", doc.ID),
			attribute.String("page_content", truncate.String(doc.Content, limit)),
			attribute.Map("metadata", metadata...),
		))
	}
	return list
}

func mlflowTools(d *data) (list []attribute.Value) {
	if len(d.Result.Request.Messages) == 0 {
		return nil // Content is off, and the chat view that would show the tools is empty.
	}
	tools, limit := firstItems(d, d.Result.Request.Tools)
	for _, tool := range tools {
		function := attribute.Map("function",
			attribute.String("name", tool.Name), attribute.String("description", truncate.String(tool.Description, limit)))
		list = append(list, attribute.MapValue(attribute.String("type", "function"), function))
	}
	return list
}

func mlflowAssessment(server string, s *event.Score, _ string) scoreRequest {
	type source struct {
		Type string `json:"source_type"`
		ID   string `json:"source_id"`
	}
	type assessment struct {
		Name      string                     `json:"assessment_name"`
		TraceID   string                     `json:"trace_id"`
		SpanID    string                     `json:"span_id"`
		Source    source                     `json:"source"`
		Feedback  map[string]json.RawMessage `json:"feedback"`
		Rationale string                     `json:"rationale,omitempty"`
		Metadata  map[string]string          `json:"metadata,omitempty"`
	}
	a := assessment{
		Name: s.Name, TraceID: "tr-" + s.Span.TraceID().String(), SpanID: s.Span.SpanID().String(),
		Source: source{sourceOf(s), "otelgraph"}, Feedback: map[string]json.RawMessage{"value": valueOf(s)}, Rationale: s.Explanation,
	}
	if s.Value.IsSet() && s.Label != "" {
		a.Metadata = map[string]string{"label": s.Label}
	}
	return scoreRequest{
		url:  server + "/api/3.0/mlflow/traces/" + a.TraceID + "/assessments",
		body: marshal(map[string]assessment{"assessment": a}),
		// Until the trace has arrived.
		early: []int{http.StatusBadRequest, http.StatusNotFound},
	}
}
