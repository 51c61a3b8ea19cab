// Package payload has the typed payloads of the AGENTOBS trace namespace: a
// [Span] for one unit of work, a [Step] for one turn of an agent, and a [Run]
// that sums a whole run. Give one to [agentobs.New], which validates it, or fill
// one with [agentobs.Event.DecodePayload].
//
// Nothing here has a field for a prompt, a tool's arguments or a model's
// reasoning. Where the RFC records them it records a [Hash].
//
// [Normalize] takes the model, usage and cost from a provider's raw response.
package payload

import (
	"crypto/sha256"
	"encoding/hex"
	"math"
	"slices"
	"time"
)

// Operation is the kind of work a span or step did.
type Operation string

// The RFC's operations.
const (
	OpChat            Operation = "chat"
	OpTextCompletion  Operation = "text_completion"
	OpEmbeddings      Operation = "embeddings"
	OpImageGeneration Operation = "image_generation"
	OpExecuteTool     Operation = "execute_tool"
	OpInvokeAgent     Operation = "invoke_agent"
	OpCreateAgent     Operation = "create_agent"
	OpReasoning       Operation = "reasoning"
)

var operations = []Operation{OpChat, OpTextCompletion, OpEmbeddings, OpImageGeneration, OpExecuteTool, OpInvokeAgent, OpCreateAgent, OpReasoning}

// SpanKind is OpenTelemetry's span kind.
type SpanKind string

// The span kinds.
const (
	KindClient   SpanKind = "CLIENT"
	KindServer   SpanKind = "SERVER"
	KindInternal SpanKind = "INTERNAL"
	KindConsumer SpanKind = "CONSUMER"
	KindProducer SpanKind = "PRODUCER"
)

// Status is how a span, step or run ended.
type Status string

// The statuses. Only a run can exceed its steps.
const (
	StatusOK               Status = "ok"
	StatusError            Status = "error"
	StatusTimeout          Status = "timeout"
	StatusMaxStepsExceeded Status = "max_steps_exceeded"
)

// Timing is when work started and ended.
type Timing struct {
	StartUnixNano int64   `json:"start_time_unix_nano"`
	EndUnixNano   int64   `json:"end_time_unix_nano"`
	DurationMS    float64 `json:"duration_ms"`
}

// Between returns the timing of work from start to end. It measures by the
// monotonic clock where the times have one, and is never negative.
func Between(start, end time.Time) Timing {
	took := max(end.Sub(start), 0)
	return Timing{start.UnixNano(), start.UnixNano() + int64(took), float64(took) / 1e6}
}

func (t Timing) check(c checker) {
	notNegative(c, "start_time_unix_nano", t.StartUnixNano)
	notNegative(c, "duration_ms", t.DurationMS)
	holds(c, t.EndUnixNano >= t.StartUnixNano, "end_time_unix_nano", t.EndUnixNano, "must not be before the start")
	holds(c, math.Abs(float64(t.EndUnixNano-t.StartUnixNano)/1e6-t.DurationMS) <= 1, "duration_ms", t.DurationMS, "must be within 1 ms of end - start")
}

// Span is the payload of the llm.trace.span.* events.
type Span struct {
	TraceID      string    `json:"trace_id"`
	SpanID       string    `json:"span_id"`
	ParentSpanID string    `json:"parent_span_id,omitempty"`
	AgentRunID   string    `json:"agent_run_id,omitempty"`
	Name         string    `json:"span_name"`
	Operation    Operation `json:"operation"`
	Kind         SpanKind  `json:"span_kind"`
	Status       Status    `json:"status"`
	Timing

	Model          *Model          `json:"model,omitempty"`
	TokenUsage     *TokenUsage     `json:"token_usage,omitempty"`
	Cost           *Cost           `json:"cost,omitempty"`
	ToolCalls      []ToolCall      `json:"tool_calls"`
	ReasoningSteps []ReasoningStep `json:"reasoning_steps"`
	FinishReason   string          `json:"finish_reason,omitempty"`
	Error          string          `json:"error,omitempty"`
	ErrorType      string          `json:"error_type,omitempty"`
	// Attributes holds strings, numbers and booleans, any of which may be marked
	// with redact.Mark.
	Attributes map[string]any `json:"attributes,omitempty"`
}

