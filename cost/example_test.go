package cost_test

import (
	"fmt"
	"log"
	"time"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
)

func Example() {
	card, err := cost.New(cost.Entry{
		Provider: "acme", Model: "anvil",
		Input: 3, Output: 15, // US dollars per million tokens
		CacheRead: event.Some(0.30),
	})
	if err != nil {
		log.Fatal(err)
	}
	usage := event.Usage{
		Input:     event.Some[int64](5000),
		CacheRead: event.Some[int64](4000),
		Output:    event.Some[int64](200),
	}
	if c, ok := card.Price("acme", "anvil-2026-03-01", usage, time.Now()); ok {
		fmt.Printf("$%.4f + $%.4f + $%.4f = $%.4f\n", c.Input, c.CacheRead, c.Output, c.Total)
	}
	// Output: $0.0030 + $0.0012 + $0.0030 = $0.0072
}

func ExampleCard_Or() {
	feed, err := cost.Load("testdata/feed.json")
	if err != nil {
		log.Fatal(err)
	}
	own, err := cost.New(
		cost.Entry{Provider: "acme", Model: "anvil", Input: 2.4, Output: 12}, // negotiated
		cost.Entry{Provider: "ollama", Model: "*"},                           // free
	)
	if err != nil {
		log.Fatal(err)
	}
	card := own.Or(feed)

	usage := event.Usage{Input: event.Some[int64](1000), Output: event.Some[int64](100)}
	for _, model := range []string{"anvil", "anvil-mini", "hammer"} {
		c, ok := card.Price("acme", model, usage, time.Now())
		fmt.Println(model, c.Rates.Input, ok)
	}
	// Output:
	// anvil 2.4 true
	// anvil-mini 0.5 true
	// hammer 0 false
}
