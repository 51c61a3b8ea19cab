package agentspec_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/agentspec"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestUnitsBecomeTheSevenSpanTypesEvenUnsampled(t *testing.T) {
	r := newRig(t, observer.WithSampler(sdktrace.NeverSample()))
	tries := 0
	flaky := do(func(context.Context) error {
		if tries++; tries == 1 {
			return errBoom
		}
		return nil
	})
	groups := do(func(ctx context.Context) error {
		_, fanned := middleware.FanOut("each", node("one"))(ctx, []string{""})
		_, branched := middleware.Parallel("both", []middleware.Branch[string, string]{{Name: "left", Run: sequence()}})(ctx, "")
		return errors.Join(fanned, branched)
	})
	r.mustRun(
		middleware.Node("plan", flaky, retry),
		middleware.Subgraph("sub", groups),
		agent("team", event.AgentSwarm, agent("crew", event.AgentManagerWorkers, agent("solo", "", model(chunks("a")), tool("search", "", chunks("b"))))),
		node("find", call(event.KindRetrieval, "docs", event.Request{}, event.Response{}, call(event.KindEmbedding, "", event.Request{}, event.Response{}))),
	)
	r.assertSpans(`
		FlowExecutionSpan flow: FlowExecutionStart FlowExecutionEnd
		  NodeExecutionSpan plan: NodeExecutionStart ExceptionRaised
		  NodeExecutionSpan plan: NodeExecutionStart NodeExecutionEnd
		  FlowExecutionSpan sub: FlowExecutionStart FlowExecutionEnd
		    NodeExecutionSpan each: NodeExecutionStart NodeExecutionEnd
		      FlowExecutionSpan each: FlowExecutionStart FlowExecutionEnd
		        NodeExecutionSpan one: NodeExecutionStart NodeExecutionEnd
		    NodeExecutionSpan both: NodeExecutionStart NodeExecutionEnd
		      FlowExecutionSpan left: FlowExecutionStart FlowExecutionEnd
		  SwarmExecutionSpan team: SwarmExecutionStart SwarmExecutionEnd
		    ManagerWorkersExecutionSpan crew: ManagerWorkersExecutionStart ManagerWorkersExecutionEnd
		      AgentExecutionSpan solo: AgentExecutionStart AgentExecutionEnd
		        LlmGenerationSpan anvil: LlmGenerationRequest LlmGenerationChunkReceived LlmGenerationResponse
		        ToolExecutionSpan search: ToolExecutionRequest ToolExecutionStreamingChunkReceived ToolExecutionResponse
		  NodeExecutionSpan find: NodeExecutionStart NodeExecutionEnd
		    ToolExecutionSpan docs: ToolExecutionRequest ToolExecutionResponse
	`)
}

func TestIDsAndTimesAreThoseOfTheOpenTelemetrySpans(t *testing.T) {
	r := newRig(t)
	r.mustRun(node("a", model()), node("call", middleware.Graph(r.Observer(), "child", node("b"))))
	var want, got []string
	for _, s := range r.Spans() {
		want = append(want, fmt.Sprint(s.SpanContext().TraceID(), s.SpanContext().SpanID(), s.Parent().SpanID(), s.StartTime().UnixNano(), s.EndTime().UnixNano()))
	}
	for _, s := range r.ended() {
		got = append(got, fmt.Sprint(s.TraceID, s.ID, s.ParentID, s.Start.UnixNano(), s.End.UnixNano()))
	}
	assertLines(t, strings.Join(sorted(want), "\n"), sorted(got))
}

