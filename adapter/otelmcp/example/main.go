// Command example traces an agent that calls a tool on an MCP server, over HTTP on
// loopback. Both run in this process, so the trace is drawn whole. The second call fails.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/adapter/otelmcp"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) (err error) {
	obs, err := otelgraph.Setup(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, obs.Shutdown(ctx)) }()

	server := newServer(obs)
	web := httptest.NewServer(mcp.NewStreamableHTTPHandler(
		func(*http.Request) *mcp.Server { return server }, &mcp.StreamableHTTPOptions{Stateless: true}))
	defer web.Close()

	agent := middleware.Graph(obs, "travel", func(ctx context.Context, cities []string) ([]string, error) {
		session, err := connect(ctx, obs, web.URL)
		if err != nil {
			return nil, err
		}
		defer func() { _ = session.Close() }()
		return middleware.FanOut("ask", askForecast(session))(ctx, cities)
	})
	forecasts, err := agent(correlation.WithTenantID(ctx, "alder"), []string{"Oslo", "Atlantis"})
	if err == nil {
		fmt.Println(strings.Join(forecasts, "\n"))
	}
	return err
}

type place struct {
	City string `json:"city"`
}

func newServer(obs *observer.Observer) *mcp.Server {
	server := mcp.NewServer(&mcp.Implementation{Name: "weather", Version: "1"}, nil)
	otelmcp.InstrumentServer(server, obs)
	mcp.AddTool(server, &mcp.Tool{Name: "forecast"}, forecast)
	return server
}

func forecast(_ context.Context, _ *mcp.CallToolRequest, in place) (*mcp.CallToolResult, any, error) {
	if in.City != "Oslo" {
		return nil, nil, fmt.Errorf("no station in %s", in.City)
	}
	return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: "snow in Oslo"}}}, nil, nil
}

func connect(ctx context.Context, obs *observer.Observer, endpoint string) (*mcp.ClientSession, error) {
	client := mcp.NewClient(&mcp.Implementation{Name: "agent", Version: "1"}, nil)
	otelmcp.InstrumentClient(client, obs)
	return client.Connect(ctx, &mcp.StreamableClientTransport{Endpoint: endpoint}, nil)
}

func askForecast(session *mcp.ClientSession) func(context.Context, string) (string, error) {
	return func(ctx context.Context, city string) (string, error) {
		result, err := session.CallTool(ctx, &mcp.CallToolParams{Name: "forecast", Arguments: place{city}})
		if err != nil {
			return "", err
		}
		for _, block := range result.Content {
			if text, ok := block.(*mcp.TextContent); ok {
				return text.Text, nil
			}
		}
		return "", errors.New("the forecast has no text")
	}
}
