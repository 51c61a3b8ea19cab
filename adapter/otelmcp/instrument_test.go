package otelmcp_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/adapter/otelmcp"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

const twoTenants = `
	invoke_workflow alder tenant.id=alder
	  invoke_node act tenant.id=alder
	    tools/call find tenant.id=alder
	      tools/call find tenant.id=alder
	        chat m tenant.id=alder
	invoke_workflow birch tenant.id=birch
	  invoke_node act tenant.id=birch
	    tools/list tenant.id=birch
	      tools/list tenant.id=birch
	    tools/call find tenant.id=birch
	      tools/call find tenant.id=birch
	        chat m tenant.id=birch
	tools/call find
	  tools/call find
	    chat m
`

// shareSession opens a session in alder's run. While that run is open, birch and a caller
// with no tenant use the session too.
func shareSession(t *testing.T, obs *observer.Observer, open func(context.Context) *mcp.ClientSession) {
	t.Helper()
	inRun(t.Context(), obs, "alder", func(ctx context.Context) {
		session := open(ctx)
		var callers sync.WaitGroup
		callers.Go(func() { mustCall(ctx, t, session, "find") })
		callers.Go(func() { mustCall(t.Context(), t, session, "find") })
		inRun(t.Context(), obs, "birch", func(ctx context.Context) {
			_, err := session.ListTools(ctx, nil)
			must(t, err)
			mustCall(ctx, t, session, "find")
		})
		callers.Wait()
		must(t, session.Close())
	})
}

func TestTwoTenantsShareASession(t *testing.T) {
	for _, way := range ways {
		t.Run(way, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, withGenAI)
			obs := rec.Observer()
			shareSession(t, obs, func(ctx context.Context) *mcp.ClientSession {
				return connect(ctx, t, way, newClient(obs, trustAll, noHandshake), newServer(obs, trustAll, noHandshake))
			})
			rec.AssertTree(twoTenants, fixtures.WithAttributes("tenant.id"))
			wantChecked(t, "genai", rec.Spans())
		})
	}
}

func TestAMessageWithNoMetaIsNotTheOpeners(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI)
	inRun(t.Context(), rec.Observer(), "alder", func(ctx context.Context) {
		session := connect(ctx, t, "memory", newClient(nil), newServer(rec.Observer(), trustAll, noHandshake))
		mustCall(t.Context(), t, session, "meta")
	})
	rec.AssertTree(`
		invoke_workflow alder tenant.id=alder
		  invoke_node act tenant.id=alder
		tools/call meta
	`, fixtures.WithAttributes("tenant.id"))
}

func TestTrustLimitsWhatIsSentAndAccepted(t *testing.T) {
	const all = "otelgraph-ids otelgraph-position own traceparent"
	nothing := otelmcp.WithTrust(propagate.TrustNothing)
	for name, test := range map[string]struct {
		client, server   otelmcp.Option
		meta             string
		joins, hasTenant bool
	}{
		"both trust all":       {trustAll, trustAll, all, true, true},
		"default client":       {nil, trustAll, "own traceparent", true, false},
		"default server":       {trustAll, nil, "own traceparent", true, false},
		"server trusts nobody": {trustAll, nothing, "own", false, false},
	} {
		t.Run(name, func(t *testing.T) {
			near, far := fixtures.NewRecorder(t, withGenAI), fixtures.NewRecorder(t, withGenAI)
			session := connect(t.Context(), t, "stateful HTTP",
				newClient(near.Observer(), test.client), newServer(far.Observer(), test.server))
			params := &mcp.CallToolParams{Name: "meta", Arguments: query{}, Meta: mcp.Meta{"own": 1}}
			inRun(t.Context(), near.Observer(), "alder", func(ctx context.Context) {
				result, err := session.CallTool(ctx, params)
				must(t, err)
				if got := result.Content[0].(*mcp.TextContent).Text; got != test.meta {
					t.Errorf("the handler saw %q, want %q", got, test.meta)
				}
			})
			sent, served := near.Span("tools/call meta"), far.Span("tools/call meta")
			joins := served.Parent().SpanID() == sent.SpanContext().SpanID()
			if hasTenant := fixtures.Attributes(served)["tenant.id"] != nil; joins != test.joins || hasTenant != test.hasTenant {
				t.Errorf("joins the trace: %t; has the tenant: %t", joins, hasTenant)
			}
			if len(params.Meta) != 1 {
				t.Errorf("the caller's _meta became %v", params.Meta)
			}
		})
	}
}

