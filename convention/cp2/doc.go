// Package cp2 is the CP2 tracing convention, version 1.0, in which a request
// passes from a gateway through a router to a worker.
//
// # The worker
//
// Give [New] to the observer, and a graph run becomes the worker's spans.
//
//	invocation                      worker.execution
//	node, attempt, subgraph, agent  worker.step.execution; attempts are siblings
//	fan-out, instance               worker.step.execution
//	parallel, branch                worker.step.execution
//	model call, embedding call      worker.llm.call
//	tool call                       worker.tool.call
//	retrieval                       worker.retrieval.call
//
// The last two are not in the specification, and follow its rule for names.
//
// # The gateway and the router
//
// A [Tracer] starts every other span of the specification. Each has a struct
// here, such as [PolicyLoad], whose fields are its attributes. Package propagate
// carries the trace, the run id and the tenant id between the processes.
//
// # Ids
//
//	tenant.id       correlation.WithTenantID, or "unknown"
//	run.id          the correlation id: correlation.WithID, or a fresh UUID
//	flow.id         [ContextWithFlowID]; in a worker it defaults to the graph's name
//	step.id         the node's name
//	assignment.id   [ContextWithAssignmentID]; in a worker it defaults to the invocation id
//	trace.id        the span's own trace id
//	service.name    gateway, router, extension or worker
//
// # Errors
//
// A span that succeeded has the status OK. One that failed has the error's
// message as its status description and as error.message, its category as
// error.code, and its Go type as error.type.
package cp2
