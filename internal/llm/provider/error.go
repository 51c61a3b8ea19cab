package provider

import (
	"cmp"
	"context"
	"errors"
	"net"
	"regexp"
	"strconv"

	"github.com/otelgraph/otelgraph/event"
)

// ErrCutShort is a recorder's guess that a stream broke though its client
// reported success. A transport that read the stream overrules it.
var ErrCutShort = event.Categorize(errors.New("the stream ended before the model had finished"), event.ProviderInvalidResponse)

// Categorize tags a model client's error with a category: seen, which is what
// was learned some other way and may be empty, or else the one that the error
// itself suggests. An error that has a category, and a cancellation, stay as
// they are.
func Categorize(err error, seen event.Category) (tagged error) {
	defer func() {
		if recover() != nil { // An error's methods are the user's code.
			tagged = err
		}
	}()
	if err == nil || event.CategoryOf(err) != "" || errors.Is(err, context.Canceled) {
		return err
	}
	if category := cmp.Or(seen, suggested(err)); category != "" {
		return event.Categorize(err, category)
	}
	return err
}

// statusInText finds an HTTP status where the clients put it, as none of them
// share an error type: "status code: 429" (langchaingo, go-openai, AWS),
// `": 429 Too Many` (the official clients), "Error 429" (Google), and
// "429 Too Many" at the start (Ollama).
var statusInText = regexp.MustCompile(`(?:(?i:status ?(?:code)?|\berror|\bhttp)[:= ]+|": |^)([45]\d\d)(?:$|[ ,:)])`)

func suggested(err error) event.Category {
	// A status comes early, and what follows may be a whole response.
	const searched = 4 << 10
	text := err.Error()
	text = text[:min(len(text), searched)]
	if _, ok := errors.AsType[net.Error](err); ok { // Deadlines and *url.Error are among these.
		return event.ProviderUnavailable
	}
	if match := statusInText.FindStringSubmatch(text); match != nil {
		status, _ := strconv.Atoi(match[1]) // It is three digits.
		return Category(status, text)
	}
	return ""
}
