package otelmcp_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/otelgraph/otelgraph/adapter/otelmcp"
	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

func TestAToolCallPassesTheCheckUnderEveryConventionAndProvider(t *testing.T) {
	for _, conv := range []convention.Convention{openarmature.New(), genai.New(), openwop.New()} {
		for _, provider := range []string{"own", "host"} {
			t.Run(conv.Name+"/"+provider, func(t *testing.T) {
				hostSpans := tracetest.NewSpanRecorder()
				opts := []observer.Option{observer.WithConvention(conv)}
				if provider == "host" {
					opts = append(opts, observer.WithTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(hostSpans))))
				}
				rec := fixtures.NewRecorder(t, opts...)
				session := pair(t, rec, "stateful HTTP", trustAll)
				inRun(t.Context(), rec.Observer(), "alder", func(ctx context.Context) {
					mustCall(ctx, t, session, "find")
					mustCall(ctx, t, session, "refuse")
					_, _ = callTool(ctx, session, "missing")
					_, err := session.GetPrompt(ctx, &mcp.GetPromptParams{Name: "greet"})
					must(t, err)
				})
				spans := rec.Spans()
				if provider == "host" {
					spans = hostSpans.Ended()
				}
				wantChecked(t, conv.Name, spans)
				wantNoSecret(t, spans)
				kinds := map[trace.SpanKind]int{}
				for _, s := range spans {
					attrs := fixtures.Attributes(s)
					if attrs["mcp.method.name"] == nil {
						continue
					}
					kinds[s.SpanKind()]++
					if attrs["mcp.session.id"] != session.ID() || attrs["mcp.protocol.version"] != oldProtocol ||
						attrs["network.transport"] != "tcp" || !strings.Contains(fmt.Sprint(attrs), "alder") {
						t.Errorf("%s has %v", s.Name(), attrs)
					}
				}
				if want := map[trace.SpanKind]int{trace.SpanKindClient: 4, trace.SpanKindServer: 4}; !maps.Equal(kinds, want) {
					t.Errorf("the kinds are %v:\n%s", kinds, fixtures.Tree(spans))
				}
			})
		}
	}
}

func TestEachWayToFailHasItsErrorType(t *testing.T) {
	for tool, want := range map[string]string{
		"refuse": `
			tools/call refuse [error: the tool failed: [content]] error.type=tool_error
			  tools/call refuse [error: the tool failed: [content]] error.type=tool_error`,
		"broken": `
			tools/call broken [error: calling "tools/call": [content]] error.type=0 status_code=0
			  tools/call broken [error: the disk is full] error.type=0 status_code=0`,
		"missing": `
			tools/call _OTHER [error: calling "tools/call": [content]] error.type=-32602 status_code=-32602
			  tools/call _OTHER status_code=-32602`,
	} {
		for _, way := range ways {
			t.Run(tool+"/"+way, func(t *testing.T) {
				rec := fixtures.NewRecorder(t, withGenAI)
				_, _ = callTool(t.Context(), pair(t, rec, way), tool)
				want := want
				if tool == "missing" && way == "stateless HTTP" { // The error comes with the HTTP status 400.
					want = strings.Replace(want, "[content]", `sending "tools/call": [content]: rejected by transport: Bad Request`, 1)
				}
				rec.AssertTree(want, fixtures.WithAttributes("error.type", "*status_code"))
				wantNoSecret(t, rec.Spans())
			})
		}
	}
}

func TestInvalidArgumentsAreNotQuoted(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI)
	params := &mcp.CallToolParams{Name: "find", Arguments: map[string]any{"text": []string{secret}}}
	result, err := pair(t, rec, "memory").CallTool(t.Context(), params)
	if err != nil || !strings.Contains(result.Content[0].(*mcp.TextContent).Text, secret) {
		t.Fatalf("the SDK returned %v and %v", result, err)
	}
	wantNoSecret(t, rec.Spans())
}

