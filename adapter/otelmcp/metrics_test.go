package otelmcp_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/otelgraph/otelgraph/adapter/otelmcp"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func TestMetricsFollowTheConventions(t *testing.T) {
	reader := sdkmetric.NewManualReader()
	rec := fixtures.NewRecorder(t, withGenAI, observer.WithMetricReader(reader))
	client := newClient(rec.Observer(), noHandshake, otelmcp.WithEndpoint("https://tools.example/mcp"))
	session := connect(t.Context(), t, "stateful HTTP", client, newServer(rec.Observer(), noHandshake))
	for _, name := range []string{"meta", "meta", "refuse", "made-up-1", "made-up-2"} {
		_, _ = callTool(t.Context(), session, name)
	}
	must(t, session.Close())
	must(t, rec.Observer().Drain(t.Context()))

	const (
		shared = "mcp.protocol.version=" + oldProtocol + ",network.protocol.name=http,network.transport=tcp"
		remote = ",server.address=tools.example,server.port=443"
		code   = ",rpc.response.status_code=-32602"
	)
	tool := func(name string) string {
		return "gen_ai.operation.name=execute_tool,gen_ai.tool.name=" + name + ",mcp.method.name=tools/call," + shared
	}
	want := []string{
		"mcp.client.operation.duration 1 error.type=tool_error," + tool("refuse") + remote,
		"mcp.client.operation.duration 2 error.type=-32602," + tool("_OTHER") + code + remote,
		"mcp.client.operation.duration 2 " + tool("meta") + remote,
		"mcp.client.session.duration 1 " + shared + remote,
		"mcp.server.operation.duration 1 error.type=tool_error," + tool("refuse"),
		"mcp.server.operation.duration 2 " + tool("_OTHER") + code,
		"mcp.server.operation.duration 2 " + tool("meta"),
		"mcp.server.session.duration 1 " + shared,
	}
	var got []string
	eventually(t, "both sessions' ends", func() bool {
		got = mcpPoints(t, reader)
		return strings.Contains(fmt.Sprint(got), "client.session") && slices.Contains(got, want[len(want)-1])
	})
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// mcpPoints returns a sorted line for each point of an MCP histogram. It also checks that
// no metric at all has the name of an unknown tool.
func mcpPoints(t *testing.T, reader sdkmetric.Reader) (lines []string) {
	t.Helper()
	var collected metricdata.ResourceMetrics
	must(t, reader.Collect(t.Context(), &collected))
	for _, scope := range collected.ScopeMetrics {
		for _, m := range scope.Metrics {
			histogram, _ := m.Data.(metricdata.Histogram[float64])
			for _, point := range histogram.DataPoints {
				line := fmt.Sprint(m.Name, " ", point.Count, " ", point.Attributes.Encoded(attribute.DefaultEncoder()))
				if strings.Contains(line, "made-up") {
					t.Fatalf("a sender's name reached %s", line)
				}
				if !strings.HasPrefix(m.Name, "mcp.") {
					continue
				}
				if lines = append(lines, line); m.Unit != "s" || len(point.Bounds) != 14 || point.Bounds[13] != 300 {
					t.Fatalf("%s is in %q, with the bounds %v", m.Name, m.Unit, point.Bounds)
				}
			}
		}
	}
	slices.Sort(lines)
	return lines
}
