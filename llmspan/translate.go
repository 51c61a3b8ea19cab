package llmspan

import (
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/llm/provider"
)

// This file exports the rules by which a Transport translates a provider's
// words. An adapter that uses them describes a call as the Transport would.

// ErrCutShort is the error to give [Call.End] for a stream that seems to have
// broken although its client reported success, such as one with no finish reason.
//
// It is only a guess. If a [Transport] read the same stream, the call ends with
// what the Transport saw instead. Pass it unwrapped, or it cannot be overruled.
var ErrCutShort = provider.ErrCutShort

// FinishReason translates a provider's word for why a response ended, such as
// "end_turn" or "MAX_TOKENS", to the matching event.Finish constant. Case does
// not matter. A word with no matching constant is returned as it is.
func FinishReason(word string) string { return provider.FinishReason(word) }

// MediaKind returns the kind of message part that holds media of a MIME type,
// such as "image/png". Anything but an image, audio or video is [event.PartFile].
func MediaKind(mediaType string) event.PartKind { return provider.MediaKind(mediaType) }

// Category classifies a provider's error by its HTTP status and by detail,
// which is whatever is known of the error's type, code and message. For an error
// that arrived inside a successful response or a stream, pass a status below
// 400; the error is then classified by detail alone.
func Category(status int, detail string) event.Category { return provider.Category(status, detail) }

// Categorize tags a model client's error with a category, and leaves its text
// and its chain as they are. The category is known, unless that is empty. It then
// comes from the error itself: from an HTTP status in its text, or from its
// being a timeout or a network error.
//
// A nil error, a cancellation, an error that already has a category and an error
// that suggests none are returned unchanged. [Call.End] does all this itself. Use
// Categorize for an error that also goes elsewhere, such as to a retry policy.
func Categorize(err error, known event.Category) error { return provider.Categorize(err, known) }
