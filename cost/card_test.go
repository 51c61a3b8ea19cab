package cost_test

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func testdata(name string) []byte { return must(os.ReadFile(filepath.Join("testdata", name))) }

func ownFeed() *cost.Card { return must(cost.Load("testdata/feed.json")) }

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-10*math.Abs(b) }

func usage(input, output, read, written, reasoning int64) event.Usage {
	return event.Usage{
		Input: event.Some(input), Output: event.Some(output),
		CacheRead: event.Some(read), CacheWrite: event.Some(written), Reasoning: event.Some(reasoning),
	}
}

// An input of 12 fresh, 4,000 cache-read and 300 cache-write tokens is charged
// once, each part at its own rate, from a feed and from code alike.
func TestEachPartIsPricedAtItsOwnRate(t *testing.T) {
	want := event.Cost{
		Input: 0.000036, CacheRead: 0.0012, CacheWrite: 0.001125, Output: 0.003, Reasoning: 0.00075, Total: 0.006111,
		Rates:    event.Rates{Input: 3, Output: 15, CacheRead: 0.3, CacheWrite: 3.75, Reasoning: 15},
		Provider: "acme", Model: "anvil",
	}
	inCode := must(cost.New(cost.Entry{
		Provider: "acme", Model: "anvil", Input: 3, Output: 15, CacheRead: event.Some(0.3), CacheWrite: event.Some(3.75),
	}))
	for _, card := range []*cost.Card{ownFeed(), inCode} {
		got, _ := card.Price("acme", "anvil", usage(4312, 250, 4000, 300, 50), noon)
		if diff := cmp.Diff(want, got, cmp.Comparer(func(a, b float64) bool { return math.Abs(a-b) < 1e-15 })); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}
}

// A call that cannot be priced has no cost. It never has a cost of zero.
func TestUnknownModelOrUsageHasNoCost(t *testing.T) {
	feed, good := ownFeed(), usage(10, 10, 0, 0, 0)
	ten := event.Some[int64](10)
	for name, tt := range map[string]struct {
		card            *cost.Card
		provider, model string
		usage           event.Usage
	}{
		"nil card":              {nil, "acme", "anvil", good},
		"zero card":             {new(cost.Card), "acme", "anvil", good},
		"unknown model":         {feed, "acme", "hammer", good},
		"no model":              {must(cost.New(cost.Entry{Model: "*"})), "acme", "", good},
		"endless model":         {feed, "acme", "anvil" + strings.Repeat("x", 1000), good},
		"served by another":     {feed, "ollama", "anvil", good},
		"priced by the hour":    {feed, "acme", "listen", good},
		"no usage":              {feed, "acme", "anvil", event.Usage{}},
		"no usage, free model":  {feed, "acme", "free", event.Usage{}},
		"only a total":          {feed, "acme", "anvil", event.Usage{Total: ten}},
		"no output count":       {feed, "acme", "anvil", event.Usage{Input: ten}},
		"no input count":        {feed, "acme", "anvil", event.Usage{Output: ten}},
		"negative count":        {feed, "acme", "anvil", usage(10, 10, -1, 0, 0)},
		"cache above input":     {feed, "acme", "anvil", usage(10, 10, 6, 5, 0)},
		"cache sum overflows":   {feed, "acme", "anvil", usage(10, 10, math.MaxInt64, math.MaxInt64, 0)},
		"reasoning over output": {feed, "acme", "anvil", usage(10, 10, 0, 0, 11)},
	} {
		if c, ok := tt.card.Price(tt.provider, tt.model, tt.usage, noon); ok || c != (event.Cost{}) {
			t.Errorf("%s: got %+v, %t", name, c, ok)
		}
	}
}

