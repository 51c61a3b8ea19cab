package export_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/export"
)

// Sign events, and post them in the background.
func Example() {
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		for e, err := range agentobs.Read(r.Body, "request") {
			fmt.Println(e.Type(), e.Signature() != "", err)
		}
	}))
	secret, err := audit.NewSecret("use 32 random bytes from a secrets manager")
	if err != nil {
		log.Fatal(err)
	}

	webhook, err := export.NewWebhook(receiver.URL)
	if err != nil {
		log.Fatal(err)
	}
	buffer, err := export.NewBuffer(webhook)
	if err != nil {
		log.Fatal(err)
	}
	chain, err := audit.NewChain(buffer, secret)
	if err != nil {
		log.Fatal(err)
	}

	e, err := agentobs.New(agentobs.Envelope{Type: "com.example.order.placed", Source: "shop@1.0.0"}, map[string]int{"items": 2})
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	if err := errors.Join(chain.Export(ctx, []agentobs.Event{e}), chain.Shutdown(ctx)); err != nil {
		log.Fatal(err)
	}
	receiver.Close()
	// Output: com.example.order.placed true <nil>
}
