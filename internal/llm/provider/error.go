package provider

import (
	"cmp"
	"context"
	"errors"
	"net"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/errinfo"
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

func suggested(err error) event.Category {
	if _, ok := errors.AsType[net.Error](err); ok { // Deadlines and *url.Error are among these.
		return event.ProviderUnavailable
	}
	const searched = 4 << 10 // What follows may be a whole response.
	text := err.Error()
	if status, _ := errinfo.StatusIn(text); status != 0 {
		return Category(status, text[:min(len(text), searched)])
	}
	return ""
}
