// Package agentspec emits Open Agent Specification traces.
//
// A [Trace] is a listener for an observer. It turns the observer's events into
// Agent Spec spans and events, with the observer's trace and span ids, and hands
// them to each [SpanProcessor]. [JSONLines] is a processor that writes them out.
//
// Units become spans, with an event at each end, as follows.
//
//	invocation, subgraph,
//	instance, branch           FlowExecutionSpan
//	node, fan-out, parallel    NodeExecutionSpan; attempts are siblings
//	agent                      AgentExecutionSpan
//	  of type swarm            SwarmExecutionSpan
//	  of type manager_workers  ManagerWorkersExecutionSpan
//	model call                 LlmGenerationSpan
//	tool call, retrieval       ToolExecutionSpan
//	retry, embedding call      no span
//
// The other events come from what happens within a unit.
//
//	a chunk of a stream        LlmGenerationChunkReceived, or
//	                           ToolExecutionStreamingChunkReceived
//	an error or a panic        ExceptionRaised, in place of the end event
//	a pause                    HumanInTheLoopRequest, where it began
//	  for a tool's approval    ToolConfirmationRequest as well
//	a resumed run              HumanInTheLoopResponse
//
// [AddEvent] adds any event by hand, and [SelectBranch] says which way a node
// went.
//
// # Masking
//
// A processor sees no sensitive field unless it was added with
// [WithUnmaskedProcessor]. Even then it sees only what the observer captures,
// after the observer's redaction policy.
package agentspec
