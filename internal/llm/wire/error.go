package wire

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/errinfo"
	"github.com/otelgraph/otelgraph/internal/json/skim"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// Error is a failure that a provider reported, or a response that made no sense.
type Error struct {
	category event.Category
	text     string
	// quoted is the end of text that may repeat the request.
	quoted string
}

// NewError returns an error that names status, if that is a failure.
func NewError(category event.Category, status int, message string) *Error {
	e := &Error{category: category, text: cmp.Or(message, "the provider reported an error without a message")}
	if status >= http.StatusMultipleChoices {
		e.text = strings.TrimSpace(fmt.Sprintf("HTTP %d %s", status, http.StatusText(status)))
		if message != "" {
			e.text += ": " + message
		}
	}
	isInvalid := category == event.ProviderInvalidRequest || category == event.ProviderUnsupportedContentBlock
	if errinfo.EchoesInput(status) || status < http.StatusBadRequest && isInvalid {
		e.quoted = message
	}
	return e
}

func (e *Error) Error() string { return e.text }

// Category makes the category known to event.CategoryOf.
func (e *Error) Category() event.Category { return e.category }

// QuotedContent returns the provider's free text if that may repeat the request.
// The observer then hides the text in the client's own error too.
func (e *Error) QuotedContent() string { return e.quoted }

// fail records the first error: a string, or an object with a message.
func (b *responseBuilder) fail(e skim.Value) {
	b.last = true
	if b.err != nil {
		return
	}
	kind, code := e.Get("type", "status").Text(), textOrJSON(e.Get("code"))
	for _, name := range []string{code, kind} {
		if b.facts.ErrorCode == "" && name != "error" && errinfo.IsCode(name) {
			b.facts.ErrorCode = name
		}
	}
	message := cmp.Or(e.Text(), e.Get("message", "Message", "detail", "error").Text())
	if upstream := e.Get("metadata").Get("raw").Text(); upstream != "" { // OpenRouter's own message gives no reason.
		message = strings.TrimPrefix(message+": "+upstream, ": ")
	}
	status := b.facts.HTTPStatus
	if status < http.StatusBadRequest {
		status = cmp.Or(impliedStatus(e), status)
	}
	detail := strings.Join([]string{b.facts.ErrorCode, kind, code, message}, " ")
	err := NewError(provider.Category(status, detail), b.facts.HTTPStatus, cmp.Or(message, code, kind, b.facts.ErrorCode))
	if errinfo.EchoesInput(status) { // It may be only implied.
		err.quoted = cmp.Or(message, code, kind)
	}
	if err.quoted == b.facts.ErrorCode {
		err.quoted = "" // A code is no free text.
	}
	b.err = err
}

// impliedStatus returns the status that an error within a successful response
// would have had as a response of its own, or 0.
func impliedStatus(e skim.Value) int {
	if n, ok := e.Get("status_code", "originalStatusCode", "code").Int(); ok && 400 <= n && n < 600 {
		return int(n) // Gemini gives it, and a gateway passes on the upstream one.
	}
	switch code := e.Get("code").Text(); {
	case e.Get("type").Is("not_found_error"):
		return http.StatusNotFound
	case strings.Contains(code, "image"), strings.Contains(code, "policy"), code == "data_residency_mismatch":
		// A failed response of OpenAI's that would fail again.
		return http.StatusBadRequest
	}
	return 0
}
