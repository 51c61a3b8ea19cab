// Package listener records an observer's runs as AGENTOBS events.
//
// Give a [Listener] an exporter, such as the signed file of audit.Open, and give
// the observer the listener. The events have the trace and span ids of the
// observer's spans, and cover every invocation, sampled or not.
//
//	a unit starts                      llm.trace.span.started
//	a unit ends                        llm.trace.span.completed or .failed
//	then, for a node or a fan-out      llm.trace.agent.step
//	then, for a graph or a lone agent  llm.trace.agent.completed
//	the observer's queue sheds work    com.github.otelgraph.events.lost
//
// A step sums the calls that have it as their nearest step, and lists their
// tools, reasoning and decisions. An invocation sums all its calls. A model that picks
// one of the tools it was offered makes a decision; [Decide] records your own.
//
// A paused unit and a stream closed early have the status "ok", since neither is
// an error. The attribute otelgraph.outcome tells them from success.
//
// # Privacy
//
// No event holds a prompt, a completion, a tool's arguments or result, a
// document, state, metadata or reasoning, under any setting. When the observer
// captures payloads, reasoning and tool arguments appear as SHA-256 hashes. Error
// messages appear as the observer cleaned them.
package listener
