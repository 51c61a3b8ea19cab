package agentspec_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"

	"github.com/otelgraph/otelgraph/agentspec"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func Example() {
	ctx, out := context.Background(), new(bytes.Buffer)
	trace, err := agentspec.Open(ctx, agentspec.WithProcessor(agentspec.NewJSONLines(out)))
	if err != nil {
		log.Fatal(err)
	}
	obs, err := observer.New(observer.WithListener(trace))
	if err != nil {
		log.Fatal(err)
	}

	greet := func(_ context.Context, name string) (string, error) { return "Hello, " + name, nil }
	if _, err := middleware.Graph(obs, "welcome", middleware.Agent("greeter", greet))(ctx, "Ada"); err != nil {
		log.Fatal(err)
	}
	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}

	for line := range bytes.Lines(out.Bytes()) {
		var r struct{ Type, Inputs, Outputs string }
		if err := json.Unmarshal(line, &r); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s %q\n", r.Type, r.Inputs+r.Outputs)
	}
	// Output:
	// FlowExecutionStart "** MASKED **"
	// AgentExecutionStart "** MASKED **"
	// AgentExecutionEnd "** MASKED **"
	// AgentExecutionSpan ""
	// FlowExecutionEnd "** MASKED **"
	// FlowExecutionSpan ""
}

// printer is a processor that prints the events of tools.
type printer struct{}

func (printer) Startup(context.Context) error                 { return nil }
func (printer) OnStart(context.Context, agentspec.Span) error { return nil }
func (printer) OnEnd(context.Context, agentspec.Span) error   { return nil }
func (printer) Shutdown(context.Context) error                { return nil }

func (printer) OnEvent(_ context.Context, e agentspec.Event, s agentspec.Span) error {
	switch {
	case s.Type != agentspec.ToolExecutionSpan:
	case e.Sensitive != nil:
		fmt.Println(e.Type, e.RequestID, e.Sensitive.Data)
	default:
		fmt.Println(e.Type, e.RequestID, "for", e.ToolExecutionRequestID)
	}
	return nil
}

func ExampleAddEvent() {
	ctx := context.Background()
	trace, err := agentspec.Open(ctx, agentspec.WithUnmaskedProcessor(printer{}))
	if err != nil {
		log.Fatal(err)
	}
	obs, err := observer.New(observer.WithListener(trace), observer.WithDisableLLMPayload(false))
	if err != nil {
		log.Fatal(err)
	}

	refund := func(ctx context.Context, arguments string) (string, error) {
		ctx, call := llmspan.StartTool(ctx, "refund", event.Request{ToolCallID: "call_1", Arguments: arguments})
		agentspec.AddEvent(ctx, agentspec.Event{Type: agentspec.ToolConfirmationRequest, RequestID: "ticket-7"})
		agentspec.AddEvent(ctx, agentspec.Event{Type: agentspec.ToolConfirmationResponse, Confirmed: true})
		call.End(event.Response{Result: "refunded"}, nil)
		return "refunded", nil
	}
	if _, err := middleware.Graph(obs, "support", refund)(ctx, `{"order":42}`); err != nil {
		log.Fatal(err)
	}
	if err := obs.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// ToolExecutionRequest call_1 {"order":42}
	// ToolConfirmationRequest ticket-7 for call_1
	// ToolConfirmationResponse ticket-7 for call_1
	// ToolExecutionResponse call_1 {"output":"refunded"}
}
