// Package ids holds the identifiers that travel in a context. Package
// correlation sets and reads them; the observer fixes them for an invocation.
package ids

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxBytes is the longest identifier accepted.
const MaxBytes = 256

// Key is the context key of a *[Set].
type Key struct{}

// Set holds the identifiers in a context. A Set is never modified after it has
// been put in a context, so any goroutine may read it without a lock.
type Set struct {
	Correlation, Session, User, Tenant string
	// Invocation is the id that the caller chose for the next invocation.
	Invocation string
	// Refused explains the values that were not accepted. The next invocation
	// reports it.
	Refused error
}

// From returns the identifiers in ctx.
func From(ctx context.Context) Set {
	if set, ok := ctx.Value(Key{}).(*Set); ok {
		return *set
	}
	return Set{}
}

// With returns a context in which the field that pick selects holds id. If id is
// invalid, the field is cleared and the cause is added to Refused. name describes
// the field in that error, as in "tenant".
func With(ctx context.Context, name, id string, pick func(*Set) *string) context.Context {
	set := From(ctx)
	if err := Check(id); err != nil {
		set.Refused = errors.Join(set.Refused, fmt.Errorf("ignored an invalid %s id: %w", name, err))
		id = ""
	}
	*pick(&set) = id
	return context.WithValue(ctx, Key{}, &set)
}

// Check returns an error if id is not safe to put in attributes, logs and headers
// unchanged. The error does not repeat the id.
func Check(id string) error {
	switch {
	case id == "":
		return errors.New("must not be empty")
	case len(id) > MaxBytes:
		return fmt.Errorf("must have at most %d bytes, but has %d bytes", MaxBytes, len(id))
	case !utf8.ValidString(id):
		return errors.New("must be valid UTF-8")
	case strings.ContainsFunc(id, isControlOrLineBreak):
		return errors.New("must not contain a line break or another control character")
	}
	return nil
}

func isControlOrLineBreak(r rune) bool { return unicode.IsControl(r) || r == '\u2028' || r == '\u2029' }