func TestStreamedCallOverHTTPSharesOneRequestID(t *testing.T) {
	server := fakellm.Start(fakellm.Sequence(fakellm.Reply{
		Text: "on it", ID: "cmp-1", Usage: fakellm.Usage{Input: 3, Output: 2},
		ToolCalls: []fakellm.ToolCall{{ID: "c1", Name: "search", Arguments: `{"q":"go"}`}},
	}))
	defer server.Close()
	ask := do(func(ctx context.Context) error {
		body := strings.NewReader(`{"model":"anvil","stream":true,"stream_options":{"include_usage":true},"temperature":0,
			"messages":[{"role":"user","content":"héllo"}]}`)
		resp, err := llmspan.Transport(nil).RoundTrip(must(http.NewRequestWithContext(ctx, http.MethodPost, server.URL+"/chat/completions", body)))
		if err != nil {
			return err
		}
		_, err = io.Copy(io.Discard, resp.Body)
		return errors.Join(err, resp.Body.Close())
	})
	r := newRig(t, capturing...)
	r.mustRun(ask, call(event.KindTool, "search", event.Request{ToolCallID: "c1", Arguments: `{"q":"go"}`}, event.Response{Result: "found"}))

	id := r.ended()[1].ID.String()
	assertLines(t, `
		LlmGenerationRequest request_id="`+id+`" prompt=[{"content":"héllo","id":null,"role":"user","sender":null}] llm_generation_config={"max_tokens":null,"temperature":0,"top_p":null}
	`, r.show("LlmGenerationRequest", "request_id", "prompt", "llm_generation_config"))
	assertLines(t, `
		LlmGenerationResponse request_id="`+id+`" content="on it" tool_calls=[{"arguments":"{\"q\":\"go\"}","call_id":"c1","tool_name":"search"}] completion_id="cmp-1" input_tokens=3 output_tokens=2
	`, r.show("LlmGenerationResponse", "request_id", "content", "tool_calls", "completion_id", "input_tokens", "output_tokens"))
	assertLines(t, `
		ToolExecutionRequest request_id="c1" inputs={"q":"go"}
		ToolExecutionResponse request_id="c1" outputs={"output":"found"}
	`, r.show("Tool", "request_id", "inputs", "outputs"))
	streamed := ""
	for _, rec := range r.records(&r.unmasked) {
		if rec["type"] == "LlmGenerationChunkReceived" && rec["request_id"] == id {
			streamed += rec["content"].(string)
		}
	}
	if streamed != "on it" {
		t.Errorf("the chunks add up to %q", streamed)
	}
}

func TestPauseAndConfirmationMatchAcrossProcesses(t *testing.T) {
	for _, ids := range []struct{ signal, call string }{{"ticket", "c1"}, {}} {
		first := newRig(t)
		token, _ := observer.ResumeToken(first.run(middleware.Node("act", tool("pay", ids.call, pause(event.AwaitApproval, ids.signal)), retry)))
		first.assertSpans(`
			FlowExecutionSpan flow: FlowExecutionStart
			  NodeExecutionSpan act: NodeExecutionStart
			    ToolExecutionSpan pay: ToolExecutionRequest ToolConfirmationRequest HumanInTheLoopRequest
		`)
		events := first.ended()[2].Events
		execution, request := events[0].RequestID, events[1].RequestID
		if request == "" || ids.signal != "" && request != ids.signal || events[1].ToolExecutionRequestID != execution || events[2].RequestID != request {
			t.Errorf("the ids of %+v do not match", events)
		}

		second := newRig(t)
		answer := add(agentspec.Event{Type: agentspec.ToolConfirmationResponse, Confirmed: true})
		if err := second.runIn(must(observer.Resume(t.Context(), token)), node("act", tool("pay", ids.call, answer))); err != nil {
			t.Fatal(err)
		}
		assertLines(t, fmt.Sprintf(`
			HumanInTheLoopResponse request_id=%[1]q
			ToolConfirmationResponse request_id=%[1]q tool_execution_request_id=%[2]q execution_confirmed=true
		`, request, execution), append(second.show("Human", "request_id"),
			second.show("ToolConfirmation", "request_id", "tool_execution_request_id", "execution_confirmed")...))
	}
}

