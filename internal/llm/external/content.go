// Package external reads the spans of other GenAI instrumentation: which of their
// attributes are content, and what they say about a model call.
//
// It knows the OpenTelemetry GenAI conventions in their old and new spellings,
// OpenLLMetry, OpenInference, Genkit, Google's ADK, MLflow and Langfuse, all from
// their attribute names alone. The observer and the viewer share it.
package external

import (
	"regexp"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/internal/attrs"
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

// genkitQuote matches the content in one of Genkit's own errors, which reach a span only as
// text. The groups are the words that stay: those before and after a tool's name that a
// model made up, or else those before a quote that runs to the end of the text.
var genkitQuote = regexp.MustCompile(`(?s)(tool ")(?:[^"\\]|\\.)*(" not found)|(` + strings.Join([]string{
	`tool execution interrupted: ?`, // before the interrupt's metadata
	`failed to parse json string `,
	`failed to marshal any to JSON string: `,
	`data did not match expected schema:\s`,
	`failed to generate output matching expected schema: `,
	`failed to parse output: `,
}, "|") + `).+`)

// withGenkitQuote adds the content in the text of a Genkit error, if it has any.
func withGenkitQuote(q errinfo.Quotes, message string) errinfo.Quotes {
	m := genkitQuote.FindStringSubmatch(message)
	if m == nil {
		return q
	}
	return q.WithText(m[0], m[1]+m[3]+errinfo.Withheld+m[2])
}

// RemoveContent takes the content out of f's attributes, events and status. It copies
// each slice that it changes.
//
// known returns the content that is already known to be in an error's text. What else is
// found there is added to recent, because the span's ancestors end with the same text.
func RemoveContent(f *spandata.Fields, known func(message string) errinfo.Quotes, recent *errinfo.Recent) {
	kind, hasKind := KindOf(f.Attributes)
	isGenkit := attrs.List(f.Attributes).Has(keyGenkitType)
	message := func(text string) string {
		q := known(text)
		if status, _ := errinfo.StatusIn(text); hasKind && kind.IsModelCall() && errinfo.EchoesInput(status) {
			q = q.WithRefusal(errinfo.Refusal{Status: status})
		}
		if q = q.WithMessage(text); isGenkit {
			q = withGenkitQuote(q, text)
		}
		recent.Add(q)
		return q.Apply(text)
	}
	without := func(list []attribute.KeyValue) []attribute.KeyValue {
		list = slices.DeleteFunc(slices.Clone(list), func(kv attribute.KeyValue) bool { return IsContent(kv.Key) })
		for i, kv := range list {
			if kv.Key == spandata.ExceptionMessage || kv.Key == "error.message" {
				list[i] = text.MapAttribute(kv, message)
			}
		}
		return list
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
