// Package observer turns the starts and ends of a graph's work into spans and
// events.
//
// Most programs get an [Observer] from otelgraph.Setup, configure it with the
// options here, and hand it to package middleware or to an adapter. The rest of
// this package is for those who write an adapter or a graph engine.
//
// # Units and scopes
//
// A unit is anything with a start and an end: a node, a subgraph, an instance of a
// fan-out, a model call. An invocation is the unit for one execution of an outermost
// graph. Starting a unit returns a [Scope], which ends it, and a context. A unit that
// is started with that context becomes its child.
//
//	ctx, scope := obs.Start(ctx, observer.Spec{Kind: event.KindNode, Name: "plan"})
//	defer scope.EndOnPanic()
//	err := plan(ctx)
//	scope.End(err)
//
// An engine that only publishes events opens a [Run] instead, and sends it started and
// completed pairs. Both ways give the same spans.
//
// # The queue
//
// Starting a unit generates its span id, takes the time and enqueues an event. The
// returned context already carries the span, so logs, outgoing requests and child spans
// inside a node point at a span that is built later.
//
// A worker delivers the events of one invocation serially and in order: first to the
// spans, then to each listener in the order they were registered. The graph waits for
// neither. When the queue is full the observer sheds new units, which means that it
// drops each with its descendants. It counts them in [Stats], marks the invocation's
// span, and gives the error handler a [LossError]. See [Limits] and [WithBlocking].
//
// Call [Observer.Shutdown] before the program exits, or the last spans are lost.
//
// # Where spans go
//
// By default an observer has a private TracerProvider, and sends spans to the exporters
// of [WithExporter]. It sets no global. A program that has OpenTelemetry already passes
// [WithTracerProvider], and the spans are then started on that provider. Either way an
// invocation becomes a child of the span in its context.
//
// # Content
//
// Prompts, responses, tool arguments and documents are content, and are not recorded
// unless [WithDisableLLMPayload] or [ContextWithContentCapture] turns them on. What is
// recorded loses its credentials, and passes the policy of [WithRedaction], before any
// listener or exporter sees it.
//
// # Reading the source
//
// On the caller's goroutine, start.go and end.go do the work, on the types in scope.go
// and invocation.go. On the queue, worker.go, unit.go and result.go do. The invocation's
// lock guards all that the two sides share.
package observer
