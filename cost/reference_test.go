package cost_test

import (
	"bytes"
	"encoding/csv"
	"strconv"
	"testing"
	"time"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/internal/testutil/testenv"
)

func publishedFeed(tb testing.TB) *cost.Card {
	tb.Helper()
	return must(cost.Load(testenv.Shared(tb, "prices", "data_slim.json")))
}

// The published feed gives the same entry and the same dollars here as in the
// feed's own JavaScript library, and no price where that has none.
func TestAgreesWithTheReferenceLibrary(t *testing.T) {
	card := publishedFeed(t)
	r := csv.NewReader(bytes.NewReader(testdata("reference.csv")))
	r.Comment = '#'
	rows := must(r.ReadAll())[1:]
	if len(rows) == 0 {
		t.Fatal("no reference figures")
	}
	for _, row := range rows {
		count := func(i int) int64 { return must(strconv.ParseInt(row[i], 10, 64)) }
		usd := func(i int) float64 { return must(strconv.ParseFloat(row[i], 64)) }
		u := usage(count(3), count(4), count(5), count(6), count(7))

		c, ok := card.Price(row[0], row[1], u, must(time.Parse(time.RFC3339, row[2])))
		agrees := ok == (row[8] != "") && c.Model == row[9]
		if agrees && ok {
			agrees = near(c.Input+c.CacheRead+c.CacheWrite, usd(10)) && near(c.Output+c.Reasoning, usd(11)) && near(c.Total, usd(12))
		}
		if !agrees {
			t.Errorf("%v: got %+v, %t", row, c, ok)
		}
	}
}

func TestSystemNamesFindTheirProvider(t *testing.T) {
	card := publishedFeed(t)
	for _, tt := range []struct{ system, model, want string }{
		{"openai", "gpt-4o", "openai"},
		{"anthropic", "claude-sonnet-4-20250514", "anthropic"},
		{"gcp.gemini", "models/gemini-2.5-flash", "google"},
		{"gcp.gen_ai", "gemini-2.5-flash", "google"},
		{"gcp.vertex_ai", "gemini-2.5-flash", "google"},
		{"aws.bedrock", "us.amazon.nova-pro-v1:0", "aws"},
		{"azure.ai.openai", "o3-mini", "azure"},
		{"az.ai.inference", "phi-4", "azure"},
		{"x_ai", "grok-3", "x-ai"},
		{"mistral_ai", "mistral-large-latest", "mistral"},
		{"ollama", "deepseek-r1", ""},
	} {
		if c, _ := card.Price(tt.system, tt.model, usage(10, 10, 0, 0, 0), noon); c.Provider != tt.want {
			t.Errorf("%s %s: priced by %q, want %q", tt.system, tt.model, c.Provider, tt.want)
		}
	}
}

func BenchmarkLoad(b *testing.B) {
	for b.Loop() {
		publishedFeed(b)
	}
}

func BenchmarkPrice(b *testing.B) {
	card, u := publishedFeed(b), usage(4312, 250, 4000, 300, 0)
	b.ReportAllocs()
	for b.Loop() {
		card.Price("anthropic", "claude-sonnet-4-20250514", u, noon)
	}
}
