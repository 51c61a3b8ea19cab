package otelmcp_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/adapter/otelmcp"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

const (
	secret      = "the patient's diagnosis"
	oldProtocol = "2025-11-25"
	newProtocol = "2026-07-28"
)

var (
	trustAll    = otelmcp.WithTrust(propagate.TrustAll)
	noHandshake = otelmcp.WithoutMethods("server/discover", "initialize", "notifications/initialized")
	withGenAI   = observer.WithConvention(genai.New())
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type query struct {
	Text string `json:"text"`
}

func textResult(text string) *mcp.CallToolResult {
	return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: text}}}
}

func askModel(ctx context.Context) {
	_, call := llmspan.StartModel(ctx, event.Request{Provider: "openai", Model: "m"})
	call.End(event.Response{}, nil)
}

// newServer returns a server with a tool for each way that a call can go.
func newServer(obs *observer.Observer, opts ...otelmcp.Option) *mcp.Server {
	server := mcp.NewServer(&mcp.Implementation{Name: "test"}, nil)
	otelmcp.InstrumentServer(server, obs, opts...)
	add := func(name string, run func(context.Context, *mcp.CallToolRequest, string) (*mcp.CallToolResult, error)) {
		mcp.AddTool(server, &mcp.Tool{Name: name},
			func(ctx context.Context, req *mcp.CallToolRequest, in query) (*mcp.CallToolResult, any, error) {
				result, err := run(ctx, req, in.Text)
				return result, nil, err
			})
	}
	add("find", func(ctx context.Context, _ *mcp.CallToolRequest, text string) (*mcp.CallToolResult, error) {
		askModel(ctx)
		result := textResult("found " + text)
		result.Content = append(result.Content, &mcp.ImageContent{MIMEType: "image/png", Data: []byte("pixels")})
		return result, nil
	})
	add("refuse", func(_ context.Context, _ *mcp.CallToolRequest, text string) (*mcp.CallToolResult, error) {
		return nil, fmt.Errorf("cannot find %s", text)
	})
	add("meta", func(_ context.Context, req *mcp.CallToolRequest, _ string) (*mcp.CallToolResult, error) {
		keys := slices.DeleteFunc(slices.Sorted(maps.Keys(req.Params.Meta)), func(key string) bool {
			return strings.HasPrefix(key, "io.modelcontextprotocol/")
		})
		return textResult(strings.Join(keys, " ")), nil
	})
	add("wait", func(ctx context.Context, req *mcp.CallToolRequest, _ string) (*mcp.CallToolResult, error) {
		err := req.Session.NotifyProgress(ctx, &mcp.ProgressNotificationParams{ProgressToken: req.Params.GetProgressToken()})
		<-ctx.Done()
		return nil, errors.Join(err, ctx.Err())
	})
	add("confirm", func(_ context.Context, req *mcp.CallToolRequest, _ string) (*mcp.CallToolResult, error) {
		if len(req.Params.InputResponses) > 0 {
			return textResult("confirmed"), nil
		}
		return &mcp.CallToolResult{InputRequests: mcp.InputRequestMap{"sure": &mcp.ElicitParams{Message: "Sure?"}}}, nil
	})
	server.AddTool(&mcp.Tool{Name: "broken", InputSchema: json.RawMessage(`{"type":"object"}`)},
		func(context.Context, *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			return nil, errors.New("the disk is full")
		})
	server.AddPrompt(&mcp.Prompt{Name: "greet"}, func(ctx context.Context, _ *mcp.GetPromptRequest) (*mcp.GetPromptResult, error) {
		askModel(ctx)
		return &mcp.GetPromptResult{}, nil
	})
	return server
}

