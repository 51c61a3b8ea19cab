// Command live is a support agent with one slow tool, to watch in "otelgraph serve".
// Its model is scripted, so it needs no key.
//
//	otelgraph serve &
//	OTEL_EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:4318 OTELGRAPH_OPEN_UNITS=true go run ./examples/live
//
// The tool takes as long as -wait says, or until you press Enter. With -terse the agent
// has another prompt and takes another path, which gives "otelgraph diff" something to show.
package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/observer"
)

func main() {
	wait := flag.Duration("wait", 15*time.Second, "how long the slow tool takes")
	terse := flag.Bool("terse", false, "give the model too few tokens for its response")
	flag.Parse()

	ready, release := context.WithTimeout(context.Background(), *wait)
	go func() {
		if bufio.NewScanner(os.Stdin).Scan() {
			release()
		}
	}()
	err := run(context.Background(), &agent{terse: *terse, carrierReady: ready.Done()})
	release()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, a *agent) error {
	prices, err := cost.New(cost.Entry{Model: modelName, Input: 3, Output: 15})
	if err != nil {
		return err
	}
	// The content is made up, so it may be recorded.
	obs, err := otelgraph.Setup(ctx,
		observer.WithRateCard(prices), observer.WithDisableLLMPayload(false), observer.WithStateCapture(true))
	if err != nil {
		return err
	}
	ctx = correlation.WithUserID(correlation.WithSessionID(ctx, "chat-7"), "ada")
	done, err := a.graph(obs)(ctx, ticket{Question: "Where is my order 1042?"})
	fmt.Println(done.Reply)
	return errors.Join(err, obs.Shutdown(ctx))
}
