package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/firebase/genkit/go/ai"
	"github.com/openai/openai-go/option"
	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/redact"
)

// marker is in the question, the tool's arguments and result, and the answer.
const marker = "Porto"

// scenario is one run of the flow. Its zero value is the example's own run.
type scenario struct {
	reply *fakellm.Reply
	tool  func(*ai.ToolContext, place) (string, error)
	// transport gives the model's client llmspan.Transport.
	transport bool
	// hostProvider puts the spans on a provider of the program's own.
	hostProvider bool
	fails        bool
}

// run returns the spans that were exported. Genkit uses the global provider, so no two
// scenarios may run at once.
func (s scenario) run(t *testing.T, opts ...observer.Option) []sdktrace.ReadOnlySpan {
	t.Helper()
	replies, tool := fakellm.Script(script), forecast
	if s.reply != nil {
		replies = fakellm.Sequence(*s.reply)
	}
	if s.tool != nil {
		tool = s.tool
	}
	server := fakellm.Start(replies)
	defer server.Close()

	exporter := tracetest.NewInMemoryExporter()
	output := observer.WithExporter(exporter)
	if s.hostProvider {
		provider := sdktrace.NewTracerProvider(sdktrace.WithSyncer(observer.WithoutContent(exporter)))
		defer func() { must(t, provider.Shutdown(t.Context())) }()
		output = observer.WithTracerProvider(provider)
	}
	card, err := cost.New(cost.Entry{Provider: "openai", Model: modelID, Input: 1e6, Output: 2e6})
	must(t, err)
	obs, err := observer.New(append(opts, output, observer.WithConvention(genai.New()), observer.WithRateCard(card))...)
	must(t, err)
	defer func() { must(t, obs.Shutdown(t.Context())) }()
	otel.SetTracerProvider(obs.TracerProvider())

	var client []option.RequestOption
	if s.transport {
		client = append(client, option.WithHTTPClient(&http.Client{Transport: llmspan.Transport(nil)}))
	}
	flow := newFlow(t.Context(), server.URL, tool, client...)
	if _, err := middleware.Graph(obs, "weather", flow.Run)(t.Context(), question); (err != nil) != s.fails {
		t.Fatalf("the flow returned %v", err)
	}
	must(t, obs.Drain(t.Context()))
	return exporter.GetSpans().Snapshots()
}

// eachSetup runs a scenario with and without the transport, on both kinds of provider.
func eachSetup(t *testing.T, s scenario, test func(*testing.T, scenario)) {
	t.Helper()
	for _, s.hostProvider = range []bool{false, true} {
		for _, s.transport = range []bool{false, true} {
			t.Run(fmt.Sprintf("host=%t,transport=%t", s.hostProvider, s.transport), func(t *testing.T) { test(t, s) })
		}
	}
}