func TestMalformedMetaIsReportedAndTheCallGoesOn(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI)
	session := connect(t.Context(), t, "memory", newClient(nil), newServer(rec.Observer(), trustAll, noHandshake))
	meta := mcp.Meta{"traceparent": "00-zz", "otelgraph-ids": []int{1}, "baggage": nil}
	_, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: "meta", Arguments: query{}, Meta: meta})
	must(t, err)
	rec.AssertTree("tools/call meta")
	if errs := rec.Errors(); len(errs) != 1 || !strings.Contains(errs[0].Error(), "ignored the traceparent header") {
		t.Errorf("reported %v", errs)
	}
}

func TestAServerTakesTheTenantFromItsOwnCode(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI)
	server := newServer(rec.Observer(), noHandshake, otelmcp.WithRequestContext(
		func(ctx context.Context, _ mcp.Request) context.Context {
			return correlation.WithTenantID(ctx, "cedar")
		}))
	mustCall(t.Context(), t, connect(t.Context(), t, "stateful HTTP", newClient(nil), server), "meta")
	rec.AssertTree("tools/call meta tenant.id=cedar", fixtures.WithAttributes("tenant.id"))
}

func TestAStatelessServerKeepsTheHTTPRequestsIDsAndLinksToItsSpan(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI)
	handler := httpHandler(newServer(rec.Observer(), noHandshake), true)
	endpoint := serveHTTP(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, span := rec.Observer().TracerProvider().Tracer("http").Start(r.Context(), "POST "+r.Header.Get("Mcp-Method"))
		span.End()
		handler.ServeHTTP(w, r.WithContext(correlation.WithTenantID(ctx, "cedar")))
	}))
	session, err := newClient(rec.Observer(), noHandshake).Connect(t.Context(), &mcp.StreamableClientTransport{Endpoint: endpoint}, nil)
	must(t, err)
	mustCall(t.Context(), t, session, "meta")
	must(t, session.Close())
	spans := rec.Spans()
	served := spans[slices.IndexFunc(spans, func(s sdktrace.ReadOnlySpan) bool { return s.SpanKind() == trace.SpanKindServer })]
	if links := served.Links(); len(links) != 1 || !links[0].SpanContext.Equal(rec.Span("POST tools/call").SpanContext()) ||
		fixtures.Attributes(served)["tenant.id"] != "cedar" || !served.Parent().IsRemote() {
		t.Errorf("the server's span has %v and %v", links, fixtures.Attributes(served))
	}
}

func TestOtherMethodsHavePlainSpans(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI)
	ctx := t.Context()
	session := connect(ctx, t, "memory, old protocol", newClient(rec.Observer()), newServer(rec.Observer()))
	must(t, session.Ping(ctx, nil))
	_, err := session.GetPrompt(ctx, &mcp.GetPromptParams{Name: "greet"})
	must(t, err)
	_, _ = session.GetPrompt(ctx, &mcp.GetPromptParams{Name: secret})
	_, _ = session.ReadResource(ctx, &mcp.ReadResourceParams{URI: "file:///diagnosis.txt"})
	rec.AssertTree(`
		initialize
		  initialize
		notifications/initialized
		  notifications/initialized
		ping
		  ping
		prompts/get greet
		  prompts/get greet
		    chat m
		prompts/get _OTHER [error: -32602] status_code=-32602
		  prompts/get _OTHER status_code=-32602
		resources/read [error: -32602] mcp.resource.uri=file:[content] status_code=-32602
		  resources/read mcp.resource.uri=file:[content] status_code=-32602
	`, fixtures.WithAttributes("mcp.resource.uri", "*status_code"))
	wantNoSecret(t, rec.Spans())
	wantChecked(t, "genai", rec.Spans())
}

func TestAResourcesURIIsRecordedWithPayloadsOn(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithDisableLLMPayload(false))
	session := connect(t.Context(), t, "memory", newClient(rec.Observer()), newServer(nil))
	_, _ = session.ReadResource(t.Context(), &mcp.ReadResourceParams{URI: "db://ada:hunter2@main/users"})
	if got := fixtures.Attributes(rec.Span("resources/read"))["mcp.resource.uri"]; got != "db://main/users" {
		t.Errorf("the URI is %q", got)
	}
}

func TestAnInvalidEndpointIsReported(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	newClient(rec.Observer(), otelmcp.WithEndpoint("localhost:8080/?key=hunter2"))
	must(t, rec.Observer().Drain(t.Context()))
	if got := fmt.Sprint(rec.Errors()); !strings.Contains(got, "WithEndpoint") || strings.Contains(got, "hunter2") {
		t.Errorf("reported %s", got)
	}
}
