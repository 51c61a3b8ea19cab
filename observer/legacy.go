package observer

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// maxQuotes bounds the quotes that a scope keeps from its children.
const maxQuotes = 16

// legacy is what a unit's error tells about those that follow it upwards. An
// adapter knows that a framework's error is a pause, or quotes a prompt, but the
// framework returns it unmarked to the code around. It never changes.
type legacy struct {
	// quotes are the content in the errors so far, the latest first.
	quotes []string
	// pause is the latest pause, and pauseErr the error that it came as.
	pause    *resumption
	pauseErr error
}

// and returns l, which may be nil, followed by later.
func (l *legacy) and(later *legacy) *legacy {
	if l == nil {
		return later
	}
	both := *later
	if both.pause == nil {
		both.pause, both.pauseErr = l.pause, l.pauseErr
	}
	both.quotes = slices.Concat(later.quotes, l.quotes)
	both.quotes = both.quotes[:min(len(both.quotes), maxQuotes)]
	return &both
}

// errorsBelow returns what the scope's children have left it.
func (s *Scope) errorsBelow() legacy {
	s.inv.mu.Lock()
	defer s.inv.mu.Unlock()
	if s.memo == nil || s.memo.legacy == nil {
		return legacy{}
	}
	return *s.memo.legacy
}

// pauseBehind returns the pause whose error matched err, or one that err wraps.
func (l legacy) pauseBehind(err error) *resumption {
	for ; err != nil && l.pause != nil; err = errors.Unwrap(err) {
		if errors.Is(l.pauseErr, err) {
			return l.pause
		}
	}
	return nil
}

type quoter interface{ QuotedContent() string }

// quotesIn returns the content to take out of err's text.
func (s *Scope) quotesIn(err error, below legacy) []string {
	if s.inv.capture.Payloads {
		return nil
	}
	return append(appendQuotes(nil, err), below.quotes...)
}

// appendQuotes appends what any error in the tree says it quotes.
func appendQuotes(quotes []string, err error) []string {
	if q, ok := err.(quoter); ok && q.QuotedContent() != "" {
		quotes = append(quotes, q.QuotedContent())
	}
	switch e := err.(type) { //nolint:errorlint // This is the walk down the tree.
	case interface{ Unwrap() error }:
		return appendQuotes(quotes, e.Unwrap())
	case interface{ Unwrap() []error }:
		for _, member := range e.Unwrap() {
			quotes = appendQuotes(quotes, member)
		}
	}
	return quotes
}

// withoutQuotes replaces each quote, as it is and as %q writes it. The longest
// comes first, as another may be part of it.
func withoutQuotes(message string, quotes []string) string {
	if len(quotes) == 0 {
		return message
	}
	var pairs []string
	for _, quote := range slices.SortedFunc(slices.Values(quotes), func(a, b string) int { return len(b) - len(a) }) {
		escaped := strconv.Quote(quote)
		pairs = append(pairs, quote, "[content]", escaped[1:len(escaped)-1], "[content]")
	}
	return strings.NewReplacer(pairs...).Replace(message)
}
