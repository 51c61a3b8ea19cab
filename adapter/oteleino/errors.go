package oteleino

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/compose"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

// maxStepsExceeded is the category of a graph or an agent that looped too long.
const maxStepsExceeded event.Category = "max_steps_exceeded"

// translate turns what Eino reported into the error that the unit ends with.
func (u *unit) translate(err error) error {
	if err == nil {
		// The agent that a transfer went to may be suspending the invocation.
		if u.agent == nil || !u.agent.hasTransferred.Load() {
			u.dropInterrupt()
		}
		return nil
	}
	if id, ok := interruptID(err); ok {
		return &suspended{u.suspend(id).err, err}
	}
	u.dropInterrupt()
	if _, ok := errors.AsType[*adk.CancelError](err); ok || errors.Is(err, adk.ErrStreamCanceled) {
		return fmt.Errorf("%w: %w", context.Canceled, err)
	}
	payloads := (*observer.Observer)(nil).Capture(u).Payloads
	return u.categorize(markQuote(markPanicValue(withoutInterruptText(u.freeze(err)), payloads)))
}

// frozenError is a graph's error as Eino reported it, and with its text fixed.
type frozenError struct{ reported, frozen error }

// freeze fixes the text of a graph's error. Eino goes on writing to that error as
// it unwinds, so only the goroutine that reports it may read it. An agent gets the
// same error on another goroutine, so the graph leaves the frozen copy with its agents.
func (u *unit) freeze(err error) error {
	if fmt.Sprintf("%T", err) != "*compose.internalError" {
		return err
	}
	if frozen := u.frozenByDescendant(err); frozen != nil {
		return frozen
	}
	frozen := fmt.Errorf("%w", err)
	for ancestor := u.parent; ancestor != nil && ancestor.role == agentRole; ancestor = ancestor.parent {
		ancestor.mu.Lock()
		ancestor.childStateLocked().graphErrors = append(ancestor.childStateLocked().graphErrors, frozenError{err, frozen})
		ancestor.mu.Unlock()
	}
	return frozen
}

func (u *unit) frozenByDescendant(err error) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, f := range u.childStateLocked().graphErrors {
		if f.reported == err { //nolint:errorlint // It must be the same value.
			return f.frozen
		}
	}
	return nil
}

// categorize tags the failures that Eino and its models give no type.
func (u *unit) categorize(err error) error {
	switch {
	case event.CategoryOf(err) != "":
		return err
	case errors.Is(err, compose.ErrExceedMaxSteps), errors.Is(err, adk.ErrExceedMaxIterations):
		return event.Categorize(err, maxStepsExceeded)
	case u.role == modelRole && containsAny(err.Error(), emptyResponses):
		return event.Categorize(err, event.ProviderInvalidResponse)
	case u.role == modelRole && strings.HasPrefix(err.Error(), brokenStream) && !errors.Is(err, context.Canceled):
		return event.Categorize(err, cmp.Or(u.call.Category(), llmspan.Category(http.StatusOK, err.Error())))
	case u.role == graphRole && failedPath(err) == "" && containsAny(err.Error(), branchFailures):
		return event.Categorize(err, event.EdgeException)
	default:
		return err
	}
}

// brokenStream is how eino-ext's OpenAI client introduces an error inside a stream.
const brokenStream = "failed to receive stream chunk: "

var (
	// branchFailures are how Eino introduces the error of a branch condition.
	branchFailures = []string{"branch invoke run error: ", "branch collect run error: "}
	// emptyResponses are how eino-ext's OpenAI client rejects a response with no message.
	emptyResponses = []string{"received empty choices", "invalid response format: "}
)

func containsAny(text string, phrases []string) bool {
	for _, phrase := range phrases {
		if strings.Contains(text, phrase) {
			return true
		}
	}
	return false
}