func newClient(obs *observer.Observer, opts ...otelmcp.Option) *mcp.Client {
	client := mcp.NewClient(&mcp.Implementation{Name: "test"}, &mcp.ClientOptions{
		ElicitationHandler: func(context.Context, *mcp.ElicitRequest) (*mcp.ElicitResult, error) {
			return &mcp.ElicitResult{Action: "decline"}, nil
		},
	})
	otelmcp.InstrumentClient(client, obs, opts...)
	return client
}

// ways lists the connections within one process.
var ways = []string{"memory", "memory, old protocol", "stateful HTTP", "stateless HTTP"}

// connect opens a session with ctx, and closes it when the test ends.
func connect(ctx context.Context, t *testing.T, way string, client *mcp.Client, server *mcp.Server) *mcp.ClientSession {
	t.Helper()
	var transport mcp.Transport
	var options mcp.ClientSessionOptions
	if strings.HasSuffix(way, "HTTP") {
		transport = &mcp.StreamableClientTransport{Endpoint: serveHTTP(t, httpHandler(server, way == "stateless HTTP"))}
	} else {
		near, far := mcp.NewInMemoryTransports()
		_, err := server.Connect(ctx, far, nil)
		must(t, err)
		transport = near
	}
	if strings.HasSuffix(way, "old protocol") {
		options.ProtocolVersion = oldProtocol
	}
	session, err := client.Connect(ctx, transport, &options)
	must(t, err)
	t.Cleanup(func() { _ = session.Close() })
	return session
}

func httpHandler(server *mcp.Server, stateless bool) http.Handler {
	return mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server },
		&mcp.StreamableHTTPOptions{Stateless: stateless})
}

func serveHTTP(t *testing.T, handler http.Handler) string {
	web := httptest.NewServer(handler)
	t.Cleanup(web.Close)
	return web.URL
}

// pair connects a client and a server that share rec, and hides their handshake.
func pair(t *testing.T, rec *fixtures.Recorder, way string, opts ...otelmcp.Option) *mcp.ClientSession {
	t.Helper()
	opts = append(opts, noHandshake)
	return connect(t.Context(), t, way, newClient(rec.Observer(), opts...), newServer(rec.Observer(), opts...))
}

func callTool(ctx context.Context, session *mcp.ClientSession, name string) (*mcp.CallToolResult, error) {
	return session.CallTool(ctx, &mcp.CallToolParams{Name: name, Arguments: query{secret}})
}

func mustCall(ctx context.Context, t *testing.T, session *mcp.ClientSession, name string) string {
	t.Helper()
	result, err := callTool(ctx, session, name)
	if err != nil {
		t.Error(err)
		return ""
	}
	return result.Content[0].(*mcp.TextContent).Text
}

// inRun calls f in a node of a graph that has the tenant's name.
func inRun(ctx context.Context, obs *observer.Observer, tenant string, f func(context.Context)) {
	ctx, graph := obs.Start(correlation.WithTenantID(ctx, tenant), observer.Spec{Kind: event.KindInvocation, Name: tenant})
	ctx, node := obs.Start(ctx, observer.Spec{Name: "act"})
	f(ctx)
	node.End(nil)
	graph.End(nil)
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}

func wantNoSecret(t *testing.T, spans []sdktrace.ReadOnlySpan) {
	t.Helper()
	for _, s := range spans {
		if text := fmt.Sprint(s.Name(), fixtures.Attributes(s), s.Status(), s.Events()); strings.Contains(text, "diagnosis") {
			t.Errorf("content leaked: %s", text)
		}
	}
}

// wantChecked fails if `otelgraph check` has an error or a warning for the spans.
func wantChecked(t *testing.T, convention string, spans []sdktrace.ReadOnlySpan) {
	t.Helper()
	var recorded []*traces.Span
	for _, s := range spans {
		recorded = append(recorded, traces.FromSDK(s))
	}
	profile, err := check.Lookup(convention)
	must(t, err)
	for _, f := range profile.Check(recorded).Findings {
		t.Errorf("otelgraph check: %s: %s: %s", f.Severity, f.SpanName, f.Message)
	}
}
