package listener

import "github.com/otelgraph/otelgraph/event"

// quotesContent reports whether the message of a unit that has ended quotes a
// prompt or a response. The observer leaves quotes in when it captures payloads, and
// a signed log cannot be cleaned afterwards, so the caller drops the whole message.
func quotesContent(e event.Event) bool {
	return e.Result.Failure != nil && e.Result.Failure.QuotesContent
}