func TestACancelledCallIsCancelledOnBothSides(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	client := mcp.NewClient(&mcp.Implementation{Name: "test"}, &mcp.ClientOptions{
		ProgressNotificationHandler: func(context.Context, *mcp.ProgressNotificationClientRequest) { cancel() },
	})
	otelmcp.InstrumentClient(client, rec.Observer(), noHandshake)
	server := newServer(rec.Observer(), noHandshake, otelmcp.WithoutMethods("notifications/cancelled"))
	params := &mcp.CallToolParams{Name: "wait", Arguments: query{}}
	params.SetProgressToken("p")
	if _, err := connect(t.Context(), t, "memory", client, server).CallTool(ctx, params); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	eventually(t, "all spans", func() bool { return len(rec.Spans()) == 4 })
	rec.AssertTree(`
		tools/call wait [error: context canceled] [cancelled] error.type=cancelled
		  tools/call wait [error: context canceled] [cancelled] error.type=cancelled
		    notifications/progress
		      notifications/progress
	`, fixtures.WithAttributes("error.type"))
}

func TestAClosedConnectionIsATransportError(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI)
	session := pair(t, rec, "memory")
	must(t, session.Close())
	_, _ = callTool(t.Context(), session, "find")
	if got := fixtures.Attributes(rec.Span("tools/call find")); got["error.type"] != "transport_error" {
		t.Errorf("the span has %v", got)
	}
}

func TestARequestForInputIsNoFailure(t *testing.T) {
	for way, want := range map[string]string{
		"memory": `
			tools/call confirm
			  tools/call confirm
			  tools/call confirm`,
		"memory, old protocol": `
			tools/call confirm
			  tools/call confirm
			    elicitation/create
			      elicitation/create`,
	} {
		t.Run(way, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, withGenAI)
			mustCall(t.Context(), t, pair(t, rec, way), "confirm")
			rec.AssertTree(want)
		})
	}
}

func TestArgumentsAndResultsAreContent(t *testing.T) {
	rec := fixtures.NewRecorder(t, withGenAI, observer.WithDisableLLMPayload(false))
	session := pair(t, rec, "stateless HTTP", trustAll)
	mustCall(observer.ContextWithContentCapture(t.Context(), false), t, session, "find")
	wantNoSecret(t, rec.Spans())
	mustCall(t.Context(), t, session, "find")
	recorded := 0
	for _, s := range rec.Spans() {
		if attrs := fixtures.Attributes(s); attrs["gen_ai.tool.call.arguments"] == `{"text":"`+secret+`"}` &&
			attrs["gen_ai.tool.call.result"] == "found "+secret+"\n[inline image/png, 8 bytes]" {
			recorded++
		}
	}
	if recorded != 2 {
		t.Errorf("the content is on %d spans:\n%s", recorded, fixtures.Tree(rec.Spans(), fixtures.WithAttributes("gen_ai.tool.call.*")))
	}
}

func TestAFrameworksToolAndItsMCPCallShareASpan(t *testing.T) {
	for name, test := range map[string]struct {
		outer, inner string
		relay        bool
		want         string
	}{
		"success":  {"kb_find", "find", false, "execute_tool kb_find mcp.method.name=tools/call"},
		"is error": {"refuse", "refuse", false, "execute_tool refuse [error: the tool failed: [content]] mcp.method.name=tools/call error.type=tool_error"},
		"relayed":  {"refuse", "refuse", true, "execute_tool refuse [error: MCP said [content]] mcp.method.name=tools/call error.type=tool_error"},
		"nested":   {"plan", "find", false, "execute_tool plan\n  tools/call find mcp.method.name=tools/call"},
	} {
		t.Run(name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, withGenAI)
			session := connect(t.Context(), t, "memory", newClient(rec.Observer(), noHandshake), newServer(nil))
			request := event.Request{Arguments: `{ "text": "` + secret + `" }`}
			ctx, outer := llmspan.StartTool(t.Context(), test.outer, request, llmspan.WithObserver(rec.Observer()))
			text := mustCall(ctx, t, session, test.inner)
			var err error
			if test.relay {
				err = errors.New("MCP said " + text)
			}
			outer.End(event.Response{Result: text}, err)
			rec.AssertTree(test.want, fixtures.WithAttributes("mcp.method.name", "error.type"))
			wantChecked(t, "genai", rec.Spans())
			wantNoSecret(t, rec.Spans())
		})
	}
}
