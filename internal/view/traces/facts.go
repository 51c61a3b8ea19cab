package traces

import (
	"cmp"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/attrkey"
	"github.com/otelgraph/otelgraph/internal/attrs"
	"github.com/otelgraph/otelgraph/internal/view/normalize"
)

// Attributes are typed attributes in the order they were recorded.
type Attributes = attrs.List

// Facts are what a span says, in the same terms under every convention.
type Facts struct {
	Role Role
	// Label is the user's name for the work, or the model's name for a model call.
	Label         string
	CorrelationID string
	Outcome       event.Outcome
	// Finish is set on a model call whose response is incomplete.
	Finish Finish
	// Service is the name of the service that recorded the span.
	Service string
	// IsEntry is set when the span is known to be the first that its process or
	// tracer recorded. A missing parent is then no sign of an unfinished run.
	IsEntry bool
	// Error is set when the span has the error status.
	Error Error

	// Attempt is the innermost retry's counter, from 0. Spans inside a retried
	// unit inherit it.
	Attempt int64
	// Index is an instance's position in its fan-out.
	Index event.Optional[int64]
	// Reported is a call's usage. On any other span it sums the calls below.
	Reported Usage
	// Shed is the number of a run's units that a full queue lost.
	Shed int64
	// Metadata is the caller's metadata, without its convention's prefix.
	Metadata Attributes
	// Normalized is the span's attributes, and what another instrumentation's say,
	// under the names of the GenAI conventions. Read content, finish reasons, the
	// session and the user from here.
	Normalized Attributes
}

// Error describes a failure.
type Error struct{ Category, Message string }

// String joins what is known of the failure.
func (e Error) String() string {
	if e.Category == "" || e.Message == "" || strings.HasPrefix(e.Message, e.Category) {
		return cmp.Or(e.Message, e.Category)
	}
	return e.Category + ": " + e.Message
}

// Facts interprets the span.
func (s *Span) Facts() Facts {
	a := s.normalized()
	f := Facts{
		Role:          roleOf(s),
		CorrelationID: a.Text("openarmature.correlation_id", "otelgraph.correlation_id"),
		Outcome:       outcomeOf(s),
		Shed:          a.Int("otelgraph.shed_units").Or(0),
		Metadata:      metadataOf(a),
		Normalized:    a,
	}
	f.Label = cmp.Or(a.Text(labelKeys(f.Role)...), s.Name, "(no name)")
	f.Reported = usageOf(s, a, f.Role)
	f.IsEntry = s.RemoteParent || s.Kind == trace.SpanKindServer || s.Kind == trace.SpanKindConsumer ||
		a.Has("otelgraph.local_root")
	if s.Origin != nil {
		f.Service = s.Origin.Resource.Text("service.name")
	}
	if f.Role == RoleLLM {
		f.Finish = finishOf(f.Normalized)
	}
	if s.Failed() {
		f.Error = errorOf(s)
	}
	if f.Role == RoleInstance {
		f.Index = a.Int("openarmature.node.fan_out_index", "otelgraph.fan_out_index")
	}
	f.Attempt = a.Int("openarmature.llm.attempt_index", "openarmature.node.attempt_index", "otelgraph.attempt", "openwop.node_attempt").Or(0)
	return f
}

func (s *Span) normalized() Attributes {
	var events []normalize.Event
	for _, e := range s.Events {
		if strings.HasPrefix(e.Name, "gen_ai.") && e.Name != attrkey.Evaluation {
			events = append(events, normalize.Event{Name: e.Name, Attributes: e.Attributes})
		}
	}
	return normalize.Attributes(s.Name, s.Attributes, events)
}

