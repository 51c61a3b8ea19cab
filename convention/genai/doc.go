// Package genai is the OpenTelemetry GenAI convention, version 1.41, with the
// few further attributes that Langfuse, Phoenix and Datadog read.
//
// Units become spans as follows. The first word is also gen_ai.operation.name.
//
//	invocation, subgraph   invoke_workflow {name}
//	node, attempt          invoke_node {name}; attempts are siblings
//	fan-out, instance      invoke_node {the fan-out's name}
//	parallel, branch       invoke_node {name}
//	agent                  invoke_agent {name}
//	model call             chat {model}
//	embedding call         embeddings {model}
//	tool call              execute_tool {name}
//	tool call over MCP     tools/call {name}
//	retrieval              retrieval {name}
//
// Every span and log record has otelgraph.correlation_id and, where they are
// set, the session id as gen_ai.conversation.id and session.id, user.id,
// tenant.id, and the caller's metadata as otelgraph.user.*. A span that
// succeeded has no status. One that failed has its error category as error.type.
//
// With content on, a model call has gen_ai.system_instructions,
// gen_ai.input.messages, gen_ai.output.messages and gen_ai.tool.definitions. Each
// is JSON that stays valid against its schema when cut to the payload limit.
// With state capture on, the graph's spans have input.value and output.value.
//
// When the observer has a meter provider, model calls are recorded in the
// histograms gen_ai.client.token.usage, gen_ai.client.operation.duration and
// gen_ai.client.operation.time_to_first_chunk, and their cost in the counter
// otelgraph.gen_ai.client.cost. See also [WithChunkMetrics]. Tools, retrievals,
// agents and workflows each have a histogram of durations, such as
// gen_ai.execute_tool.duration, and an agent's calls are counted in
// gen_ai.invoke_agent.inference_calls and gen_ai.invoke_agent.tool_calls.
package genai