func TestPauseIsAskedOnceAndOnlyOfAHuman(t *testing.T) {
	r := newRig(t, capturing...)
	question := agentspec.Event{Type: agentspec.HumanInTheLoopRequest, RequestID: "q", Sensitive: &agentspec.Sensitive{Data: `{"ask":"which?"}`}}
	_ = r.run(node("ask", add(question), pause(event.AwaitClarification, "q")))
	r.drain()
	_ = r.run(node("wait", pause(event.AwaitExternalEvent, "webhook")))
	_ = r.run(node("call", middleware.Graph(r.Observer(), "child", node("ask", pause("", "inner")))))
	assertLines(t, `
		HumanInTheLoopRequest request_id="q" content={"ask":"which?"}
		HumanInTheLoopRequest request_id="inner" content="** MASKED **"
	`, r.show("Human", "request_id", "content"))
}

func TestPanicRaisesAnExceptionWithItsStack(t *testing.T) {
	r := newRig(t)
	func() {
		defer func() { _ = recover() }()
		_ = r.run(do(func(context.Context) error { panic("kaboom") }))
	}()
	got := strings.Join(r.show("Exception", "exception_type", "exception_message", "exception_stacktrace"), "")
	if !strings.HasPrefix(got, `ExceptionRaised exception_type="panic" exception_message="panic: a value of type string"`) || !strings.Contains(got, t.Name()) {
		t.Errorf("got %s", got)
	}
	if masked := r.masked.String(); strings.Contains(masked, "kaboom") || strings.Contains(masked, t.Name()) {
		t.Errorf("the exception is not masked: %s", masked)
	}
}

func TestMetadataHoldsTheRunTheOutcomeAndTheCost(t *testing.T) {
	card := must(cost.New(cost.Entry{Provider: "acme", Model: "anvil", Input: 1e6, Output: 2e6}))
	r := newRig(t, observer.WithRateCard(card))
	ctx := correlation.WithInvocationID(correlation.WithID(t.Context(), "req-1"), "run-1")
	ctx = must(observer.ContextWithMetadata(ctx, attribute.IntSlice("seats", []int{1, 2})))
	usage := event.Usage{Input: event.Some[int64](3), Output: event.Some[int64](2)}
	if err := r.runIn(ctx, call(event.KindLLM, "", event.Request{Provider: "acme", Model: "anvil"}, event.Response{Usage: usage})); err != nil {
		t.Fatal(err)
	}
	flow := r.ended()[0]
	assertLines(t, fmt.Sprintf(`
		LlmGenerationSpan metadata={"correlation_id":"req-1","cost_usd":7,"invocation_id":"run-1","kind":"llm","outcome":"ok","parent_span_id":"%[1]s","trace_id":"%[2]s","user.seats":[1,2]}
		FlowExecutionSpan metadata={"correlation_id":"req-1","invocation_id":"run-1","kind":"invocation","outcome":"ok","total_cost_usd":7,"trace_id":"%[2]s","user.seats":[1,2]}
		FlowExecutionEnd metadata={"span_id":"%[1]s","trace_id":"%[2]s"}
	`, flow.ID, flow.TraceID), append(append(r.show("LlmGenerationSpan", "metadata"), r.show("FlowExecutionSpan", "metadata")...), r.show("FlowExecutionEnd", "metadata")...))
}

func TestEventsLieWithinTheirSpanInOrderUnderConcurrency(t *testing.T) {
	r := newRig(t)
	var wg sync.WaitGroup
	// The writers race one another, and the end of their span.
	racing := do(func(ctx context.Context) error {
		started := make(chan struct{}, 4)
		for range cap(started) {
			wg.Go(func() {
				for i := range 50 {
					if agentspec.AddEvent(ctx, agentspec.Event{Type: agentspec.ConversationMessageAdded}); i == 10 {
						started <- struct{}{}
					}
				}
			})
		}
		<-started
		return nil
	})
	for range 20 {
		wg.Go(func() { _ = r.run(node("n", racing)) })
	}
	wg.Wait()

	ids := map[string]bool{}
	for _, s := range r.ended() {
		latest := s.Start.UnixNano()
		for _, e := range s.Events {
			if at := e.Time.UnixNano(); at < latest || at > s.End.UnixNano() || ids[e.ID] {
				t.Fatalf("%s at %d is out of place in %v to %v, or its id is used twice", e.ID, at, s.Start, s.End)
			}
			latest, ids[e.ID] = e.Time.UnixNano(), true
		}
	}
	if len(ids) < 20*(4+11) {
		t.Errorf("only %d events were added", len(ids))
	}
}

