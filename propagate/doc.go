// Package propagate carries a trace and an invocation from one process to the
// next.
//
// The trace context and baggage travel in the W3C headers. Three more headers
// carry what W3C has no place for:
//
//	otelgraph-ids        the correlation, session, user and tenant ids
//	otelgraph-position   the invocation's id, and the sender's position in the graph
//	otelgraph-metadata   the caller's metadata
//
// With them, a subgraph or a fan-out instance that runs on a remote worker gets
// the parent and the attributes that it would have had locally.
//
// # Sending and receiving
//
// For HTTP, use [Transport] on the client and [Handler] on the server. For gRPC,
// use the interceptors of package grpcpropagate. For NATS, and for anything else
// that has headers, the sender calls [Inject] and the receiver calls [Extract]:
//
//	propagate.Inject(ctx, propagate.NATS(msg.Header))
//
//	ctx = propagate.Extract(ctx, propagate.NATS(msg.Header), propagate.TrustAll)
//
// None of these starts a span, and no observer travels with the headers. Give
// the receiver's outermost node, subgraph or instance an observer, and it
// continues the sender's invocation. A graph that the receiver starts is a new
// invocation in the sender's trace.
//
// # Trust
//
// Headers are not signed, so every receiver states its [Trust] in the sender.
// A sender chooses too: [Transport] is told which hosts are the program's own
// services. Every other host, such as a model provider, gets only traceparent.
// [InjectTraceparent] and [RemoveUntrusted] apply the same rules to any carrier.
//
// A trusted sender can turn content off for the receiver, with
// [observer.ContextWithContentCapture]. No sender can turn it on.
//
// # Invalid headers
//
// A header that is malformed or too long is ignored, and the other headers are
// used. If no valid trace context is left, a new trace starts. The request never
// fails. When the request starts an invocation, the observer's error handler is
// told which header was ignored and why, but not the header's value.
package propagate
