// Package llmspan records calls to models, tools, embedders and retrievers.
//
// There are two ways in. [Transport] reads calls off the wire, for any client
// that takes an http.Client:
//
//	client := &http.Client{Transport: llmspan.Transport(nil)}
//
// The Start functions record anything else:
//
//	ctx, call := llmspan.StartModel(ctx, event.Request{Provider: "acme", Model: "a-1"})
//	defer call.EndOnPanic()
//	answer, err := ask(ctx)
//	call.End(event.Response{Message: answer}, err)
//
// Both find the observer in the context. Outside an invocation they do nothing,
// unless [WithObserver] names one. Content is recorded only if the observer
// captures it, and headers never are.
//
// # One call, one span
//
// A model wrapper, a callback handler and the transport may all see one call.
// The first starts the span. The others find it in the context and add what
// they know, and where two know the same fact, the one nearer the wire wins.
//
// # Retries
//
// Each request that a client sends is a span of its own. A retry is the sibling
// of the attempt that failed, and has the next number.
package llmspan