// Validate returns an [agentobs.ValidationError] for each rule that s breaks.
func (s Span) Validate() error {
	c := newChecker()
	c.ids(s.TraceID, s.SpanID, s.ParentSpanID)
	c.required("span_name", s.Name)
	oneOf(c, "operation", s.Operation, operations...)
	oneOf(c, "span_kind", s.Kind, KindClient, KindServer, KindInternal, KindConsumer, KindProducer)
	oneOf(c, "status", s.Status, StatusOK, StatusError, StatusTimeout)
	s.check(c)
	c.call(s.Model, s.TokenUsage, s.Cost)
	each(c, "tool_calls", s.ToolCalls)
	each(c, "reasoning_steps", s.ReasoningSteps)
	c.scalars("attributes", s.Attributes)
	return c.err()
}

// Step is the payload of llm.trace.agent.step: one turn of an agent's loop.
type Step struct {
	AgentRunID   string    `json:"agent_run_id"`
	Index        int       `json:"step_index"`
	TraceID      string    `json:"trace_id"`
	SpanID       string    `json:"span_id"`
	ParentSpanID string    `json:"parent_span_id,omitempty"`
	Operation    Operation `json:"operation"`
	Status       Status    `json:"status"`
	Timing

	Model          *Model          `json:"model,omitempty"`
	TokenUsage     *TokenUsage     `json:"token_usage,omitempty"`
	Cost           *Cost           `json:"cost,omitempty"`
	ToolCalls      []ToolCall      `json:"tool_calls"`
	ReasoningSteps []ReasoningStep `json:"reasoning_steps"`
	Decisions      []Decision      `json:"decision_points"`
	Error          string          `json:"error,omitempty"`
	ErrorType      string          `json:"error_type,omitempty"`
}

// Validate returns an [agentobs.ValidationError] for each rule that s breaks.
func (s Step) Validate() error {
	c := newChecker()
	c.ids(s.TraceID, s.SpanID, s.ParentSpanID)
	c.required("agent_run_id", s.AgentRunID)
	notNegative(c, "step_index", s.Index)
	oneOf(c, "operation", s.Operation, operations...)
	oneOf(c, "status", s.Status, StatusOK, StatusError, StatusTimeout)
	s.check(c)
	c.call(s.Model, s.TokenUsage, s.Cost)
	each(c, "tool_calls", s.ToolCalls)
	each(c, "reasoning_steps", s.ReasoningSteps)
	each(c, "decision_points", s.Decisions)
	return c.err()
}

// Run is the payload of llm.trace.agent.completed: the totals of a whole run.
type Run struct {
	AgentRunID string `json:"agent_run_id"`
	AgentName  string `json:"agent_name"`
	TraceID    string `json:"trace_id"`
	RootSpanID string `json:"root_span_id"`
	Status     Status `json:"status"`
	Timing

	Steps             int        `json:"total_steps"`
	ModelCalls        int        `json:"total_model_calls"`
	ToolCalls         int        `json:"total_tool_calls"`
	TokenUsage        TokenUsage `json:"total_token_usage"`
	Cost              Cost       `json:"total_cost"`
	TerminationReason string     `json:"termination_reason,omitempty"`
}