// holding returns the fields of the spans that contain text.
func holding(spans []sdktrace.ReadOnlySpan, text string) (found []string) {
	for _, s := range spans {
		fields, attrs := []string{"status=" + s.Status().Description}, s.Attributes()
		for _, e := range s.Events() {
			attrs = append(attrs[:len(attrs):len(attrs)], e.Attributes...)
		}
		for _, kv := range attrs {
			fields = append(fields, string(kv.Key)+"="+kv.Value.String())
		}
		for _, field := range fields {
			if field = s.Name() + ": " + field; strings.Contains(field, text) {
				found = append(found, field)
			}
		}
	}
	return found
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAToolLoopIsOneTreeWithItsUsageOnEachCall(t *testing.T) {
	for transport, want := range map[bool]string{false: `
		invoke_workflow weather
		  answer
		    generate
		      openai/scripted-1 usage.input_tokens=60 cost.usd=90
		      forecast
		      generate
		        openai/scripted-1 usage.input_tokens=90 cost.usd=110`, true: `
		invoke_workflow weather
		  answer
		    generate
		      openai/scripted-1
		        chat scripted-1 usage.input_tokens=60 cost.usd=90
		      forecast
		      generate
		        openai/scripted-1
		          chat scripted-1 usage.input_tokens=90 cost.usd=110`} {
		spans := scenario{transport: transport}.run(t)
		if diff := fixtures.Diff(want, spans, fixtures.WithAttributes("*usage.input_tokens", "*cost.usd")); diff != "" {
			t.Errorf("with the transport %t:\n%s", transport, diff)
		}
	}
}

func TestEachCallIsCountedAndPricedOnce(t *testing.T) {
	eachSetup(t, scenario{}, func(t *testing.T, s scenario) {
		spans := s.run(t)
		root := fixtures.Attributes(spans[len(spans)-1])
		usd, _ := root["otelgraph.total.cost_usd"].(float64)
		if root["otelgraph.total.calls"] != int64(2) || root["otelgraph.total.input_tokens"] != int64(150) || math.Abs(usd-200) > 1e-9 {
			t.Errorf("want 2 calls, 150 input tokens and $200 in %v", root)
		}
	})
}

func TestContentIsRecordedOnRequestAndPassesThePolicy(t *testing.T) {
	on := observer.WithDisableLLMPayload(false)
	if found := strings.Join(holding(scenario{}.run(t, on), marker), "\n"); !strings.Contains(found, "forecast: genkit:input=") {
		t.Errorf("the tool's arguments are not in:\n%s", found)
	}
	policy, err := redact.New(redact.WithPatterns(marker))
	must(t, err)
	if found := holding(scenario{}.run(t, on, observer.WithRedaction(policy)), marker); len(found) > 0 {
		t.Errorf("the policy missed %q", found)
	}
}

func asking(name, arguments string) *fakellm.Reply {
	return &fakellm.Reply{ToolCalls: []fakellm.ToolCall{{ID: "call-1", Name: name, Arguments: arguments}}}
}

func TestNoContentLeavesWithPayloadsOff(t *testing.T) {
	for name, tt := range map[string]struct {
		scenario
		// kept is what must still be there to diagnose the run.
		kept string
	}{
		"a tool loop": {scenario{}, "forecast"},
		"an interrupt": {scenario{tool: func(ctx *ai.ToolContext, p place) (string, error) {
			return "", ctx.Interrupt(&ai.InterruptOptions{Metadata: map[string]any{"confirm": p.City}})
		}}, "tool execution interrupted"},
		"a refusal": {scenario{
			reply: &fakellm.Reply{Status: http.StatusBadRequest, Error: "cannot read '" + question + "'"}, fails: true,
		}, "400 Bad Request"},
		"a tool's failed request": {scenario{fails: true, tool: func(_ *ai.ToolContext, p place) (string, error) {
			return "", &url.Error{Op: "Get", URL: "https://weather.example/?q=" + p.City, Err: io.EOF}
		}}, "weather.example"},
		"a made-up tool":    {scenario{reply: asking("visit_"+marker, "{}"), fails: true}, "not found"},
		"invalid arguments": {scenario{reply: asking("forecast", `{"`+marker+`":1}`), fails: true}, "forecast"},
		"broken arguments":  {scenario{reply: asking("forecast", `{"city":`+marker), fails: true}, "could not parse tool args"},
	} {
		t.Run(name, func(t *testing.T) {
			eachSetup(t, tt.scenario, func(t *testing.T, s scenario) {
				spans := s.run(t)
				if found := holding(spans, marker); len(found) > 0 {
					t.Errorf("content was exported: %q", found)
				}
				if len(holding(spans, tt.kept)) == 0 {
					t.Errorf("no span says %q", tt.kept)
				}
			})
		})
	}
}

func TestTheCommandWritesItsTrace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace.jsonl")
	t.Setenv("OTELGRAPH_FILE", path)
	must(t, run(context.Background(), false))
	trace, err := os.ReadFile(path)
	must(t, err)
	if text := string(trace); !strings.Contains(text, "otelgraph.total.cost_usd") || strings.Contains(text, marker) {
		t.Errorf("want a cost and no content in:\n%s", text)
	}
}
