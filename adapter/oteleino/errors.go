package oteleino

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/compose"

	"github.com/otelgraph/otelgraph/event"
)

// maxStepsExceeded is the category of a graph or an agent that looped too long.
const maxStepsExceeded event.Category = "max_steps_exceeded"

// translate turns what Eino reported into the error that the unit ends with.
func (u *unit) translate(err error) error {
	if err == nil {
		u.dropPause()
		return nil
	}
	if id, ok := interruptID(err); ok {
		return u.suspend(id).err
	}
	u.dropPause()
	if _, ok := errors.AsType[*adk.CancelError](err); ok || errors.Is(err, adk.ErrStreamCanceled) {
		return fmt.Errorf("%w: %w", context.Canceled, err)
	}
	return u.categorize(withoutInterruptText(err))
}

// categorize tags the failures that are a graph's own, and no node's.
func (u *unit) categorize(err error) error {
	switch {
	case event.CategoryOf(err) != "":
		return err
	case errors.Is(err, compose.ErrExceedMaxSteps), errors.Is(err, adk.ErrExceedMaxIterations):
		return event.Categorize(err, maxStepsExceeded)
	case u.role == graphRole && failedNode(err) == "" && containsAny(err.Error(), branchFailures):
		return event.Categorize(err, event.EdgeException)
	default:
		return err
	}
}

var (
	// branchFailures are how Eino introduces the error of a branch condition.
	branchFailures = []string{"branch invoke run error: ", "branch collect run error: "}
	// interruptTexts are how its interrupts begin. The user's state follows.
	interruptTexts = []string{"interrupt signal: ", "interrupt happened, info: "}
)

func containsAny(text string, phrases []string) bool {
	for _, phrase := range phrases {
		if strings.Contains(text, phrase) {
			return true
		}
	}
	return false
}

// withoutInterruptText cuts the state out of an interrupt that was formatted with
// %v. Eino takes that for a failure, so it is recorded as one.
func withoutInterruptText(err error) error {
	text := err.Error()
	kept := text
	for _, start := range interruptTexts {
		kept, _, _ = strings.Cut(kept, start)
	}
	if len(kept) == len(text) {
		return err
	}
	return &reworded{err, kept + "[an interrupt that lost its type: wrap it with %w]"}
}

type reworded struct {
	error
	text string
}

func (r *reworded) Error() string { return r.text }
func (r *reworded) Unwrap() error { return r.error }
