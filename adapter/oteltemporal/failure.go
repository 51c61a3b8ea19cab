package oteltemporal

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"
)

// seeChildSpan stands for the text of an activity's or a child workflow's error.
const seeChildSpan = "[see its span]"

// childFailures collects the error texts that a workflow got from its activities and child
// workflows, to keep them out of the workflow's own span.
//
// The observer knows by an error's Go type which part of its text is content, such as a
// provider's refusal that repeats the prompt. The activity's span is cleaned in that way.
// The workflow gets the same error from the server as plain text, which nothing can clean.
type childFailures struct {
	// pending holds the futures that have not been seen to be ready.
	pending []workflow.Future
	texts   map[string]bool
}

// watch adds a future. It reads the ready ones from time to time, so that their results
// can be freed.
func (f *childFailures) watch(ctx workflow.Context, future workflow.Future) {
	if len(f.pending) == cap(f.pending) {
		f.collect(ctx)
		f.pending = slices.Grow(f.pending, len(f.pending))
	}
	f.pending = append(f.pending, future)
}

// collect reads the futures that are ready. That neither yields nor decodes a result.
func (f *childFailures) collect(ctx workflow.Context) {
	f.pending = slices.DeleteFunc(f.pending, func(future workflow.Future) bool {
		if !future.IsReady() {
			return false
		}
		for err := future.Get(ctx, nil); err != nil; err = errors.Unwrap(err) {
			if text := usersText(err); text != "" {
				if f.texts == nil {
					f.texts = map[string]bool{}
				}
				f.texts[text] = true
			}
		}
		return true
	})
}

// usersText returns the text that err itself has from the user's code, without its causes.
func usersText(err error) string {
	switch e := err.(type) { //nolint:errorlint // The caller unwraps.
	case *temporal.ApplicationError:
		return e.Message()
	case *temporal.ActivityError, *temporal.ChildWorkflowExecutionError, *temporal.TimeoutError,
		*temporal.CanceledError, *temporal.TerminatedError, *temporal.ServerError:
		return ""
	default:
		return err.Error()
	}
}

// removeFrom returns the workflow's error without the texts that its children failed with.
func (f *childFailures) removeFrom(ctx workflow.Context, err error) error {
	f.collect(ctx)
	var pairs []string
	// The longest comes first, as another may be part of it.
	for _, text := range slices.SortedFunc(maps.Keys(f.texts), func(a, b string) int { return len(b) - len(a) }) {
		quoted := strconv.Quote(text)
		pairs = append(pairs, text, seeChildSpan, quoted[1:len(quoted)-1], seeChildSpan)
	}
	// "%.0w" wraps err and prints none of it, so the span keeps its type and category.
	return fmt.Errorf("%s%.0w", strings.NewReplacer(pairs...).Replace(fmt.Sprint(err)), err)
}
