package observer

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
)

const (
	// maxQuotes bounds the quotes that a scope keeps from its children.
	maxQuotes = 64
	// withheld stands for a quote.
	withheld = "[content]"
)

// legacy is what a unit's error tells about those that follow it upwards. An
// adapter knows that a framework's error is a pause, or quotes a prompt, but the
// framework returns it unmarked to the code around.
type legacy struct {
	// quotes are the content in the errors so far. Once they have overflowed, any
	// part of an error may be content.
	quotes     []string
	overflowed bool
	// pause is the latest pause, and pauseErr the error that it came as.
	pause    *resumption
	pauseErr error
}

// bequeath leaves l to the nearest recorded unit around s, in its run or the next.
func (s *Scope) bequeath(l legacy) {
	if len(l.quotes) == 0 && l.pause == nil {
		return
	}
	heir := s.enclosing()
	for heir != nil && heir.shed {
		heir = heir.enclosing()
	}
	if heir == nil {
		return
	}
	heir.inv.mu.Lock()
	defer heir.inv.mu.Unlock()
	kept := &heir.remember().legacy
	if l.pause != nil {
		kept.pause, kept.pauseErr = l.pause, l.pauseErr
	}
	kept.overflowed = kept.overflowed || l.overflowed
	for _, quote := range l.quotes {
		switch {
		case slices.Contains(kept.quotes, quote):
		case len(kept.quotes) < maxQuotes:
			kept.quotes = append(kept.quotes, quote)
		default:
			kept.overflowed = true
			return
		}
	}
}

func (s *Scope) enclosing() *Scope { return cmp.Or(s.parent, s.inv.caller) }

// errorsBelow returns what the scope's children have left it.
func (s *Scope) errorsBelow() legacy {
	s.inv.mu.Lock()
	defer s.inv.mu.Unlock()
	if s.memo == nil {
		return legacy{}
	}
	return s.memo.legacy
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
func (s *Scope) quotesIn(err error, below legacy) legacy {
	if s.inv.capture.Payloads {
		return legacy{}
	}
	return legacy{quotes: append(appendQuotes(nil, err), below.quotes...), overflowed: below.overflowed}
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
func (l legacy) withoutQuotes(message string) string {
	switch {
	case l.overflowed:
		return withheld
	case len(l.quotes) == 0:
		return message
	}
	var pairs []string
	for _, quote := range slices.SortedFunc(slices.Values(l.quotes), func(a, b string) int { return len(b) - len(a) }) {
		escaped := strconv.Quote(quote)
		pairs = append(pairs, quote, withheld, escaped[1:len(escaped)-1], withheld)
	}
	return strings.NewReplacer(pairs...).Replace(message)
}
