// Package normalize restates other instrumentations' attributes in the current
// OpenTelemetry GenAI conventions, so that the views need to know only those.
//
// Package external says what a span is and what it used. This package adds names, the
// session and the user (normalize.go), and finds content where each instrumentation keeps
// it (content.go). messages.go rewrites messages of any common shape in the conventions'
// JSON. What cannot be understood is passed over: the span's own attributes still show it.
package normalize

import (
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrs"
	"github.com/otelgraph/otelgraph/internal/llm/external"
)

// Event is an event of a span. Older conventions put messages in events.
type Event struct {
	Name       string
	Attributes attrs.List
}

// Attributes returns a span's attributes, followed by those that the conventions would
// have for the same facts. It never replaces or changes an attribute of the span.
func Attributes(spanName string, recorded attrs.List, events []Event) attrs.List {
	if len(events) == 0 && !needsWork(recorded) {
		return recorded
	}
	s := span{recorded: recorded, events: events, all: slices.Clip(recorded)}
	s.addText("session.id", recorded.Text("langfuse.session.id", "gcp.vertex.agent.session_id", "mlflow.trace.session",
		"traceloop.association.properties.session_id", "genkit:sessionId", "ai.telemetry.metadata.sessionId"))
	s.addText("user.id", recorded.Text("langfuse.user.id", "mlflow.trace.user",
		"traceloop.association.properties.user_id", "ai.telemetry.metadata.userId"))

	request, response := external.ModelCall(spanName, recorded)
	s.addUsage(&response)
	switch kind, known := external.KindOf(recorded); {
	case !known:
	case kind.IsModelCall():
		s.addText("gen_ai.request.model", request.Model)
		s.addText("gen_ai.provider.name", request.Provider)
		s.addFinishReason(response.FinishReason)
		if kind == event.KindLLM {
			s.addMessages()
		}
	case kind == event.KindTool:
		s.addText("gen_ai.tool.name", recorded.Text("tool.name", "traceloop.entity.name", "ai.toolCall.name"))
		s.addText("gen_ai.tool.call.id", recorded.Text("tool.id", "tool_call.id", "ai.toolCall.id"))
		s.addText("gen_ai.tool.call.arguments", s.input("gcp.vertex.agent.tool_call_args", "ai.toolCall.args"))
		s.addText("gen_ai.tool.call.result", s.output("gcp.vertex.agent.tool_response", "ai.toolCall.result"))
	case kind == event.KindRetrieval:
		s.addRetrieval()
	case kind == event.KindAgent:
		s.addText("gen_ai.agent.name", recorded.Text("agent.name", "traceloop.entity.name"))
	}
	return s.all
}

// otherPrefixes start the names that only other instrumentations and older conventions use.
var otherPrefixes = [...]string{
	"llm.", "openinference.", "mlflow.", "langfuse.", "traceloop.", "genkit:", "gcp.vertex.agent.", "ai.",
	"gen_ai.prompt", "gen_ai.completion",
}

// needsWork spares most spans the rest. otelgraph's own carry some of those names for
// backends, and say nothing more in them.
func needsWork(recorded attrs.List) bool {
	for i := range recorded {
		key := string(recorded[i].Key)
		for _, prefix := range &otherPrefixes {
			// This runs for every attribute of a file, and one byte tells most names apart.
			if last := len(prefix) - 1; len(key) > last && key[last] == prefix[last] && strings.HasPrefix(key, prefix) {
				return !recorded.Has("otelgraph.kind")
			}
		}
	}
	return false
}

// span is a span that is being normalized. all starts as recorded, and grows.
type span struct {
	recorded, all attrs.List
	events        []Event
}

func (s *span) add(kv attribute.KeyValue) {
	if !s.all.Has(kv.Key) {
		s.all = append(s.all, kv)
	}
}

func (s *span) addText(key attribute.Key, text string) {
	if text != "" {
		s.add(key.String(text))
	}
}

func (s *span) addFinishReason(reason string) {
	if reason != "" {
		s.add(attribute.StringSlice("gen_ai.response.finish_reasons", []string{reason}))
	}
}

func (s *span) addUsage(r *event.Response) {
	addCount := func(name attribute.Key, count event.Optional[int64]) {
		if n, ok := count.Get(); ok {
			s.add(name.Int64(n))
		}
	}
	addCount("gen_ai.usage.input_tokens", r.Usage.Input)
	addCount("gen_ai.usage.output_tokens", r.Usage.Output)
	addCount("gen_ai.usage.cache_read.input_tokens", r.Usage.CacheRead)
	addCount("gen_ai.usage.cache_creation.input_tokens", r.Usage.CacheWrite)
	addCount("gen_ai.usage.reasoning.output_tokens", r.Usage.Reasoning)
	if usd, ok := r.Charge.Get(); ok {
		s.add(attribute.Float64("gen_ai.usage.cost", usd))
	}
}
