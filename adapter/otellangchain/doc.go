// Package otellangchain traces langchaingo: its models, agents, chains, tools,
// retrievers and embedders.
//
// Wrap a value, and use the result as you used the value:
//
//	model := otellangchain.Model(llm)
//	executor := otellangchain.Executor("support", agents.NewExecutor(agent))
//
// A wrapper finds the observer in the context of each call, which is there
// inside a middleware.Graph. Elsewhere it records nothing, unless
// [WithObserver] names one. Wrapping nil gives nil.
//
// # Three views of a model call
//
// [Model] sees the options, the messages, the usage and every error.
// llmspan.Transport, in the client's http.Client, adds what langchaingo drops:
// the response's id and model, the HTTP status, an error inside a stream. The
// callback handler of [NewHandler] is for code that cannot be wrapped, and sees
// the least. Any of the three works alone, and together they make one span.
//
// # Errors
//
// A wrapper returns the results of what it wraps. A provider's error keeps its
// text and its chain, and gains an event.Category for a retry policy to read.
package otellangchain
