package main

import (
	"time"

	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
)

const (
	scriptedModel    = "scripted-1"
	scriptedQuestion = "Book me a train from Lisbon to Porto tomorrow. I'd like to arrive in the dry."
	scriptedAnswer   = "You have seat 42 on the IC 523, which leaves Lisbon at 10:30.\n" +
		"   The rain in Porto stops at noon, so you should arrive in the sun."
)

// startScript serves a stand-in for a model on a loopback port. It takes about
// as long as a quick model would.
func startScript() *fakellm.Server {
	const ms = time.Millisecond
	return fakellm.Start(func(r fakellm.Request) fakellm.Reply {
		switch last := r.Last(); {
		case last.Role != "tool":
			return fakellm.Reply{Delay: 130 * ms, Usage: fakellm.Usage{Input: 180, Output: 40}, ToolCalls: []fakellm.ToolCall{
				{ID: "call_1", Name: "weather", Arguments: `{"city": "Porto"}`},
				{ID: "call_2", Name: "trains", Arguments: `{"from": "Lisbon", "to": "Porto"}`},
			}}
		case last.ToolCallID != "call_3":
			return fakellm.Reply{Delay: 110 * ms, Usage: fakellm.Usage{Input: 260, Output: 20}, ToolCalls: []fakellm.ToolCall{
				{ID: "call_3", Name: "book", Arguments: `{"train": "IC 523"}`},
			}}
		default:
			return fakellm.Reply{Delay: 60 * ms, ChunkDelay: 12 * ms, Usage: fakellm.Usage{Input: 320, Output: 40}, Text: scriptedAnswer}
		}
	})
}
