// Package external reads the spans of other GenAI instrumentation: which of their
// attributes are content, and what they say about a model call.
//
// It knows the OpenTelemetry GenAI conventions in their old and new spellings,
// OpenLLMetry, OpenInference, Genkit, Google's ADK, MLflow and Langfuse, all from
// their attribute names alone. The observer and the viewer share it.
package external

import (
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/export/spandata"
	"github.com/otelgraph/otelgraph/internal/text"
)

// contentKeys lists the attributes that hold content. A key also covers its indexed
// forms, such as gen_ai.prompt.0.content.
var contentKeys = func() map[string]bool {
	keys := map[string]bool{}
	for prefix, names := range map[string]string{
		"gen_ai.": `input.messages output.messages system_instructions tool.definitions tool.description
			tool.call.arguments tool.call.result retrieval.query.text retrieval.documents prompt completion
			prompt.variable evaluation.explanation event.content`,
		"genkit:": "input output init",
		"llm.": `function_call input_messages output_messages prompts choices tools prompt_template.variables
			prompt_template.template request.functions`,
		"":                      "input.value output.value retrieval.documents embedding.embeddings",
		"tool.":                 "parameters description json_schema",
		"reranker.":             "query input_documents output_documents",
		"traceloop.":            "entity.input entity.output prompt.template prompt.template_variables",
		"gcp.vertex.agent.":     "llm_request llm_response tool_call_args tool_response data",
		"mlflow.":               "spanInputs spanOutputs chat.messages chat.tools",
		"langfuse.observation.": "input output",
		"langfuse.trace.":       "input output",
	} {
		for name := range strings.FieldsSeq(names) {
			keys[prefix+name] = true
		}
	}
	return keys
}()

// IsContent reports whether an attribute holds content.
func IsContent(key attribute.Key) bool {
	name := string(key)
	if name == "gen_ai.prompt.name" || name == "gen_ai.prompt.version" {
		return false
	}
	for !contentKeys[name] {
		dot := strings.LastIndexByte(name, '.')
		if dot < 0 {
			return false
		}
		name = name[:dot]
	}
	return true
}

// IsLoggedContent is [IsContent] for a log record, where names such as input.value are
// as likely to be the user's own.
func IsLoggedContent(key attribute.Key) bool {
	return strings.HasPrefix(string(key), "gen_ai.") && IsContent(key)
}

// IsMessageEvent reports whether all of an event's attributes may be content.
func IsMessageEvent(name string) bool {
	return name == "gen_ai.choice" || strings.HasPrefix(name, "gen_ai.content.") ||
		strings.HasPrefix(name, "gen_ai.") && strings.HasSuffix(name, ".message")
}

// genkitInterrupt starts the error of an interrupted Genkit tool. The interrupt's
// metadata follows it.
const genkitInterrupt = "tool execution interrupted"

// RemoveContent takes the content out of f's attributes, events and status. It copies
// each slice that it changes. quotes is what is known of the span's errors.
func RemoveContent(f *spandata.Fields, quotes func(message string) errinfo.Quotes) {
	message := func(text string) string {
		if before, rest, found := strings.Cut(text, genkitInterrupt); found && rest != "" {
			text = before + genkitInterrupt + ": " + errinfo.Withheld
		}
		return quotes(text).Apply(text)
	}
	without := func(attrs []attribute.KeyValue) []attribute.KeyValue {
		attrs = slices.DeleteFunc(slices.Clone(attrs), func(kv attribute.KeyValue) bool { return IsContent(kv.Key) })
		for i, kv := range attrs {
			if kv.Key == spandata.ExceptionMessage || kv.Key == "error.message" {
				attrs[i] = text.MapAttribute(kv, message)
			}
		}
		return attrs
	}
	f.Attributes = without(f.Attributes)
	if f.Status.Description != "" {
		f.Status.Description = message(f.Status.Description)
	}
	f.Events = text.Map(f.Events, func(e sdktrace.Event) sdktrace.Event {
		if e.Attributes = without(e.Attributes); IsMessageEvent(e.Name) {
			e.Attributes = slices.DeleteFunc(e.Attributes, func(kv attribute.KeyValue) bool {
				return kv.Key != "gen_ai.system" && kv.Key != "gen_ai.provider.name"
			})
		}
		return e
	})
}
