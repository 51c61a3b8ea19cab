package otelmcp_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/adapter/otelmcp"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

func Example() {
	ctx := context.Background()
	spans := tracetest.NewInMemoryExporter()
	obs, err := observer.New(observer.WithExporter(spans), observer.WithConvention(genai.New()))
	if err != nil {
		log.Fatal(err)
	}
	quiet := otelmcp.WithoutMethods("server/discover")

	server := mcp.NewServer(&mcp.Implementation{Name: "clock"}, nil)
	otelmcp.InstrumentServer(server, obs, quiet)
	mcp.AddTool(server, &mcp.Tool{Name: "now"}, func(context.Context, *mcp.CallToolRequest, any) (*mcp.CallToolResult, any, error) {
		return nil, map[string]string{"time": "noon"}, nil
	})
	client := mcp.NewClient(&mcp.Implementation{Name: "agent"}, nil)
	otelmcp.InstrumentClient(client, obs, quiet)

	near, far := mcp.NewInMemoryTransports()
	if _, err := server.Connect(ctx, far, nil); err != nil {
		log.Fatal(err)
	}
	session, err := client.Connect(ctx, near, nil)
	if err != nil {
		log.Fatal(err)
	}
	_, err = session.CallTool(ctx, &mcp.CallToolParams{Name: "now"})
	if err := errors.Join(err, session.Close(), obs.Drain(ctx)); err != nil {
		log.Fatal(err)
	}
	fmt.Print(fixtures.Tree(spans.GetSpans().Snapshots()))
	// Output:
	// tools/call now
	//   tools/call now
}

// A server that only the program's own agents call can accept their tenant and user ids.
func ExampleWithTrust() {
	var obs *observer.Observer // From otelgraph.Setup.
	client := mcp.NewClient(&mcp.Implementation{Name: "agent"}, nil)
	server := mcp.NewServer(&mcp.Implementation{Name: "search"}, nil)

	otelmcp.InstrumentClient(client, obs, otelmcp.WithTrust(propagate.TrustAll))
	otelmcp.InstrumentServer(server, obs, otelmcp.WithTrust(propagate.TrustAll))
}

// A public server takes the user from its own authentication.
func ExampleWithRequestContext() {
	var obs *observer.Observer // From otelgraph.Setup.
	server := mcp.NewServer(&mcp.Implementation{Name: "search"}, nil)

	otelmcp.InstrumentServer(server, obs, otelmcp.WithRequestContext(
		func(ctx context.Context, req mcp.Request) context.Context {
			if extra := req.GetExtra(); extra != nil && extra.TokenInfo != nil {
				return correlation.WithUserID(ctx, extra.TokenInfo.UserID)
			}
			return ctx
		}))
}
