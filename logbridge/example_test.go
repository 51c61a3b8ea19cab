package logbridge_test

import (
	"context"
	"log"
	"log/slog"
	"os"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func Example() {
	obs, err := observer.New()
	if err != nil {
		log.Fatal(err)
	}
	console := slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{ReplaceAttr: hideWhatVaries})
	logger := slog.New(slog.NewMultiHandler(logbridge.New(obs), logbridge.Wrap(console)))

	run := middleware.Graph(obs, "agent", func(ctx context.Context, pages int) (int, error) {
		logger.InfoContext(ctx, "reading", "pages", pages)
		return pages, nil
	})
	if _, err := run(correlation.WithID(context.Background(), "req-7"), 3); err != nil {
		log.Fatal(err)
	}
	// Output:
	// time=… level=INFO msg=reading pages=3 trace_id=… span_id=… trace_flags=01 openarmature.correlation_id=req-7
}

func hideWhatVaries(_ []string, a slog.Attr) slog.Attr {
	if a.Key == slog.TimeKey || a.Key == "trace_id" || a.Key == "span_id" {
		return slog.String(a.Key, "…")
	}
	return a
}
