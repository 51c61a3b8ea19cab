// Package observer turns the starts and ends of a graph's work into spans and
// events.
//
// It records once, cheaply, on the caller's goroutine, and does all other work
// on a queue. Starting a unit mints its span id, takes the time and enqueues.
// The context that comes back already carries the span, so logs, outgoing
// requests and child spans inside a node point at a span that is built later.
//
// # Two ways in
//
// Code that holds a context starts a [Scope] and ends it. Its parent is the
// scope in the context. The middleware, llmspan and adapter packages work this
// way, and most programs need only those.
//
//	ctx, scope := obs.Start(ctx, observer.Spec{Kind: event.KindNode, Name: "plan"})
//	defer scope.EndOnPanic()
//	err := plan(ctx)
//	scope.End(err)
//
// An engine that only publishes events opens a [Run] and sends it started and
// completed pairs. Both ways give the same spans.
//
// # The queue
//
// The events of one invocation are delivered serially and in order: first to
// the spans, then to each listener in the order they were registered. The graph
// waits for neither. When the queue is full the observer sheds whole units with
// all that is below them, counts them in [Stats], marks the invocation's span
// and tells the error handler. See [Limits] and [WithBlocking].
//
// Call [Observer.Shutdown] before the program exits.
//
// # Isolation
//
// An observer has a TracerProvider of its own and sets no global. An invocation
// becomes a child of the span in its context, whichever provider made that.
package observer
