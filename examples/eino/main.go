// Command eino traces a travel agent built on Eino's ADK. The agent runs two
// tools at once, pauses for approval before it books, resumes, and streams its answer.
//
//	go run ./examples/eino
//
// It needs no key and no network: the model is a script, served in this process.
// To ask a real one, set OPENAI_API_KEY and name the endpoint:
//
//	go run ./examples/eino -url https://api.openai.com/v1 -model gpt-4o-mini
//
// The tools are stand-ins either way, and nothing is booked. The traces are drawn
// on standard error. Set OTEL_EXPORTER_OTLP_ENDPOINT to send them to a collector,
// or OTELGRAPH_FILE to keep them for "otelgraph view".
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/signal"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/callbacks"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

var (
	url      = flag.String("url", "", "base `URL` of an OpenAI-compatible API (default: a scripted server)")
	name     = flag.String("model", scriptedModel, "`name` of the model to ask")
	question = flag.String("question", scriptedQuestion, "the traveller's request")
	prices   = flag.String("prices", "", "genai-prices v2 `file` to price a real model with")
	payloads = flag.Bool("payloads", false, "record prompts, completions and tool arguments")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "eino example:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	// The transport is optional. It adds what Eino does not tell a handler, such as
	// the response's id.
	config := &openai.ChatModelConfig{BaseURL: *url, Model: *name, HTTPClient: &http.Client{Transport: llmspan.Transport(nil)}}
	if *url == "" {
		if *question != scriptedQuestion {
			return errors.New("-question needs -url, as the script knows only one answer")
		}
		server := startScript()
		defer server.Close()
		config.BaseURL = server.URL
		fmt.Fprint(os.Stderr, "The model is a script served in this process, at made-up prices. Use -url for a real one.\n\n")
	} else if config.APIKey, err = realKey(); err != nil {
		return err
	}
	card, err := rateCard()
	if err != nil {
		return err
	}

	obs, err := otelgraph.Setup(ctx, observer.WithRateCard(card), observer.WithDisableLLMPayload(!*payloads))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, obs.Shutdown(ctx)) }()

	// This line traces every Eino graph and agent in the program.
	callbacks.AppendGlobalHandlers(oteleino.NewHandler(obs))

	llm, err := openai.NewChatModel(ctx, config)
	if err != nil {
		return err
	}
	return converse(ctx, obs, llm, *question, os.Stdout)
}

// converse puts the question to the agent, and approves whatever it pauses for.
func converse(ctx context.Context, obs *observer.Observer, llm *openai.ChatModel, question string, out io.Writer) error {
	travel, err := newAgent(ctx, llm, out)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Q: %s\n\n", question)
	pending, err := travel.ask(ctx, question)
	for err == nil && len(pending) > 0 {
		for _, request := range pending {
			fmt.Fprintf(out, "\nPaused for approval to %v.\n\n", request.Info)
		}
		// Only so that the paused run is drawn before the resumed one prints.
		if err := obs.Drain(ctx); err != nil {
			fmt.Fprintln(os.Stderr, err)
		}
		fmt.Fprint(out, "Approved, and resuming.\n\n")
		pending, err = travel.approve(ctx, pending)
	}
	fmt.Fprintln(out)
	return err
}

// realKey returns the key for the endpoint of -url.
func realKey() (string, error) {
	if *name == scriptedModel {
		return "", errors.New("-url needs -model, such as -model gpt-4o-mini")
	}
	if key := os.Getenv("OPENAI_API_KEY"); key != "" {
		return key, nil
	}
	return "", errors.New("-url needs OPENAI_API_KEY; any value will do for a server that takes no key")
}

// rateCard returns the prices to use. A model that is not on the card has no cost.
func rateCard() (*cost.Card, error) {
	if *prices != "" {
		return cost.Load(*prices)
	}
	return cost.New(cost.Entry{Model: scriptedModel, Input: 2.50, Output: 10})
}
