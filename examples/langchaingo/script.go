package main

import (
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

const (
	scriptedModel    = "scripted-1"
	scriptedQuestion = "What would 12 Team seats cost if we paid yearly, and could we get a refund?"
)

// startScript serves a stand-in for a model on a loopback port. It takes about
// as long as a quick model would, and refuses one request with a 429.
func startScript() *fakellm.Server {
	const ms = time.Millisecond
	var refused atomic.Bool
	return fakellm.Start(func(r fakellm.Request) fakellm.Reply {
		asked := func(words string) bool { return strings.Contains(r.Prompt(), words) }
		switch {
		case asked(planPrompt):
			return fakellm.Reply{Delay: 140 * ms, Text: `{"pages": ["pricing.md", "billing.md", "refunds.md"]}`}

		case asked("# Pricing"):
			return fakellm.Reply{Delay: 130 * ms, Text: "Team costs $18 a seat a month."}
		case asked("# Billing"):
			return fakellm.Reply{Delay: 180 * ms, Text: "Yearly billing is paid in advance and takes 20% off."}
		case asked("# Refunds") && !refused.Swap(true):
			return fakellm.Reply{Delay: 40 * ms, Status: http.StatusTooManyRequests, Error: "Rate limit reached"}
		case asked("# Refunds"):
			return fakellm.Reply{Delay: 210 * ms, Text: "A yearly plan is refunded in full within 30 days."}

		case asked(quotePrompt) && r.Last().Role != "tool":
			sum := fakellm.ToolCall{ID: "call_1", Name: "calculator", Arguments: `{"__arg1": "12 * 18 * 12 * 80 / 100"}`}
			return fakellm.Reply{Delay: 110 * ms, ToolCalls: []fakellm.ToolCall{sum}}
		case asked(quotePrompt):
			return fakellm.Reply{Delay: 90 * ms, Text: "A year costs " + r.Last().Text + " dollars."}

		default:
			return fakellm.Reply{Delay: 60 * ms, ChunkDelay: 6 * ms, Text: "Twelve Team seats come to $2,073.60 a year, " +
				"after 20% off for paying yearly.\n   If you change your mind within 30 days, we refund all of it."}
		}
	})
}
