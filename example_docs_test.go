package otelgraph_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// mustSetup returns an observer, and the function that shuts it down.
func mustSetup(opts ...observer.Option) (*observer.Observer, func()) {
	obs, err := otelgraph.Setup(context.Background(), opts...)
	if err != nil {
		log.Fatal(err)
	}
	return obs, func() {
		if err := obs.Shutdown(context.Background()); err != nil {
			log.Fatal(err)
		}
	}
}

func Example_concepts() {
	obs, shutdown := mustSetup()
	defer shutdown()

	search := middleware.Node("search", func(context.Context, string) ([]string, error) {
		return []string{"faq.md", "terms.md"}, nil
	})
	summarise := middleware.FanOut("summarise", func(ctx context.Context, document string) (string, error) {
		// A real program gives its model client llmspan.Transport, which does this.
		_, call := llmspan.StartModel(ctx, event.Request{Provider: "acme", Model: "anvil"})
		call.End(event.Response{Usage: event.Usage{Input: event.Some[int64](900), Output: event.Some[int64](40)}}, nil)
		return "a summary of " + document, nil
	})
	research := middleware.Graph(obs, "research", func(ctx context.Context, question string) ([]string, error) {
		documents, err := search(ctx, question)
		if err != nil {
			return nil, err
		}
		return summarise(ctx, documents)
	})

	fmt.Println(research(context.Background(), "refunds"))
	// Output: [a summary of faq.md a summary of terms.md] <nil>
}

func Example_shutdown() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	obs, err := otelgraph.Setup(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer stop()
	defer func() {
		ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
		defer cancel()
		if err := obs.Shutdown(ctx); err != nil {
			log.Print(err)
		}
	}()
}

func Example_serverless() {
	obs, shutdown := mustSetup()
	defer shutdown()
	agent := middleware.Graph(obs, "agent", func(_ context.Context, text string) (string, error) { return strings.ToUpper(text), nil })

	handle := func(ctx context.Context, question string) (string, error) {
		answer, err := agent(ctx, question)
		// The request's context may have ended, so the flush gets one of its own.
		flush, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
		defer cancel()
		if err := obs.Drain(flush); err != nil {
			log.Print(err)
		}
		return answer, err
	}

	fmt.Println(handle(context.Background(), "hello"))
	// Output: HELLO <nil>
}

func Example_errorHandler() {
	reportErrors := observer.WithErrorHandler(func(err error) {
		if loss, ok := errors.AsType[*observer.LossError](err); ok {
			slog.Error("telemetry was lost", "signal", loss.Signal, "count", loss.Count, "cause", loss.Cause)
			return
		}
		slog.Warn("telemetry", "error", err)
	})

	_, shutdown := mustSetup(reportErrors)
	shutdown()
}

func Example_contentForOneRequest() {
	obs, shutdown := mustSetup(onCall(func(r *event.Result) { fmt.Println(len(r.Request.Messages), "messages") }))
	defer shutdown()
	agent := middleware.Graph(obs, "agent", func(ctx context.Context, question string) (string, error) {
		_, call := llmspan.StartModel(ctx, event.Request{Messages: []event.Message{event.TextMessage(event.RoleUser, question)}})
		call.End(event.Response{}, nil)
		return "", nil
	})
	ctx, question, tenant := context.Background(), "Hello", struct{ Consented bool }{true}

	ctx = observer.ContextWithContentCapture(ctx, tenant.Consented)
	answer, err := agent(ctx, question)

	if err != nil || answer != "" {
		log.Print(answer, err)
	}
	// Output: 1 messages
}

func Example_scores() {
	obs, shutdown := mustSetup(observer.WithListener(event.ListenerFunc(func(_ context.Context, e event.Event) error {
		fmt.Println(e.Score.Name)
		return nil
	}), event.Scored))
	defer shutdown()

	type reply struct{ Text, Reference string }
	answer := middleware.Node("answer", func(ctx context.Context, _ string) (reply, error) {
		err := observer.Score(ctx, event.Score{Name: "grounded", Value: event.Some(0.9), Explanation: "It cites the FAQ."})
		return reply{"Within 30 days.", observer.Reference(ctx)}, err
	})

	feedback := func(w http.ResponseWriter, r *http.Request) {
		score := event.Score{Name: "user_feedback", Label: r.FormValue("thumb"), Human: true}
		if err := obs.ScoreReference(r.Context(), r.FormValue("reference"), score); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	}

	got, err := middleware.Graph(obs, "support", answer)(context.Background(), "Can I return it?")
	if err != nil {
		log.Print(err)
	}
	feedback(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/?thumb=up&reference="+got.Reference, nil))
	// Unordered output:
	// grounded
	// user_feedback
}
