package wire

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/otelgraph/otelgraph/event"
)

// Error is a failure that a provider reported, or an answer that made no sense.
type Error struct {
	category event.Category
	text     string
}

// NewError returns an error that names status, if that is a failure.
func NewError(category event.Category, status int, message string) *Error {
	text := cmp.Or(message, "the provider reported an error without a message")
	if status >= http.StatusMultipleChoices {
		text = strings.TrimSpace(fmt.Sprintf("HTTP %d %s", status, http.StatusText(status)))
		if message != "" {
			text += ": " + message
		}
	}
	return &Error{category, text}
}

func (e *Error) Error() string { return e.text }

// Category makes the category known to event.CategoryOf.
func (e *Error) Category() event.Category { return e.category }
