// Command langchaingo traces a support agent built on langchaingo's OpenAI client.
//
//	go run ./examples/langchaingo
//
// It needs no key and no network: the model is a script, served in this process.
// To ask a real one, set OPENAI_API_KEY and name the endpoint:
//
//	go run ./examples/langchaingo -url https://api.openai.com/v1 -model gpt-4o-mini
//
// The trace is drawn on standard error. Set OTEL_EXPORTER_OTLP_ENDPOINT to send
// it to a collector, or OTELGRAPH_FILE to keep it for "otelgraph view".
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/signal"

	"github.com/tmc/langchaingo/llms/openai"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
)

type settings struct {
	url, model, key  string
	question, prices string
	payloads         bool
}

func main() {
	s := settings{key: os.Getenv("OPENAI_API_KEY")}
	flag.StringVar(&s.url, "url", "", "base `URL` of an OpenAI-compatible API (default: a scripted server)")
	flag.StringVar(&s.model, "model", scriptedModel, "`name` of the model to ask")
	flag.StringVar(&s.question, "question", scriptedQuestion, "the customer's question")
	flag.StringVar(&s.prices, "prices", "", "genai-prices v2 `file` to price a real model with")
	flag.BoolVar(&s.payloads, "payloads", false, "record prompts, completions and tool arguments")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, s, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "langchaingo example:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, s settings, stdout, stderr io.Writer) (err error) {
	if err := s.check(); err != nil {
		return err
	}
	if s.url == "" {
		server := startScript()
		defer server.Close()
		s.url, s.key = server.URL, "unused"
		fmt.Fprintf(stderr, "The model is a script served in this process, at made-up prices. Use -url for a real one.\n\n")
	}
	prices, err := s.rateCard()
	if err != nil {
		return err
	}

	// One observer for the program. Shutdown delivers what it still holds.
	options := []observer.Option{
		observer.WithDetach(detach.FanOuts("read")), // a trace for each document
		observer.WithRateCard(prices),
	}
	if s.payloads { // An option wins over the environment, so it is given only when asked for.
		options = append(options, observer.WithDisableLLMPayload(false))
	}
	obs, err := otelgraph.Setup(ctx, options...)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, obs.Shutdown(ctx)) }()

	// The wrapper records each call. The transport adds what langchaingo drops,
	// such as the response's id and its HTTP status.
	llm, err := openai.New(
		openai.WithBaseURL(s.url), openai.WithModel(s.model), openai.WithToken(s.key),
		openai.WithHTTPClient(&http.Client{Transport: llmspan.Transport(nil)}),
	)
	if err != nil {
		return err
	}
	model := otellangchain.Model(llm)

	// Each record goes to the terminal and to the exporters, with its span's ids.
	log := slog.New(slog.NewMultiHandler(
		logbridge.Wrap(slog.NewTextHandler(stderr, &slog.HandlerOptions{Level: slog.LevelWarn})),
		logbridge.New(obs),
	))

	fmt.Fprintf(stdout, "Q: %s\n\n", s.question)
	answer := desk{model, log, stdout}.graph(obs)
	_, err = answer(correlation.WithSessionID(ctx, "ticket-1042"), s.question)
	return err
}

func (s settings) check() error {
	switch {
	case s.url != "" && s.model == scriptedModel:
		return errors.New("-url needs -model, such as -model gpt-4o-mini")
	case s.url != "" && s.key == "":
		return errors.New("-url needs OPENAI_API_KEY; any value will do for a server that takes no key")
	case s.url == "" && s.question != scriptedQuestion:
		return errors.New("-question needs -url, as the script knows only one answer")
	default:
		return nil
	}
}

// rateCard returns the prices to use. A model that is not on the card has no cost.
func (s settings) rateCard() (*cost.Card, error) {
	if s.prices != "" {
		return cost.Load(s.prices)
	}
	return cost.New(cost.Entry{Model: scriptedModel, Input: 2.50, Output: 10})
}
