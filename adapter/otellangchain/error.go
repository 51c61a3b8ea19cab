package otellangchain

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/llms"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// failure is a client's error, with the category or the cause that the client left out.
type failure struct {
	// recorded is for the span, and returned for a wrapper's caller.
	recorded, returned error
	// known is set if the error is a cancellation or has a category.
	known bool
}

// explain reads an error of a call made with ctx. seen is the category that a
// transport saw, if any.
func explain(ctx context.Context, err error, seen event.Category) (f failure) {
	f = failure{recorded: err, returned: err}
	if err == nil {
		return f
	}
	defer func() { _ = recover() }() // An error's methods are the user's code.

	explained := llmspan.Categorize(markQuote(err), cmp.Or(seen, categoryOf(err)))
	if strings.HasSuffix(err.Error(), "request cancelled") && errors.Is(ctx.Err(), context.Canceled) {
		explained = cancelled{err}
	}
	category := event.CategoryOf(explained)
	f.recorded, f.known = explained, category != "" || errors.Is(explained, context.Canceled)
	// Callers compare a deadline, and the clients' ErrEmptyResponse, with ==.
	if err != context.DeadlineExceeded && category != event.ProviderInvalidResponse { //nolint:errorlint // Only the bare one.
		f.returned = explained
	} else {
		f.returned = markQuote(err)
	}
	return f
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

// unusableResponses are how the clients' errors end for a response that is empty or short.
var unusableResponses = []string{
	"no response", "empty response", "unexpected length of response", "not all input got embedded",
	"no content in generation response",                                 // googleai, vertex
	"no results",                                                        // bedrock
	"no choices in response",                                            // huggingface
	"empty embeddings", "Choices slice must be greater than or equal 1", // mistral
}

// categoryOf classifies the errors that are langchaingo's own and name no HTTP
// status. Most are plain text.
func categoryOf(err error) event.Category {
	if coded, ok := errors.AsType[*llms.Error](err); ok {
		return categories[coded.Code]
	}
	switch text := err.Error(); {
	case slices.ContainsFunc(unusableResponses, func(ending string) bool { return strings.HasSuffix(text, ending) }):
		return event.ProviderInvalidResponse
	case strings.Contains(text, "request timeout: "), strings.HasSuffix(text, "failed to reach API server"): // openai
		return event.ProviderUnavailable
	case strings.Contains(text, "error reading streaming response: "), strings.Contains(text, "issue scanning response: "): // openai, anthropic
		if errors.Is(err, bufio.ErrTooLong) { // The client's own bound, and not a broken connection.
			return ""
		}
		return event.ProviderUnavailable
	case strings.Contains(text, "received error event: "): // anthropic, inside a stream
		return llmspan.Category(http.StatusOK, text)
	case strings.HasPrefix(text, "model ") && strings.Contains(text, " not found"): // ollama
		return event.ProviderInvalidModel
	default:
		return ""
	}
}

// hiddenFailure returns what went wrong with a call whose client reported
// success. The OpenAI and Ollama clients do so for a stream that was cancelled,
// cut, or ended by an error event. Such a stream has neither
// a finish reason nor usage, which come last. The Ollama client reads every
// response as a stream, and takes one with no body for success, whatever its status.
func hiddenFailure(ctx context.Context, resp *llms.ContentResponse, streamed bool) error {
	choice := firstChoice(resp)
	if choice == nil || choice.StopReason != "" {
		return nil
	}
	switch info := generationInfo(choice.GenerationInfo); {
	case !info.has("ThinkingTokens") || info.usage() != (event.Usage{}):
		return nil // The response is another client's, or is complete.
	case ctx.Err() != nil:
		return ctx.Err()
	case streamed, choice.Content == "" && choice.ReasoningContent == "" && len(choice.ToolCalls) == 0 && choice.FuncCall == nil:
		return llmspan.ErrCutShort
	default:
		return nil
	}
}

// maxStepsExceeded is the category of an executor that ran out of iterations.
const maxStepsExceeded event.Category = "max_steps_exceeded"

// categorizeChainError returns the error to record for a chain or an executor.
func categorizeChainError(err error) (recorded error) {
	recorded = err                   //nolint:wastedassign // It is the result after a panic.
	defer func() { _ = recover() }() // An error's methods are the user's code.
	if errors.Is(err, agents.ErrNotFinished) {
		return event.Categorize(err, maxStepsExceeded)
	}
	return err
}