func TestFeedRules(t *testing.T) {
	card, million := ownFeed(), usage(1e6, 0, 0, 0, 0)
	for name, tt := range map[string]struct {
		provider, model string
		usage           event.Usage
		at              string
		want            float64
	}{
		"first match wins":      {"acme", " ANVIL-2-Mini ", million, "", 0.5},
		"provider's other name": {"eu.acme", "anvil-mini", million, "", 0.5},
		"provider by model":     {"", "anvil-mini", million, "", 0.5},
		"provider in model":     {"litellm", "azure/anvil-mini", million, "", 0.75},
		"reseller's own price":  {"azure.ai.openai", "anvil-mini", million, "", 0.75},
		"reseller's fallback":   {"azure", "embed", million, "", 0.02},
		"cache at input rate":   {"acme", "anvil-mini", usage(1e6, 0, 4e5, 1e5, 0), "", 0.5},
		"at a tier's start":     {"acme", "anvil", usage(200_000, 1e6, 0, 0, 0), "", 0.6 + 15},
		"cache reaches a tier":  {"acme", "anvil", usage(200_001, 1e6, 200_000, 0, 0), "", 0.000006 + 0.06 + 22.5},
		"highest tier":          {"acme", "anvil", million, "", 9},
		"before a price cut":    {"", "rocket-1-20250807", million, "2026-06-10T01:59:59+02:00", 10},
		"from a price cut":      {"", "rocket-1-2025-08-07", million, "2026-06-10T00:00:00Z", 2},
		"before night":          {"acme", "rocket-2", million, "2026-01-01T21:59:59Z", 4},
		"night begins":          {"acme", "rocket-2", million, "2026-01-01T17:00:00-05:00", 1},
		"past midnight":         {"acme", "rocket-2", million, "2026-01-02T05:59:59Z", 1},
		"night ends":            {"acme", "rocket-2", million, "2026-01-02T06:00:00Z", 4},
		"fee and reasoning":     {"acme", "search", usage(0, 3e6, 0, 0, 2e6), "", 0.005 + 8 + 6},
		"embedding":             {"acme", "embed", event.Usage{Input: million.Input}, "", 0.02},
		"free":                  {"acme", "free", million, "", 0},
	} {
		var at time.Time
		if tt.at != "" {
			at = must(time.Parse(time.RFC3339, tt.at))
		}
		if c, ok := card.Price(tt.provider, tt.model, tt.usage, at); !ok || !near(c.Total, tt.want) {
			t.Errorf("%s: got $%v, %t; want $%v", name, c.Total, ok, tt.want)
		}
	}
}

func TestClosestEntryWins(t *testing.T) {
	card := must(cost.New(
		cost.Entry{Provider: "ollama", Model: "*", Input: 0},
		cost.Entry{Model: "ft:*", Input: 1},
		cost.Entry{Model: "ft:big*", Input: 2},
		cost.Entry{Model: "Anvil", Input: 4},
		cost.Entry{Provider: "azure.ai.openai", Model: "anvil", Input: 5},
		cost.Entry{Model: "anvil-2024-05-13", Input: 6},
	)).Or(nil).Or(ownFeed())
	for _, tt := range []struct {
		provider, model string
		want            float64
	}{
		{"ollama", "llama3.2", 0},
		{"acme", "ft:small", 1},
		{"acme", "ft:big:v2", 2},
		{"acme", "anvil", 4},
		{"acme", "anvil-2024-08-06", 4},
		{"", "anvil@20240806", 4},
		{"az.ai.openai", "anvil", 5},
		{"acme", "anvil-2024-05-13", 6},
		{"acme", "anvil-mini", 0.5},
	} {
		if c, ok := card.Price(tt.provider, tt.model, usage(1, 1, 0, 0, 0), noon); !ok || c.Rates.Input != tt.want {
			t.Errorf("%s %s: got rate %v, %t; want %v", tt.provider, tt.model, c.Rates.Input, ok, tt.want)
		}
	}
}

func TestNewNamesEveryBadEntry(t *testing.T) {
	_, err := cost.New(
		cost.Entry{Model: "a"}, cost.Entry{Model: "A"}, cost.Entry{}, cost.Entry{Model: "*b"},
		cost.Entry{Model: "c", Output: -1}, cost.Entry{Model: "d", CacheRead: event.Some(math.NaN())},
		cost.Entry{Model: "e", Fee: math.Inf(1)},
	)
	wantError(t, err, `entry 2 ("A"): an earlier entry`, `entry 3 (""): no model`, `entry 4 ("*b"): "*" may only end`,
		"Output is -1", "CacheRead is NaN", "Fee is +Inf")
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

func TestRepeatedPriceDoesNotAllocate(t *testing.T) {
	card, u := ownFeed(), usage(10, 10, 0, 0, 0)
	n := testing.AllocsPerRun(100, func() {
		card.Price("ACME", "Anvil", u, noon)
		card.Price("acme", "unknown", u, noon)
	})
	if n != 0 {
		t.Errorf("%v allocations, want 0", n)
	}
}
