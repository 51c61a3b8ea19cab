// Package oteleino traces programs built on Eino: graphs, chains, workflows,
// ReAct and ADK agents, and the models, tools, retrievers and embedders in them.
//
// One line, before any graph runs, traces them all:
//
//	callbacks.AppendGlobalHandlers(oteleino.NewHandler(obs))
//
// The handler also works for one invocation, with compose.WithCallbacks or
// adk.WithCallbacks. Registering it twice changes nothing.
//
// # What becomes a unit
//
// A unit is anything with a start and an end, and usually has one span.
//
//	outermost graph or agent    an invocation
//	node                        a node, named by its key
//	graph within a run          a subgraph, named by its key or else by its name
//	ADK agent                   an agent, with its calls as children
//	model, embedder,
//	tool, retriever             a call, inside its node when it is one
//
// Passthrough nodes and branch conditions fire no callback, and have no unit.
// A component that a middleware, a state handler or a decorator calls is a unit of
// its own. An ADK runner needs [ContextForRunner] to keep transfers in one trace.
//
// # Streams
//
// A unit that returns a stream ends when the stream does, and its ancestors
// wait for that. The handler reads its own copy at the consumer's pace, and stops
// when the consumer does. See [WithStreamReading].
//
// # Interrupts
//
// An interrupt suspends every unit that it passes through. It is not an error,
// and its text, which holds the graph's state, is never recorded. Wrap the
// checkpoint store in [CheckPointStore] to link a resumed invocation to the
// suspended one.
//
// # Errors
//
// The handler changes no error. Where one of Eino's own quotes content, such as
// tool arguments that do not parse, spans hold the quote only with content on.
//
// # With the HTTP transport
//
// Eino does not tell a handler all that a provider said. Give the model an HTTP
// client with llmspan.Transport, and the same span gains the response's id and
// model, and the parameters that were set to zero.
package oteleino
