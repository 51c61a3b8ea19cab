package correlation_test

import (
	"context"
	"fmt"
	"log"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func Example() {
	obs, err := observer.New()
	if err != nil {
		log.Fatal(err)
	}
	run := middleware.Graph(obs, "agent", func(ctx context.Context, _ string) ([]string, error) {
		return []string{correlation.ID(ctx), correlation.SessionID(ctx), correlation.UserID(ctx), correlation.TenantID(ctx)}, nil
	})

	ctx := correlation.WithID(context.Background(), "req-7")
	ctx = correlation.WithSessionID(ctx, "chat-12")
	ctx = correlation.WithUserID(ctx, "user-3")
	ctx = correlation.WithTenantID(ctx, "shop")
	fmt.Println(run(ctx, "question"))
	// Output: [req-7 chat-12 user-3 shop] <nil>
}
