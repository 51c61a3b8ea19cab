package otellangchain_test

import (
	"context"
	"fmt"
	"log"
	"net/http"

	"github.com/tmc/langchaingo/agents"
	"github.com/tmc/langchaingo/chains"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/openai"
	"github.com/tmc/langchaingo/prompts"
	"github.com/tmc/langchaingo/tools"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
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
	obs, err := observer.New(observer.WithSpanProcessor(spans))
	if err != nil {
		log.Fatal(err)
	}
	return obs, func() {
		if err := obs.Shutdown(context.Background()); err != nil {
			log.Fatal(err)
		}
		fmt.Print(fixtures.Tree(spans.Ended(), fixtures.WithAttributes(keys...)))
	}
}

// connect returns langchaingo's OpenAI client, pointed at a scripted server.
func connect(server *fakellm.Server, opts ...openai.Option) *openai.LLM {
	llm, err := openai.New(append(opts, openai.WithBaseURL(server.URL), openai.WithToken("unused"), openai.WithModel("gpt-test"))...)
	if err != nil {
		log.Fatal(err)
	}
	return llm
}

func ExampleExecutor() {
	server := fakellm.Start(fakellm.Sequence(
		fakellm.Reply{ToolCalls: []fakellm.ToolCall{{ID: "1", Name: "calculator", Arguments: `{"__arg1": "6 * 7"}`}}},
		fakellm.Reply{Text: "42"},
	))
	defer server.Close()
	ctx, llm := context.Background(), connect(server)
	obs, printSpans := printing("*tool.name")
	defer printSpans()

	agent := agents.NewOpenAIFunctionsAgent(llm, []tools.Tool{tools.Calculator{}})
	executor := otellangchain.Executor("maths", agents.NewExecutor(agent), otellangchain.WithObserver(obs))
	answer, err := chains.Run(ctx, executor, "What is 6 times 7?")

	fmt.Println(answer, err)
	// Output:
	// 42 <nil>
	// maths [ok]
	//   step [ok]
	//     openarmature.llm.complete [ok]
	//     openarmature.tool.call [ok] tool.name=calculator
	//   step [ok]
	//     openarmature.llm.complete [ok]
}

func ExampleModel() {
	server := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: "Bonjour", ID: "reply-1"}))
	defer server.Close()
	obs, printSpans := printing("*request.model", "*response.id")
	defer printSpans()

	client := openai.WithHTTPClient(&http.Client{Transport: llmspan.Transport(nil)})
	ctx, llm := context.Background(), connect(server, client)

	model := otellangchain.Model(llm)
	translate := middleware.Node("translate", func(ctx context.Context, text string) (string, error) {
		return llms.GenerateFromSinglePrompt(ctx, model, "In French: "+text)
	})
	answer, err := middleware.Graph(obs, "translator", translate)(ctx, "Hello")

	fmt.Println(answer, err)
	// Output:
	// Bonjour <nil>
	// openarmature.invocation [ok]
	//   translate [ok]
	//     openarmature.llm.complete [ok] request.model=gpt-test response.id=reply-1
}

func ExampleNewHandler() {
	server := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: "Bonjour"}))
	defer server.Close()
	ctx, llm := context.Background(), connect(server)
	prompt := prompts.NewPromptTemplate("In French: {{.text}}", []string{"text"})
	obs, printSpans := printing("*request.model")
	defer printSpans()

	handler := otellangchain.NewHandler(otellangchain.WithObserver(obs), otellangchain.WithModelName("gpt-test"))
	llm.CallbacksHandler = handler
	chain := chains.NewLLMChain(llm, prompt, chains.WithCallback(handler))

	fmt.Println(chains.Run(ctx, chain, "Hello"))
	// Output:
	// Bonjour <nil>
	// chain [ok]
	//   openarmature.llm.complete [ok] request.model=gpt-test
}
