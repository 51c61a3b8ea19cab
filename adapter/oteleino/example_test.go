package oteleino_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components/prompt"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// printing returns an observer, and a function that prints its spans with the
// given attributes. A program would call otelgraph.Setup.
func printing(keys ...string) (*observer.Observer, func()) {
	spans := tracetest.NewSpanRecorder()
	obs := must(observer.New(observer.WithSpanProcessor(spans)))
	return obs, func() {
		check(obs.Shutdown(context.Background()))
		fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes(keys...)))
	}
}

func Example() {
	server := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: "Bonjour", ID: "reply-1"}))
	defer server.Close()
	obs, printSpans := printing("*request.model", "*response.id")
	defer printSpans()

	callbacks.AppendGlobalHandlers(oteleino.NewHandler(obs))
	defer callbacks.InitCallbackHandlers(nil) // Nothing else removes a global handler.

	ctx, config := context.Background(), &openai.ChatModelConfig{BaseURL: server.URL, Model: "gpt-test"}
	config.HTTPClient = &http.Client{Transport: llmspan.Transport(nil)}
	llm := must(openai.NewChatModel(ctx, config))
	template := prompt.FromMessages(schema.FString, schema.UserMessage("In French: {text}"))

	chain := compose.NewChain[map[string]any, *schema.Message]().
		AppendChatTemplate(template, compose.WithNodeKey("prompt")).
		AppendChatModel(llm, compose.WithNodeKey("translate"))

	fmt.Println(must(must(chain.Compile(ctx)).Invoke(ctx, map[string]any{"text": "Hello"})).Content)
	// Output:
	// Bonjour
	// openarmature.invocation [ok]
	//   prompt [ok]
	//   translate [ok]
	//     openarmature.llm.complete [ok] request.model=gpt-test response.id=reply-1
}

// A handler may also be given to a single run.
func ExampleNewHandler() {
	obs, printSpans := printing()
	defer printSpans()
	shout := compose.InvokableLambda(func(_ context.Context, in string) (string, error) { return strings.ToUpper(in), nil })
	ctx := context.Background()
	graph := must(compose.NewChain[string, string]().AppendLambda(shout, compose.WithNodeKey("shout")).Compile(ctx))

	answer, err := graph.Invoke(ctx, "hello", compose.WithCallbacks(oteleino.NewHandler(obs)))

	fmt.Println(answer, err)
	// Output:
	// HELLO <nil>
	// openarmature.invocation [ok]
	//   shout [ok]
}

func ExampleCheckPointStore() {
	obs, printSpans := printing("*correlation_id")
	defer printSpans()
	ctx, store := callbacks.InitCallbacks(context.Background(), nil, oteleino.NewHandler(obs)), new(memoryStore)
	steps := line(pass("draft"), pass("send"))

	graph, err := steps.Compile(ctx,
		compose.WithCheckPointStore(oteleino.CheckPointStore(store)),
		compose.WithInterruptBeforeNodes([]string{"send"}),
	)
	check(err)

	_, err = graph.Invoke(correlation.WithID(ctx, "request-1"), "letter", compose.WithCheckPointID("42"))
	if _, paused := compose.ExtractInterruptInfo(err); paused {
		must(graph.Invoke(ctx, "", compose.WithCheckPointID("42")))
	}
	// Output:
	// openarmature.invocation [ok] [suspended] correlation_id=request-1
	//   draft [ok] correlation_id=request-1
	// openarmature.invocation [ok] correlation_id=request-1
	//   send [ok] correlation_id=request-1
}

func ExampleContextForRunner() {
	server := fakellm.Start(asksFor("pay"))
	defer server.Close()
	obs, printSpans := printing("*tool.name")
	defer printSpans()
	ctx, store := callbacks.InitCallbacks(context.Background(), nil, oteleino.NewHandler(obs)), new(memoryStore)
	pay := funcTool{"pay", func(ctx context.Context) (string, error) { return "paid", approval(ctx, "may I pay?") }}
	agent := must(adk.NewChatModelAgent(ctx, &adk.ChatModelAgentConfig{
		Name: "clerk", Description: "Pays bills", ToolsConfig: adk.ToolsConfig{ToolsNodeConfig: toolbox(pay)},
		Model: must(openai.NewChatModel(ctx, &openai.ChatModelConfig{BaseURL: server.URL, Model: "gpt-test"})),
	}))

	runner := adk.NewRunner(ctx, adk.RunnerConfig{Agent: agent, CheckPointStore: oteleino.CheckPointStore(store)})
	events := runner.Query(oteleino.ContextForRunner(ctx), "Pay the bill", adk.WithCheckPointID("42"))

	approved := &adk.ResumeParams{Targets: map[string]any{must(consume(events)): nil}}
	must(consume(must(runner.ResumeWithParams(oteleino.ContextForRunner(ctx), "42", approved))))
	// Output:
	// openarmature.invocation [ok] [suspended]
	//   clerk [ok] [suspended]
	//     openarmature.llm.complete [ok]
	//     openarmature.tool.call [ok] [suspended] tool.name=pay
	// openarmature.invocation [ok]
	//   clerk [ok]
	//     openarmature.tool.call [ok] tool.name=pay
	//     openarmature.llm.complete [ok]
}

func ExampleSuspend() {
	obs, printSpans := printing()
	defer printSpans()
	graph := compile(line(do("approve", func(ctx context.Context) error { return compose.Interrupt(ctx, "may I?") })))

	handle := middleware.Graph(obs, "request", func(ctx context.Context, in string) (string, error) {
		out, err := graph.Invoke(ctx, in, compose.WithCallbacks(oteleino.NewHandler(obs)))
		return out, oteleino.Suspend(ctx, err)
	})

	_, err := handle(context.Background(), "letter")
	_, paused := compose.ExtractInterruptInfo(err)
	fmt.Println("paused:", paused)
	// Output:
	// paused: true
	// openarmature.invocation [ok] [suspended]
	//   test [ok] [suspended]
	//     approve [ok] [suspended]
}
