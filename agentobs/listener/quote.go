package listener

import (
	"context"
	"errors"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/observer"
)

// quotesContent reports whether the message of a unit that has ended may quote a
// prompt or an answer. The observer leaves quotes in when it captures payloads, and
// a signed log cannot be cleaned afterwards. By now redaction may have changed the
// quote, so the caller drops the whole message.
func (l *Listener) quotesContent(ctx context.Context, e event.Event) bool {
	if e.Result.Failure == nil || !(*observer.Observer)(nil).Capture(ctx).Payloads {
		return false
	}
	if t := l.tallyOf(e.Unit); (t == nil || !t.quoted) && !isQuoting(e.Result.Failure.Err) {
		return false
	}
	// A framework hands the same text upwards without the mark.
	for above := e.Unit.Parent; above != nil; above = above.Parent {
		if t := l.tallyOf(above); t != nil {
			t.quoted = true
		}
	}
	return true
}

// isQuoting walks the error's chain, whose methods are the user's and may panic.
func isQuoting(err error) (quoting bool) {
	defer func() { _ = recover() }()
	_, quoting = errors.AsType[interface {
		error
		QuotedContent() string
	}](err)
	return quoting
}
