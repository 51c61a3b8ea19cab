// Package otelmcp traces clients and servers of the Model Context Protocol (MCP) that use
// the official Go SDK. Each side needs one line, before it connects:
//
//	otelmcp.InstrumentClient(client, obs)
//
//	otelmcp.InstrumentServer(server, obs)
//
// Every request and notification gets a span on each side, of kind client where it is sent
// and server where it is received. A tool call is a unit of the observer, so its span follows
// the observer's convention, and its arguments and result are content. Any other method's
// span follows OpenTelemetry's MCP conventions, as do the metrics.
//
// If a framework's tool only forwards to an MCP tool, the two share one span on the client.
// llmspan.StartTool has the rule.
//
// # What travels
//
// The trace context goes in a message's _meta. By default only traceparent is sent, and only
// the trace is accepted, because the peer is often someone else's. With [WithTrust], peers
// that are the program's own also exchange the ids, the metadata and the position in the graph.
//
// The SDK derives every handler's context from the one that opened the connection. This
// package takes the opener's trace and ids out of that context, so that many tenants can
// share a session.
package otelmcp