// Validate returns an [agentobs.ValidationError] for each rule that r breaks.
func (r Run) Validate() error {
	c := newChecker()
	c.required("agent_run_id", r.AgentRunID)
	c.required("agent_name", r.AgentName)
	c.match("trace_id", r.TraceID, traceID)
	c.match("root_span_id", r.RootSpanID, spanID)
	oneOf(c, "status", r.Status, StatusOK, StatusError, StatusTimeout, StatusMaxStepsExceeded)
	r.check(c)
	notNegative(c, "total_steps", r.Steps)
	notNegative(c, "total_model_calls", r.ModelCalls)
	notNegative(c, "total_tool_calls", r.ToolCalls)
	r.TokenUsage.check(c.in("total_token_usage"))
	r.Cost.check(c.in("total_cost"))
	return c.err()
}

// ToolStatus is how a tool call ended.
type ToolStatus string

// The ends of a tool call.
const (
	ToolSuccess   ToolStatus = "success"
	ToolError     ToolStatus = "error"
	ToolTimeout   ToolStatus = "timeout"
	ToolCancelled ToolStatus = "cancelled"
)

// ToolCall is one execution of a tool.
type ToolCall struct {
	ID     string     `json:"tool_call_id"`
	Name   string     `json:"function_name"`
	Status ToolStatus `json:"status"`
	// ArgumentsHash is the [Hash] of the arguments as canonical JSON.
	ArgumentsHash string  `json:"arguments_hash,omitempty"`
	ErrorType     string  `json:"error_type,omitempty"`
	DurationMS    float64 `json:"duration_ms,omitempty"`
}

func (t ToolCall) check(c checker) {
	c.required("tool_call_id", t.ID)
	c.required("function_name", t.Name)
	oneOf(c, "status", t.Status, ToolSuccess, ToolError, ToolTimeout, ToolCancelled)
	c.hash("arguments_hash", t.ArgumentsHash)
	notNegative(c, "duration_ms", t.DurationMS)
}

// ReasoningStep is a stretch of a model's reasoning, without its text. It is
// also the payload of llm.trace.reasoning.step.
type ReasoningStep struct {
	Index      int     `json:"step_index"`
	Tokens     int64   `json:"reasoning_tokens"`
	DurationMS float64 `json:"duration_ms,omitempty"`
	// ContentHash is the [Hash] of the reasoning.
	ContentHash string `json:"content_hash,omitempty"`
}

// Validate returns an [agentobs.ValidationError] for each rule that r breaks.
func (r ReasoningStep) Validate() error { return validate(r) }

func (r ReasoningStep) check(c checker) {
	notNegative(c, "step_index", r.Index)
	notNegative(c, "reasoning_tokens", r.Tokens)
	notNegative(c, "duration_ms", r.DurationMS)
	c.hash("content_hash", r.ContentHash)
}

// Hash returns the SHA-256 of content, in hex.
func Hash(content string) string {
	sum := sha256.Sum256([]byte(content))
	return hex.EncodeToString(sum[:])
}

// DecisionType is what an agent was deciding.
type DecisionType string

// The kinds of decision.
const (
	ToolSelection   DecisionType = "tool_selection"
	RouteChoice     DecisionType = "route_choice"
	LoopTermination DecisionType = "loop_termination"
	Escalation      DecisionType = "escalation"
)

// Decision is the RFC's DecisionPoint: a choice that an agent made.
type Decision struct {
	// ID is unique within the run.
	ID      string       `json:"decision_id"`
	Type    DecisionType `json:"decision_type"`
	Options []string     `json:"options_considered"`
	Chosen  string       `json:"chosen_option"`
	// Rationale is your program's own account. A model's reasoning must not go here.
	Rationale string `json:"rationale,omitempty"`
}

// Validate returns an [agentobs.ValidationError] for each rule that d breaks.
func (d Decision) Validate() error { return validate(d) }

func (d Decision) check(c checker) {
	c.required("decision_id", d.ID)
	oneOf(c, "decision_type", d.Type, ToolSelection, RouteChoice, LoopTermination, Escalation)
	holds(c, len(d.Options) > 0 && !slices.Contains(d.Options, ""), "options_considered", "", "must list one option or more, none empty")
	c.required("chosen_option", d.Chosen)
}
