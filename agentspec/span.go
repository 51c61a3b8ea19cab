package agentspec

import (
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
)

// SpanType is one of the specification's kinds of span.
type SpanType string

// The span types.
const (
	FlowExecutionSpan           SpanType = "FlowExecutionSpan"
	NodeExecutionSpan           SpanType = "NodeExecutionSpan"
	AgentExecutionSpan          SpanType = "AgentExecutionSpan"
	SwarmExecutionSpan          SpanType = "SwarmExecutionSpan"
	ManagerWorkersExecutionSpan SpanType = "ManagerWorkersExecutionSpan"
	LlmGenerationSpan           SpanType = "LlmGenerationSpan"
	ToolExecutionSpan           SpanType = "ToolExecutionSpan"
)

// Span is a piece of work as it stood when a processor was called. A processor
// may keep it, and must not modify what it points to.
type Span struct {
	Type SpanType
	Name string
	// ID is the unit's id, and so that of its OpenTelemetry span. ParentID is not
	// valid for a span with nothing above it.
	ID, ParentID trace.SpanID
	TraceID      trace.TraceID
	// End is zero while the span is open.
	Start, End time.Time
	// Component is what the span executes.
	Component Component
	// Events are in order of time, and lie between Start and End.
	Events []Event
	// Metadata holds the invocation's ids, the unit's place in it and the caller's
	// metadata, and at the end the outcome and the cost.
	Metadata []attribute.KeyValue
}

// Component is an Agent Spec component, as far as an invocation reveals it.
type Component struct {
	// ID is the same each time the component runs.
	ID   string
	Name string
	// Type is its component_type, such as "Flow" or "ServerTool".
	Type string
	// Description and Inputs are known for the tools offered to a model, when the
	// observer captures payloads.
	Description string
	Inputs      []Property
	// Provider and Model describe an LLM's configuration.
	Provider, Model string
}

// Property is one input of a tool.
type Property struct {
	Title string
	// Type is a JSON Schema type, or empty when the schema names no single one.
	Type string
}
