// Package propagate carries a run from one process to the next.
//
// The trace context and baggage travel as W3C says. The correlation, session,
// user and tenant ids, the caller's metadata and the position in the graph
// travel in headers of their own, so that a subgraph or a fan-out instance on a
// remote worker takes its place in the tree.
//
// For HTTP there are [Transport] and [Handler], and for gRPC the interceptors of
// package grpcpropagate. For NATS, and for anything else with headers, the
// sender calls [Inject] and the receiver [Extract]:
//
//	propagate.Inject(ctx, propagate.NATS(msg.Header))
//
//	ctx = propagate.Extract(ctx, propagate.NATS(msg.Header), propagate.TrustAll)
//
// On the receiver, a node, subgraph or instance that has been given an observer
// continues the sender's run. A graph becomes a run of its own in the same trace.
//
// # Trust
//
// Headers are not signed. Every receiver states its [Trust] in the sender, and
// [Transport] is told which hosts are the program's own. Any other host, and so
// any model provider, gets traceparent and nothing more.
//
// # Bad headers
//
// A header that is malformed or oversized is ignored, and the rest are used.
// Without a usable trace context a fresh trace starts. The request never fails.
// The cause goes to the observer's error handler when the next run starts.
package propagate
