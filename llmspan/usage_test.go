package llmspan_test

import (
	"context"
	"fmt"
	"strconv"
	"testing"

	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestInterleavedFragmentsMakeTwoWholeToolCalls(t *testing.T) {
	calls := []fakellm.ToolCall{{ID: "a", Name: "weather", Arguments: `{"city":"東京"}`}, {ID: "b", Name: "clock", Arguments: `{"zone":"JST"}`}}
	r, server := newRig(t, withPayloads), model(t, fakellm.Reply{ToolCalls: calls})
	r.inNode(func(ctx context.Context) {
		post(ctx, t, server.URL+chatPath, streamBody)
	})
	equal(t, "calls", r.call().Response.Message.ToolCalls, []event.ToolCall{event.ToolCall(calls[0]), event.ToolCall(calls[1])})
}

func TestParallelBranchesEachHaveTheirOwnModelCall(t *testing.T) {
	server := fakellm.Start(func(r fakellm.Request) fakellm.Reply { return fakellm.Reply{ID: r.Prompt()} })
	defer server.Close()
	r := newRig(t)
	var branches []middleware.Branch[int, int]
	want := "openarmature.invocation [ok]\n  all [ok]\n"
	for i := range 100 {
		id := strconv.Itoa(i)
		ask := middleware.Node("node"+id, func(ctx context.Context, _ int) (int, error) {
			post(ctx, t, server.URL+chatPath, `{"messages":[{"content":"`+id+`"}]}`)
			return 0, nil
		})
		branches = append(branches, middleware.Branch[int, int]{Name: "branch" + id, Run: ask})
		want += fmt.Sprintf("    branch%d [ok]\n      node%[1]d [ok]\n        %s [ok] response.id=%[1]d\n", i, llmSpan)
	}
	if _, err := middleware.Graph(r.Observer(), "graph", middleware.Parallel("all", branches))(t.Context(), 0); err != nil {
		t.Error(err)
	}
	r.AssertTree(want, fixtures.WithAttributes("*response.id"))
}

func TestUsageSummedOverTheTraceCountsEachCallOnce(t *testing.T) {
	r := newRig(t)
	server := model(t, fakellm.Reply{Usage: fakellm.Usage{Input: 50, Output: 11}}, fakellm.Reply{Usage: fakellm.Usage{Input: 50, Output: 13}})
	r.inNode(func(ctx context.Context) {
		post(ctx, t, server.URL+chatPath, chatBody)
		post(ctx, t, server.URL+chatPath, streamBody)
	})
	sums := map[string]int64{}
	for _, span := range r.Spans() {
		for _, kv := range span.Attributes() {
			sums[string(kv.Key)] += kv.Value.AsInt64()
		}
	}
	equal(t, "total", sums["openarmature.llm.usage.total_tokens"], 124)
	equal(t, "input and output", sums["gen_ai.usage.input_tokens"]+sums["gen_ai.usage.output_tokens"], 124)
}

func rates(t *testing.T) observer.Option {
	card, err := cost.New(cost.Entry{Provider: "anthropic", Model: "m*", Input: 3, Output: 15, CacheRead: event.Some(0.3), CacheWrite: event.Some(3.75)})
	if err != nil {
		t.Fatal(err)
	}
	return observer.WithRateCard(card)
}

func TestAnthropicCacheTokensAreCountedOnceAndPricedApart(t *testing.T) {
	for _, name := range []string{"anthropic.json", "anthropic.sse"} {
		r := newRig(t, rates(t))
		r.inNode(func(ctx context.Context) {
			post(ctx, t, serveSample(t, name)+"/v1/messages", chatBody)
		})
		r.assertCalls("gen_ai.usage.input_tokens", "llm [ok] gen_ai.usage.input_tokens=4312")
		c := r.call().Cost
		got := []float64{c.Input * 1e6, c.CacheRead * 1e6, c.CacheWrite * 1e6, (c.Output + c.Reasoning) * 1e6}
		equal(t, "microdollars", got, []float64{12 * 3, 4000 * 0.3, 300 * 3.75, 50 * 15}, cmpopts.EquateApprox(1e-9, 0))
	}
}

func TestNoUsageAndNoPriceAreAbsentNotZero(t *testing.T) {
	r, server := newRig(t, rates(t)), model(t, fakellm.Reply{NoUsage: true}, fakellm.Reply{Usage: fakellm.Usage{Input: 1, Output: 1}})
	r.inNode(func(ctx context.Context) {
		post(ctx, t, server.URL+chatPath, chatBody, llmspan.WithProvider("anthropic"))
		post(ctx, t, server.URL+chatPath, `{"model":"unpriced"}`)
	})
	r.assertCalls("gen_ai.usage.* *llm.usage.total_tokens", "llm [ok]", "llm [ok] gen_ai.usage.input_tokens=1 gen_ai.usage.output_tokens=1 llm.usage.total_tokens=2")
	for _, call := range r.calls() {
		equal(t, "cost", call.Cost, nil)
	}
}
