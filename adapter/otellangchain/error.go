package otellangchain

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/tmc/langchaingo/llms"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/provider"
)

var errCutShort = event.Categorize(errors.New("the stream ended before its answer did"), event.ProviderInvalidResponse)

// explain returns a client's error with what the client left out of it: that
// ctx was cancelled, or else its category. seen is the one a transport saw, if any.
func explain(ctx context.Context, err error, seen event.Category) (explained error) {
	if err == nil {
		return nil
	}
	defer func() {
		if recover() != nil { // An error's methods are the user's code.
			explained = err
		}
	}()
	if strings.HasSuffix(err.Error(), "request cancelled") && errors.Is(ctx.Err(), context.Canceled) {
		return cancelled{err}
	}
	return provider.Categorize(err, cmp.Or(seen, categoryOf(err)))
}

// forCaller chooses the error that a wrapper returns. Callers compare sentinels
// with ==, and theirs are the only errors that a client does not wrap or format.
func forCaller(err, explained error) error {
	if err == context.DeadlineExceeded || event.CategoryOf(explained) == event.ProviderInvalidResponse { //nolint:errorlint // Only the bare one.
		return err
	}
	return explained
}

// cancelled restores the cause that the OpenAI client strips from its error.
type cancelled struct{ error }

func (c cancelled) Unwrap() error      { return c.error }
func (cancelled) Is(target error) bool { return target == context.Canceled }

var categories = map[llms.ErrorCode]event.Category{
	llms.ErrCodeAuthentication:      event.ProviderAuthentication,
	llms.ErrCodeRateLimit:           event.ProviderRateLimit,
	llms.ErrCodeQuotaExceeded:       event.ProviderRateLimit,
	llms.ErrCodeInvalidRequest:      event.ProviderInvalidRequest,
	llms.ErrCodeContentFilter:       event.ProviderInvalidRequest,
	llms.ErrCodeTokenLimit:          event.ProviderInvalidRequest,
	llms.ErrCodeResourceNotFound:    event.ProviderInvalidModel,
	llms.ErrCodeTimeout:             event.ProviderUnavailable,
	llms.ErrCodeProviderUnavailable: event.ProviderUnavailable,
}

// categoryOf classifies the errors that are langchaingo's own and name no HTTP
// status. Most are plain text.
func categoryOf(err error) event.Category {
	if coded, ok := errors.AsType[*llms.Error](err); ok {
		return categories[coded.Code]
	}
	switch text := err.Error(); {
	case strings.HasSuffix(text, "no response"), strings.HasSuffix(text, "empty response"):
		return event.ProviderInvalidResponse
	case strings.Contains(text, "request timeout: "), strings.HasSuffix(text, "failed to reach API server"): // openai
		return event.ProviderUnavailable
	case strings.Contains(text, "received error event: "): // anthropic, inside a stream
		return provider.Category(http.StatusOK, text)
	case strings.HasPrefix(text, "model ") && strings.Contains(text, " not found"): // ollama
		return event.ProviderInvalidModel
	default:
		return ""
	}
}

// hiddenFailure returns what went wrong with a call whose client reported
// success. The OpenAI and Ollama clients do so for a stream that was cancelled,
// cut, or ended by an error event. What gives it away is that they have neither
// a finish reason nor usage, which come last.
func hiddenFailure(ctx context.Context, resp *llms.ContentResponse, streamed bool) error {
	choice := firstChoice(resp)
	if choice == nil || choice.StopReason != "" {
		return nil
	}
	switch info := generationInfo(choice.GenerationInfo); {
	case !info.has("ThinkingTokens") || info.usage() != (event.Usage{}):
		return nil // The answer is another client's, or is whole.
	case ctx.Err() != nil:
		return ctx.Err()
	case streamed:
		return errCutShort
	default:
		return nil
	}
}
