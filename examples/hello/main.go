// Command hello is the smallest traced program.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/middleware"
)

func main() {
	ctx := context.Background()
	obs, err := otelgraph.Setup(ctx) // no endpoint set: draws each trace on stderr
	if err != nil {
		log.Fatal(err)
	}
	greet := middleware.FanOut("greet", func(_ context.Context, name string) (string, error) { return "hello " + name, nil })
	fmt.Println(middleware.Graph(obs, "hello", greet)(ctx, []string{"Ada", "Grace"}))
	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
}
