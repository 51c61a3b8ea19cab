package otelmcp_test

import (
	"bytes"
	"context"
	"errors"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	"go.uber.org/goleak"

	"github.com/otelgraph/otelgraph/adapter/otelmcp"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/view/otlpjson"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/observer"
)

// With this variable the test binary is a server on stdio, and writes its spans to that file.
const serverFileVariable = "TEST_SERVER_FILE"

func TestMain(m *testing.M) {
	file := os.Getenv(serverFileVariable)
	if file == "" {
		goleak.VerifyTestMain(m)
		return
	}
	obs, err := observer.New(withGenAI, observer.WithFile(file))
	if err == nil {
		ctx := context.Background()
		err = newServer(obs, trustAll, noHandshake, otelmcp.WithStdio()).Run(ctx, &mcp.StdioTransport{})
		err = errors.Join(err, obs.Shutdown(ctx))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func TestTwoTenantsShareAServerProcess(t *testing.T) {
	for _, version := range []string{oldProtocol, newProtocol} {
		t.Run(version, func(t *testing.T) {
			rec, file := fixtures.NewRecorder(t, withGenAI), filepath.Join(t.TempDir(), "server.jsonl")
			shareSession(t, rec.Observer(), func(ctx context.Context) *mcp.ClientSession {
				server := exec.CommandContext(t.Context(), os.Args[0])
				server.Env, server.Stderr = append(server.Environ(), serverFileVariable+"="+file), os.Stderr
				session, err := newClient(rec.Observer(), trustAll, noHandshake, otelmcp.WithStdio()).
					Connect(ctx, &mcp.CommandTransport{Command: server}, &mcp.ClientSessionOptions{ProtocolVersion: version})
				must(t, err)
				return session
			})

			spans := append(rec.Spans(), readSpans(t, file)...)
			if diff := fixtures.Diff(twoTenants, spans, fixtures.WithAttributes("tenant.id")); diff != "" {
				t.Error(diff)
			}
			wantChecked(t, "genai", spans)
			for _, s := range spans {
				attrs := fixtures.Attributes(s)
				if attrs["mcp.method.name"] != nil && (attrs["network.transport"] != "pipe" || attrs["mcp.protocol.version"] != version) {
					t.Errorf("%s has %v", s.Name(), attrs)
				}
			}
		})
	}
}

// readSpans reads the ids, names, kinds, times and attributes in a trace file.
func readSpans(t *testing.T, file string) []sdktrace.ReadOnlySpan {
	t.Helper()
	data, err := os.ReadFile(file)
	must(t, err)
	var set traces.Set
	for line := range bytes.Lines(data) {
		must(t, otlpjson.Decode(&set, line))
	}
	var stubs tracetest.SpanStubs
	for _, s := range set.Spans {
		inTrace := trace.SpanContext{}.WithTraceID(s.TraceID)
		stubs = append(stubs, tracetest.SpanStub{
			Name: s.Name, SpanKind: s.Kind, StartTime: s.Start, EndTime: s.End, Attributes: s.Attributes,
			SpanContext: inTrace.WithSpanID(s.SpanID), Parent: inTrace.WithSpanID(s.ParentID),
		})
	}
	return stubs.Snapshots()
}
