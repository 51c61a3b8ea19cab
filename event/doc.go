// Package event is the vocabulary of a graph run, as plain data.
//
// A graph's work is a tree of units: an invocation at the root, then nodes, subgraphs,
// fan-outs and their instances, down to calls to models and tools. Each [Unit]
// yields two events, one [Started] and one [Completed], and a [Listener]
// receives them in order.
//
// Nothing here names a span or an attribute. That is the job of a convention.
//
// # Events are snapshots
//
// An event and all it points to are shared by every listener and never change.
// A listener may keep them and must not modify them.
//
// # Content
//
// Fields documented as content (prompts, completions, tool arguments and
// results, documents, state) are empty unless the observer was told to capture
// them. What a listener receives has passed the observer's redaction policy,
// is valid UTF-8, and is not yet truncated. Inline media has no field that
// could hold its bytes.
package event
