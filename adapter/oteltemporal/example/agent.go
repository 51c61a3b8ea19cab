package main

import (
	"context"
	"errors"
	"strings"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

var options = workflow.ActivityOptions{
	StartToCloseTimeout: time.Minute,
	RetryPolicy:         &temporal.RetryPolicy{InitialInterval: 10 * time.Millisecond},
}

// Research drafts an answer, and has a child workflow review it.
func Research(ctx workflow.Context, question string) (answer string, err error) {
	ctx = workflow.WithActivityOptions(ctx, options)
	if err := workflow.ExecuteActivity(ctx, Draft, question).Get(ctx, &answer); err != nil {
		return "", err
	}
	err = workflow.ExecuteChildWorkflow(ctx, Review, answer).Get(ctx, &answer)
	return answer, err
}

// Review edits a draft.
func Review(ctx workflow.Context, draft string) (answer string, err error) {
	ctx = workflow.WithActivityOptions(ctx, options)
	err = workflow.ExecuteActivity(ctx, Shorten, draft).Get(ctx, &answer)
	return answer, err
}

// Draft stands in for a call to a model, which is rate-limited the first time.
func Draft(ctx context.Context, question string) (string, error) {
	_, call := llmspan.StartModel(ctx, event.Request{
		Provider: "openai", Model: "gpt-4o-mini",
		Messages: []event.Message{event.TextMessage(event.RoleUser, question)},
	})
	if activity.GetInfo(ctx).Attempt == 1 {
		err := event.Categorize(errors.New("429 Too Many Requests"), event.ProviderRateLimit)
		call.End(event.Response{}, err)
		return "", err
	}
	const draft = "Air scatters blue light most. Red light passes straight through."
	call.End(event.Response{
		Message: event.TextMessage(event.RoleAssistant, draft),
		Usage:   event.Usage{Input: event.Some[int64](12), Output: event.Some[int64](14)},
	}, nil)
	return draft, nil
}

// Shorten keeps the first sentence.
func Shorten(_ context.Context, draft string) (string, error) {
	return strings.SplitAfter(draft, ".")[0], nil
}
