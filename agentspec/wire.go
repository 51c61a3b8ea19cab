package agentspec

import (
	"cmp"
	"math"
	"strconv"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/json/jsonout"
)

// The tables in this file give the fields of each type, under the names and in
// the order of the reference implementation.

type writer = jsonout.Writer

// mask stands for the whole of a sensitive value.
const mask = "** MASKED **"

// spanShape is what a type of span holds, and the events at its ends.
type spanShape struct {
	component  *componentShape
	start, end EventType
}

var spanShapes = map[SpanType]spanShape{
	FlowExecutionSpan:           {flow, FlowExecutionStart, FlowExecutionEnd},
	NodeExecutionSpan:           {node, NodeExecutionStart, NodeExecutionEnd},
	AgentExecutionSpan:          {agent, AgentExecutionStart, AgentExecutionEnd},
	SwarmExecutionSpan:          {swarm, SwarmExecutionStart, SwarmExecutionEnd},
	ManagerWorkersExecutionSpan: {managerWorkers, ManagerWorkersExecutionStart, ManagerWorkersExecutionEnd},
	LlmGenerationSpan:           {llmConfig, LlmGenerationRequest, LlmGenerationResponse},
	ToolExecutionSpan:           {tool, ToolExecutionRequest, ToolExecutionResponse},
}

// eventShape is the component that a type of event is about, if any, and the
// fields that follow it.
type eventShape struct {
	component *componentShape
	fields    []field
}

var eventShapes = map[EventType]eventShape{
	FlowExecutionStart:           {flow, []field{inputs}},
	FlowExecutionEnd:             {flow, []field{outputs, branchSelected}},
	NodeExecutionStart:           {node, []field{inputs}},
	NodeExecutionEnd:             {node, []field{outputs, branchSelected}},
	AgentExecutionStart:          {agent, []field{inputs}},
	AgentExecutionEnd:            {agent, []field{outputs}},
	SwarmExecutionStart:          {swarm, []field{inputs}},
	SwarmExecutionEnd:            {swarm, []field{outputs}},
	ManagerWorkersExecutionStart: {managerWorkers, []field{inputs}},
	ManagerWorkersExecutionEnd:   {managerWorkers, []field{outputs}},

	LlmGenerationRequest:       {llmConfig, []field{prompt, tools, requestID, generationConfig}},
	LlmGenerationChunkReceived: {llmConfig, []field{textContent, requestID, toolCalls, completionID, outputTokens}},
	LlmGenerationResponse:      {llmConfig, []field{textContent, toolCalls, requestID, completionID, inputTokens, outputTokens}},

	ToolExecutionRequest:                {tool, []field{inputs, requestID}},
	ToolExecutionStreamingChunkReceived: {tool, []field{requestID, textContent}},
	ToolExecutionResponse:               {tool, []field{outputs, requestID}},
	ToolConfirmationRequest:             {tool, []field{requestID, executionID}},
	ToolConfirmationResponse:            {tool, []field{confirmed, requestID, executionID}},

	HumanInTheLoopRequest:    {nil, []field{requestID, sensitive("content", writeData)}},
	HumanInTheLoopResponse:   {nil, []field{requestID, sensitive("content", writeData)}},
	ConversationMessageAdded: {nil, []field{sensitive("message", func(w *writer, s *Sensitive) { writeMessage(w, s.Message) })}},
	StateSnapshotEmitted: {nil, []field{
		{"conversation_id", func(w *writer, e *Event) { w.String(e.ConversationID) }},
		sensitive("state_snapshot", writeData),
		sensitive("extra_state", func(w *writer, _ *Sensitive) { w.Literal("null") }),
	}},
	ExceptionRaised: {nil, []field{
		{"exception_type", func(w *writer, e *Event) { w.String(e.ExceptionType) }},
		sensitive("exception_message", writeText),
		sensitive("exception_stacktrace", func(w *writer, s *Sensitive) { w.String(s.Stacktrace) }),
	}},
}

type field struct {
	name  string
	write func(*writer, *Event)
}

var (
	inputs      = sensitive("inputs", writeData)
	outputs     = sensitive("outputs", writeData)
	textContent = sensitive("content", writeText)
	prompt      = sensitive("prompt", func(w *writer, s *Sensitive) { jsonout.Array(w, s.Prompt, writeMessage) })
	toolCalls   = sensitive("tool_calls", func(w *writer, s *Sensitive) { jsonout.Array(w, s.ToolCalls, writeToolCall) })

	requestID        = field{"request_id", func(w *writer, e *Event) { w.String(e.RequestID) }}
	executionID      = field{"tool_execution_request_id", func(w *writer, e *Event) { stringOrNull(w, e.ToolExecutionRequestID) }}
	completionID     = field{"completion_id", func(w *writer, e *Event) { stringOrNull(w, e.CompletionID) }}
	confirmed        = field{"execution_confirmed", func(w *writer, e *Event) { w.Literal(strconv.FormatBool(e.Confirmed)) }}
	branchSelected   = field{"branch_selected", func(w *writer, e *Event) { w.String(e.BranchSelected) }}
	inputTokens      = field{"input_tokens", func(w *writer, e *Event) { intOrNull(w, e.InputTokens) }}
	outputTokens     = field{"output_tokens", func(w *writer, e *Event) { intOrNull(w, e.OutputTokens) }}
	tools            = field{"tools", func(w *writer, e *Event) { jsonout.Array(w, e.Tools, tool.write) }}
	generationConfig = field{"llm_generation_config", func(w *writer, e *Event) {
		w.Object(func() {
			intOrNull(w.Key("max_tokens"), e.Params.MaxTokens)
			floatOrNull(w.Key("temperature"), e.Params.Temperature)
			floatOrNull(w.Key("top_p"), e.Params.TopP)
		})
	}}
)

func sensitive(name string, write func(*writer, *Sensitive)) field {
	return field{name, func(w *writer, e *Event) {
		if e.Sensitive == nil {
			w.String(mask)
			return
		}
		write(w, e.Sensitive)
	}}
}

func writeData(w *writer, s *Sensitive) { w.Embed(cmp.Or(s.Data, "{}")) }
func writeText(w *writer, s *Sensitive) { w.String(s.Text) }

func writeMessage(w *writer, m Message) {
	w.Object(func() {
		stringOrNull(w.Key("id"), m.ID)
		w.Key("content").String(m.Content)
		stringOrNull(w.Key("sender"), m.Sender)
		w.Key("role").String(string(m.Role))
	})
}

func writeToolCall(w *writer, c event.ToolCall) {
	w.Object(func() {
		w.Key("call_id").String(c.ID)
		w.Key("tool_name").String(c.Name)
		w.Key("arguments").String(c.Arguments)
	})
}

func stringOrNull(w *writer, s string) {
	if s == "" {
		w.Literal("null")
		return
	}
	w.String(s)
}

func intOrNull(w *writer, o event.Optional[int64]) {
	if n, ok := o.Get(); ok {
		w.Literal(strconv.FormatInt(n, 10))
		return
	}
	w.Literal("null")
}

// floatOrNull also writes null for the numbers that JSON lacks.
func floatOrNull(w *writer, o event.Optional[float64]) {
	if f, ok := o.Get(); ok && !math.IsNaN(f) && !math.IsInf(f, 0) {
		w.Literal(strconv.FormatFloat(f, 'g', -1, 64))
		return
	}
	w.Literal("null")
}
