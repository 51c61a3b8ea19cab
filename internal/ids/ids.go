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

// Set is the identifiers in a context. It does not change once it is in one.
type Set struct {
	Correlation, Session, User, Tenant string
	// Invocation is the id asked for the next invocation.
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

// With returns a context in which the field that pick chooses is id. An unfit
// id clears the field and leaves the cause in Refused.
func With(ctx context.Context, name, id string, pick func(*Set) *string) context.Context {
	set := From(ctx)
	if err := Check(id); err != nil {
		set.Refused = errors.Join(set.Refused, fmt.Errorf("the %s id was not used: %w", name, err))
		id = ""
	}
	*pick(&set) = id
	return context.WithValue(ctx, Key{}, &set)
}

// Check says why id cannot go into attributes, logs and headers as it is. The
// error does not repeat the id.
func Check(id string) error {
	switch {
	case id == "":
		return errors.New("it is empty")
	case len(id) > MaxBytes:
		return fmt.Errorf("it is %d bytes long and the limit is %d", len(id), MaxBytes)
	case !utf8.ValidString(id):
		return errors.New("it is not valid UTF-8")
	case strings.ContainsFunc(id, breaksLine):
		return errors.New("it holds a line break or another control character")
	}
	return nil
}

func breaksLine(r rune) bool { return unicode.IsControl(r) || r == '\u2028' || r == '\u2029' }
