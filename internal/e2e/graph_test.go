package e2e

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// ask records a model call of 12 input and 5 output tokens.
func ask(ctx context.Context, prompt, answer string) {
	_, call := llmspan.StartModel(ctx, event.Request{
		Provider: "openai", Model: "gpt-4o-mini", Params: event.Params{Temperature: event.Some(0.0)},
		Messages: []event.Message{event.TextMessage(event.RoleUser, prompt)},
	})
	call.End(event.Response{
		Message: event.TextMessage(event.RoleAssistant, answer),
		Usage:   event.Usage{Input: event.Some[int64](12), Output: event.Some[int64](5)},
	}, nil)
}

// detached are the options under which research writes four traces.
var detached = observer.WithDetach(detach.FanOuts("score"), detach.Subgraphs("write"))

// research runs a graph with a retry, a fan-out, a subgraph, three model calls, a
// tool call and three log records. Its metadata has every type of value.
func research(t *testing.T, obs *observer.Observer) {
	t.Helper()
	logger, tries := slog.New(logbridge.New(obs)), 0
	plan := middleware.Node("plan", func(ctx context.Context, _ string) ([]string, error) {
		if tries++; tries == 1 {
			return nil, event.Categorize(errors.New("slow down \xff"), event.ProviderRateLimit)
		}
		logger.WarnContext(ctx, "planned", "documents", 2)
		return []string{"a.md", "価格.md"}, nil
	}, middleware.WithRetry(middleware.Retry{Backoff: time.Millisecond}))
	score := middleware.FanOut("score", middleware.Node("grade", func(ctx context.Context, doc string) (int, error) {
		logger.InfoContext(ctx, "graded "+doc)
		ask(ctx, "Grade "+doc, "clear")
		return 1, nil
	}))
	write := middleware.Subgraph("write", middleware.Node("draft", func(ctx context.Context, grades []int) (string, error) {
		ask(ctx, fmt.Sprint("Sum up ", grades), "fine")
		_, call := llmspan.StartTool(ctx, "save", event.Request{})
		call.End(event.Response{}, nil)
		return "fine", nil
	}))
	graph := middleware.Graph(obs, "research", func(ctx context.Context, question string) (string, error) {
		return write(ctx, must(score(ctx, must(plan(ctx, question)))))
	})

	ctx := must(observer.ContextWithMetadata(correlation.WithID(t.Context(), "req-1"),
		attribute.Int64("big", 1<<53+1), attribute.Float64("whole", 2), attribute.Bool("beta", true),
		attribute.StringSlice("tags", []string{"<b>", "😀"}), attribute.IntSlice("pages", []int{1, 2})))
	if _, err := graph(ctx, "why?"); err != nil {
		t.Fatal(err)
	}
}

// longRun makes the given number of model calls in one run, each with a prompt
// and an answer past the payload limit.
func longRun(ctx context.Context, obs *observer.Observer, calls int) {
	long := fmt.Sprintf("%070000d", 0)
	must(middleware.Graph(obs, "long", func(ctx context.Context, calls int) (int, error) {
		for range calls {
			ask(ctx, long, long)
		}
		return calls, nil
	})(ctx, calls))
}