func labelKeys(role Role) []attribute.Key {
	const name = "otelgraph.name"
	switch role {
	case RoleOther, RoleWait:
		return nil
	case RoleRun:
		return []attribute.Key{"otelgraph.graph.name", "gen_ai.workflow.name", "openwop.workflow_id", "flow.id", name}
	case RoleLLM, RoleEmbedding, RoleRerank:
		return []attribute.Key{"openarmature.llm.model", "gen_ai.request.model", "model.id", "gen_ai.response.model", name}
	case RoleTool:
		return []attribute.Key{name, "openarmature.tool.name", "gen_ai.tool.name"}
	case RoleRetrieval:
		return []attribute.Key{name, "otelgraph.retrieval.name", "gen_ai.data_source.id"}
	case RoleAgent:
		return []attribute.Key{name, "otelgraph.agent.name", "gen_ai.agent.name"}
	default:
		return []attribute.Key{name, "openarmature.node.name", "gen_ai.node.name", "gen_ai.workflow.name", "openwop.node_id", "step.id"}
	}
}

func outcomeOf(s *Span) event.Outcome {
	declared := s.Attributes.Text("otelgraph.outcome", "openarmature.outcome")
	for _, outcome := range [...]event.Outcome{event.Cancelled, event.Suspended, event.Unfinished} {
		if declared == outcome.String() {
			return outcome
		}
	}
	switch {
	case s.Failed():
		return event.Failed
	case s.End.IsZero():
		return event.Unfinished
	default:
		return event.OK
	}
}

func errorOf(s *Span) Error {
	var exception Attributes
	for _, e := range s.Events {
		if e.Name == "exception" {
			exception = e.Attributes
		}
	}
	return Error{
		Category: cmp.Or(s.Attributes.Text("openarmature.error.category", "error.code", "error.type"), exception.Text("exception.type")),
		Message:  cmp.Or(exception.Text("exception.message"), s.Attributes.Text("error.message"), s.Status.Description),
	}
}

// usageOf reads a, the normalized attributes of s.
func usageOf(s *Span, a Attributes, role Role) Usage {
	if a.Text(attrkey.CountedElsewhere) == "true" {
		return Usage{}
	}
	if calls, ok := a.Int("otelgraph.total.calls").Get(); ok && !role.IsModelCall() {
		return Usage{
			Calls:    calls,
			Input:    a.Int("otelgraph.total.input_tokens"),
			Output:   a.Int("otelgraph.total.output_tokens"),
			USD:      a.Float("otelgraph.total.cost_usd"),
			Unpriced: a.Int("otelgraph.total.unpriced_calls").Or(0),
		}
	}
	u := Usage{
		Input: a.Int("gen_ai.usage.input_tokens", "openarmature.llm.usage.prompt_tokens",
			"openwop.cost.tokens.input", "llm.tokens.input", "gen_ai.usage.prompt_tokens"),
		Output: a.Int("gen_ai.usage.output_tokens", "openarmature.llm.usage.completion_tokens",
			"openwop.cost.tokens.output", "llm.tokens.output", "gen_ai.usage.completion_tokens"),
		USD: a.Float("otelgraph.cost.usd", "openwop.cost.usd", "gen_ai.usage.cost"),
	}
	if role.IsModelCall() {
		u.Calls = 1
		if refused := s.Failed() && !u.IsReported(); !refused && !u.USD.IsSet() {
			u.Unpriced = 1
		}
		if a.Text("otelgraph.cost.partial") == "true" {
			u.Unpriced = 1
		}
	}
	return u
}

var metadataPrefixes = [...]string{"openarmature.user.", "otelgraph.user."}

func metadataOf(all Attributes) Attributes {
	var metadata Attributes
	for _, kv := range all {
		for _, prefix := range metadataPrefixes {
			if key, ok := strings.CutPrefix(string(kv.Key), prefix); ok {
				metadata = append(metadata, attribute.KeyValue{Key: attribute.Key(key), Value: kv.Value})
			}
		}
	}
	return metadata
}

// IsContextKey reports whether key is one that a convention stamps on every log
// record of a run, and so says nothing about any one of them.
func IsContextKey(key attribute.Key) bool {
	for _, prefix := range [...]string{"openarmature.", "otelgraph.", "openwop."} {
		if strings.HasPrefix(string(key), prefix) {
			return true
		}
	}
	switch key {
	case "user.id", "tenant.id", "session.id", "run.id", "flow.id", "gen_ai.conversation.id":
		return true
	default:
		return false
	}
}
