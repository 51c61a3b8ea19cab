package agentspec

import (
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/event"
)

// EventType is one of the specification's kinds of event.
type EventType string

// The events at the two ends of a span.
const (
	FlowExecutionStart           EventType = "FlowExecutionStart"
	FlowExecutionEnd             EventType = "FlowExecutionEnd"
	NodeExecutionStart           EventType = "NodeExecutionStart"
	NodeExecutionEnd             EventType = "NodeExecutionEnd"
	AgentExecutionStart          EventType = "AgentExecutionStart"
	AgentExecutionEnd            EventType = "AgentExecutionEnd"
	SwarmExecutionStart          EventType = "SwarmExecutionStart"
	SwarmExecutionEnd            EventType = "SwarmExecutionEnd"
	ManagerWorkersExecutionStart EventType = "ManagerWorkersExecutionStart"
	ManagerWorkersExecutionEnd   EventType = "ManagerWorkersExecutionEnd"
	LlmGenerationRequest         EventType = "LlmGenerationRequest"
	LlmGenerationResponse        EventType = "LlmGenerationResponse"
	ToolExecutionRequest         EventType = "ToolExecutionRequest"
	ToolExecutionResponse        EventType = "ToolExecutionResponse"
)

// The events within a span.
const (
	// LlmGenerationChunkReceived is the reference implementation's name for the
	// specification's LlmGenerationStreamingChunkReceived.
	LlmGenerationChunkReceived          EventType = "LlmGenerationChunkReceived"
	ToolExecutionStreamingChunkReceived EventType = "ToolExecutionStreamingChunkReceived"
	ToolConfirmationRequest             EventType = "ToolConfirmationRequest"
	ToolConfirmationResponse            EventType = "ToolConfirmationResponse"
	HumanInTheLoopRequest               EventType = "HumanInTheLoopRequest"
	HumanInTheLoopResponse              EventType = "HumanInTheLoopResponse"
	ConversationMessageAdded            EventType = "ConversationMessageAdded"
	StateSnapshotEmitted                EventType = "StateSnapshotEmitted"
	ExceptionRaised                     EventType = "ExceptionRaised"
)

// Event is something that happened at an instant, in one span. The fields that
// its type does not have are zero.
type Event struct {
	Type EventType
	ID   string
	// Name defaults to the type.
	Name, Description string
	Time              time.Time
	// Metadata starts with the trace_id and the span_id of the event's span.
	Metadata []attribute.KeyValue
	// Component is the flow, node, agent, team, model or tool concerned.
	Component Component

	// RequestID is shared by a request, its chunks and its response.
	RequestID string
	// ToolExecutionRequestID is the RequestID of the execution that a
	// confirmation is about, and Confirmed is the answer.
	ToolExecutionRequestID string
	Confirmed              bool

	// Tools and Params belong to a request to a model, and the rest to its answer.
	Tools                     []Component
	Params                    event.Params
	CompletionID              string
	InputTokens, OutputTokens event.Optional[int64]

	BranchSelected string
	ConversationID string
	ExceptionType  string

	// Sensitive is nil when it is masked, or the observer did not capture it.
	Sensitive *Sensitive
}

// Sensitive holds the fields of an event that the specification marks as such.
type Sensitive struct {
	// Data is a JSON object: inputs, outputs, a state snapshot, or the content of
	// a human-in-the-loop request or response.
	Data string
	// Text is a model's answer, a chunk, or an exception's message.
	Text       string
	Stacktrace string
	// Prompt is what a model was sent, and ToolCalls what it asked for.
	Prompt    []Message
	ToolCalls []event.ToolCall
	// Message is the one that was added to a conversation.
	Message Message
}

// Message is one turn of a conversation. ID and Sender may be empty.
type Message struct {
	ID, Sender string
	Role       event.Role
	Content    string
}