func TestLongStreamIsDeliveredWholeAndKeptInPart(t *testing.T) {
	r := newRig(t)
	r.mustRun(model(chunks(make([]string, 10_004)...)))
	span := r.ended()[1]
	metadata := attribute.NewSet(span.Metadata...)
	dropped, _ := metadata.Value("dropped_events")
	if last := span.Events[len(span.Events)-1]; len(span.Events) != 10_001 || last.Type != agentspec.LlmGenerationResponse || dropped.AsInt64() != 5 {
		t.Errorf("the span keeps %d events, ends with %s and counts %d as dropped", len(span.Events), last.Type, dropped.AsInt64())
	}
	if n := strings.Count(r.masked.String(), `"type":"LlmGenerationChunkReceived"`); n != 10_004 {
		t.Errorf("%d chunks were written", n)
	}
}

func TestEventsAddedByHandAreCompletedOrReported(t *testing.T) {
	r := newRig(t)
	agentspec.AddEvent(t.Context(), agentspec.Event{Type: agentspec.ExceptionRaised})
	agentspec.SelectBranch(t.Context(), "nowhere")
	browser := agentspec.Component{Name: "open_tab", Type: "ClientTool"}
	err := r.runIn(correlation.WithSessionID(t.Context(), "chat-1"), node("route",
		add(
			agentspec.Event{Type: agentspec.ToolExecutionRequest, Component: browser, RequestID: "c9"},
			agentspec.Event{Type: agentspec.ToolConfirmationRequest, Component: browser, RequestID: "ok?"},
			agentspec.Event{Type: agentspec.ToolConfirmationResponse, Component: browser},
			agentspec.Event{Type: agentspec.ToolExecutionResponse, Component: browser},
			agentspec.Event{Type: agentspec.StateSnapshotEmitted},
			agentspec.Event{Type: agentspec.ToolConfirmationRequest},
			agentspec.Event{Type: "Invented"},
		),
		do(func(ctx context.Context) error { agentspec.SelectBranch(ctx, "refund"); return nil }),
	))
	if err != nil {
		t.Fatal(err)
	}
	assertLines(t, `
		ToolExecutionRequest request_id="c9"
		ToolConfirmationRequest request_id="ok?" tool_execution_request_id="c9"
		ToolConfirmationResponse request_id="ok?" tool_execution_request_id="c9"
		ToolExecutionResponse request_id="c9"
		StateSnapshotEmitted conversation_id="chat-1"
		NodeExecutionEnd branch_selected="refund"
		FlowExecutionEnd branch_selected="next"
	`, r.show("", "request_id", "tool_execution_request_id", "conversation_id", "branch_selected"))
	r.assertErrors("a ToolConfirmationRequest in a NodeExecutionSpan needs the Name of its tool", "not one of the EventType constants")
}

func TestEveryParentIsFoundByItsTraceAndSpanID(t *testing.T) {
	r := newRig(t, observer.WithDetach(detach.Subgraphs("sub")))
	r.mustRun(middleware.Subgraph("sub", node("inner")))
	traceOf, detached := map[string]string{}, 0
	for _, s := range r.ended() {
		parentTrace := s.TraceID.String()
		traceOf[s.ID.String()] = parentTrace
		for _, kv := range s.Metadata {
			if kv.Key == "parent_trace_id" {
				parentTrace = kv.Value.AsString()
				detached++
			}
		}
		if s.ParentID.IsValid() && traceOf[s.ParentID.String()] != parentTrace {
			t.Errorf("the parent of %s is not in trace %s", s.Name, parentTrace)
		}
	}
	if detached != 1 {
		t.Errorf("%d spans name another trace, want 1", detached)
	}
}
