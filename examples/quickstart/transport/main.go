// Command transport is the quick start of docs/model-calls.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strings"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
)

// A real program gives this client to its provider's SDK.
var client = &http.Client{Transport: llmspan.Transport(nil)}

func ask(ctx context.Context, question string) (string, error) {
	url := os.Getenv("OPENAI_BASE_URL") + "/chat/completions"
	body := fmt.Sprintf(`{"model":%q,"messages":[{"role":"user","content":%q}]}`, os.Getenv("OPENAI_MODEL"), question)
	// The context makes the call a child of the node.
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Authorization", "Bearer "+os.Getenv("OPENAI_API_KEY"))
	resp, err := client.Do(req)
	if err != nil {
		return "", err
	}
	response, err := io.ReadAll(resp.Body)
	return string(response), errors.Join(err, resp.Body.Close())
}

func main() {
	ctx := context.Background()
	obs, err := otelgraph.Setup(ctx)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(middleware.Graph(obs, "chat", middleware.Node("ask", ask))(ctx, "Hello"))
	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
}
