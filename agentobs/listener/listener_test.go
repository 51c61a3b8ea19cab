package listener_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/otelgraph/otelgraph/agentobs"
	"github.com/otelgraph/otelgraph/agentobs/audit"
	"github.com/otelgraph/otelgraph/agentobs/internal/sample"
	"github.com/otelgraph/otelgraph/agentobs/listener"
	"github.com/otelgraph/otelgraph/agentobs/payload"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/schemas"
)

var secret = sample.Must(audit.NewSecret("key"))

// rig is an observer whose listener signs into memory.
type rig struct {
	*observer.Observer
	t     *testing.T
	sink  sample.Sink
	chain *audit.Chain
}

func newRig(t *testing.T, opts ...observer.Option) *rig {
	r := &rig{t: t}
	r.chain = sample.Must(audit.NewChain(&r.sink, secret))
	r.Observer = sample.Must(observer.New(append([]observer.Option{
		observer.WithListener(sample.Must(listener.New(r.chain))),
		observer.WithErrorHandler(func(err error) { t.Error(err) }),
	}, opts...)...))
	return r
}

var ignoreErrors = observer.WithErrorHandler(func(error) {})

// log shuts the observer down and returns its events, which must verify.
func (r *rig) log() []agentobs.Event {
	r.t.Helper()
	sample.OK(r.t, r.Shutdown(r.t.Context()))
	events := r.sink.Events()
	if report := sample.Must(audit.Verify(r.t.Context(), agentobs.Events(events...), secret)); !report.Valid || report.OutOfOrderCount > 0 {
		r.t.Fatalf("%+v", report)
	}
	return events
}

// within runs work as a unit below the one in ctx.
func (r *rig) within(ctx context.Context, kind event.Kind, name string, work func(context.Context) error) {
	ctx, scope := r.Start(ctx, observer.Spec{Kind: kind, Name: name})
	scope.End(work(ctx))
}

// inNode runs work as the one node of a graph.
func (r *rig) inNode(work func(context.Context) error) {
	r.within(r.t.Context(), event.KindInvocation, "graph", func(ctx context.Context) (err error) {
		r.within(ctx, event.KindNode, "node", func(ctx context.Context) error { err = work(ctx); return err })
		return err
	})
}

func (r *rig) call(ctx context.Context, kind event.Kind, name string, req event.Request, resp event.Response) {
	_, scope := r.Start(ctx, observer.Spec{Kind: kind, Name: name, Request: &req})
	scope.SetResponse(&resp)
	scope.End(nil)
}

func (r *rig) chat(ctx context.Context, in, out int64) {
	r.call(ctx, event.KindLLM, "", event.Request{Provider: "openai", Model: "m"}, event.Response{Usage: event.Usage{Input: event.Some(in), Output: event.Some(out)}})
}

func payloads[P any](events []agentobs.Event, types ...agentobs.Type) (all []P) {
	for _, e := range sample.Must(agentobs.Events(events...).OfType(types...).Collect()) {
		var p P
		all = append(all, *sample.Must(&p, e.DecodePayload(&p)))
	}
	return all
}

func ends(events []agentobs.Event) []payload.Span {
	return payloads[payload.Span](events, agentobs.TypeSpanCompleted, agentobs.TypeSpanFailed)
}

// research runs two nodes, which between them use every kind of call.
func (r *rig) research() {
	ctx := correlation.WithSessionID(correlation.WithUserID(correlation.WithTenantID(r.t.Context(), "acme"), "ada"), "s1")
	r.within(ctx, event.KindInvocation, "research", func(ctx context.Context) error {
		r.within(ctx, event.KindNode, "plan", func(ctx context.Context) error {
			r.call(ctx, event.KindLLM, "",
				event.Request{Provider: "openai", Model: "m", Tools: []event.ToolDefinition{{Name: "search"}, {Name: "ask"}}},
				event.Response{
					Usage:   event.Usage{Input: event.Some[int64](50), Output: event.Some[int64](11), Reasoning: event.Some[int64](4)},
					Message: event.Message{ToolCalls: []event.ToolCall{{ID: "c1", Name: "search"}}},
				})
			r.call(ctx, event.KindTool, "search", event.Request{ToolCallID: "c1"}, event.Response{})
			listener.Decide(ctx, payload.Decision{Type: payload.RouteChoice, Options: []string{"write", "stop"}, Chosen: "write"})
			return nil
		})
		r.within(ctx, event.KindNode, "write", func(ctx context.Context) error {
			r.call(ctx, event.KindRetrieval, "docs", event.Request{}, event.Response{})
			r.call(ctx, event.KindEmbedding, "", event.Request{}, event.Response{})
			r.chat(ctx, 40, 23)
			return errors.New("no luck")
		})
		return nil
	})
}

func TestARunBecomesSpansStepsAndASummary(t *testing.T) {
	r := newRig(t, observer.WithRateCard(sample.Must(cost.New(cost.Entry{Model: "m", Input: 1e6, Output: 2e6}))))
	r.research()
	events := r.log()

	var got []string
	names := map[string]string{}
	for _, e := range events {
		var p payload.Span
		sample.OK(t, e.DecodePayload(&p))
		env := e.Envelope()
		if e.Type() == agentobs.TypeSpanStarted {
			names[env.SpanID] = p.Name
		} else {
			got = append(got, fmt.Sprint(strings.TrimPrefix(string(e.Type()), "llm.trace."), " ", names[env.ParentSpanID], "/", names[env.SpanID]))
		}
		if who := env.OrgID + env.ActorID + env.SessionID; who != "acmeadas1" {
			t.Errorf("%s is for %s", e, who)
		}
	}
	want := []string{
		"span.completed plan/chat m", "span.completed plan/execute_tool search", "span.completed research/plan", "agent.step research/plan",
		"span.completed write/execute_tool docs", "span.completed write/embeddings", "span.completed write/chat m",
		"span.failed research/write", "agent.step research/write", "span.completed /research", "agent.completed /research",
	}
	varying := cmp.Options{
		cmpopts.IgnoreTypes(payload.Timing{}), cmpopts.EquateEmpty(),
		cmpopts.IgnoreFields(payload.Step{}, "AgentRunID", "TraceID", "SpanID", "ParentSpanID"), cmpopts.IgnoreFields(payload.Run{}, "AgentRunID", "TraceID", "RootSpanID"),
		cmpopts.IgnoreFields(payload.Decision{}, "ID"), cmpopts.IgnoreFields(payload.ToolCall{}, "DurationMS"),
	}
	steps := []payload.Step{{
		Operation: payload.OpInvokeAgent, Status: payload.StatusOK, Model: &payload.Model{System: payload.OpenAI, Name: "m"},
		TokenUsage: &payload.TokenUsage{Input: 50, Output: 11, Total: 61, Reasoning: new(int64(4))},
		Cost:       &payload.Cost{Input: 50, Output: 14, Reasoning: 8, Total: 72},
		ToolCalls:  []payload.ToolCall{{ID: "c1", Name: "search", Status: payload.ToolSuccess}}, ReasoningSteps: []payload.ReasoningStep{{Tokens: 4}},
		Decisions: []payload.Decision{
			{Type: payload.ToolSelection, Options: []string{"search", "ask"}, Chosen: "search"},
			{Type: payload.RouteChoice, Options: []string{"write", "stop"}, Chosen: "write"},
		},
	}, {
		Index: 1, Operation: payload.OpInvokeAgent, Status: payload.StatusError, Error: "no luck", ErrorType: "node_exception",
		TokenUsage: &payload.TokenUsage{Input: 40, Output: 23, Total: 63}, Cost: &payload.Cost{Input: 40, Output: 46, Total: 86},
	}}
	runs := []payload.Run{{
		AgentName: "research", Status: payload.StatusOK, Steps: 2, ModelCalls: 3, ToolCalls: 1,
		TokenUsage: payload.TokenUsage{Input: 90, Output: 34, Total: 124, Reasoning: new(int64(4))},
		Cost:       payload.Cost{Input: 90, Output: 60, Reasoning: 8, Total: 158},
	}}
	if diff := cmp.Diff(want, got) + cmp.Diff(steps, payloads[payload.Step](events, agentobs.TypeAgentStep), varying) +
		cmp.Diff(runs, payloads[payload.Run](events, agentobs.TypeAgentCompleted), varying); diff != "" {
		t.Error(diff)
	}
	if all := ends(events); all[3].TokenUsage != nil || all[3].Cost != nil || fmt.Sprint(all[6].Attributes["otelgraph.unpriced_calls"]) != "1" {
		t.Errorf("a call with no usage: %+v in %+v", all[3], all[6])
	}
}

func TestEventsSatisfyOurSchemaAndTheReferences(t *testing.T) {
	r := newRig(t)
	r.research()
	sample.Must(r.chain.Rotate(t.Context(), secret, audit.Rotation{Reason: "manual"}))
	events := r.log()
	for _, e := range events {
		sample.OK(t, schemas.Validate(sample.Must(e.MarshalJSON())))
	}
	t.Run("reference", func(t *testing.T) { sample.CheckAgainstReference(t, events) })
}

func TestEventsHaveTheIDsOfTheSpans(t *testing.T) {
	spans := tracetest.NewSpanRecorder()
	r := newRig(t, observer.WithSpanProcessor(spans), observer.WithDetach(detach.FanOuts("score")))
	score := middleware.FanOut("score", func(ctx context.Context, n int64) (int64, error) { r.chat(ctx, n, 1); return n, nil })
	sample.Must(middleware.Graph(r.Observer, "graph", score)(t.Context(), []int64{1, 2}))
	r.chat(t.Context(), 1, 1)
	var got, want []string
	for _, s := range ends(r.log()) {
		got = append(got, fmt.Sprintf("%s %s %016s", s.TraceID, s.SpanID, s.ParentSpanID))
	}
	for _, s := range spans.Ended() {
		want = append(want, fmt.Sprint(s.SpanContext().TraceID(), s.SpanContext().SpanID(), s.Parent().SpanID()))
	}
	if diff := cmp.Diff(want, got, cmpopts.SortSlices(strings.Compare)); diff != "" || len(got) != 7 {
		t.Errorf("%d spans\n%s", len(got), diff)
	}
}

func TestWorkWithoutSpansIsStillRecorded(t *testing.T) {
	r := newRig(t, observer.WithSampler(sdktrace.NeverSample()), observer.WithDisableLLMSpans(true))
	r.chat(t.Context(), 1, 1)
	r.within(t.Context(), event.KindAgent, "alone", func(ctx context.Context) error { r.chat(ctx, 2, 3); return nil })
	events := r.log()
	runs := payloads[payload.Run](events, agentobs.TypeAgentCompleted)
	if all := ends(events); len(all) != 3 || strings.Trim(all[0].TraceID, "0") == "" || len(runs) != 1 || runs[0].TokenUsage.Total != 5 {
		t.Errorf("%+v\n%+v", all, runs)
	}
}

func TestOutcomes(t *testing.T) {
	fail := func(err error) func(context.Context) error { return func(context.Context) error { return err } }
	for want, work := range map[string]func(context.Context) error{
		"timeout failed":   fail(fmt.Errorf("calling: %w", context.DeadlineExceeded)),
		"error cancelled":  fail(context.Canceled),
		"ok cancelled":     fail(observer.ErrClosedEarly),
		"error unfinished": fail(observer.ErrUnfinished),
		"ok suspended":     func(ctx context.Context) error { return observer.Suspend(ctx, event.Suspension{SignalID: "s"}) },
	} {
		r := newRig(t)
		r.inNode(work)
		events := r.log()
		for _, s := range ends(events) {
			if got := fmt.Sprint(s.Status, " ", s.Attributes["otelgraph.outcome"]); got != want {
				t.Errorf("%s is %s, want %s", s.Name, got, want)
			}
		}
		if run := payloads[payload.Run](events, agentobs.TypeAgentCompleted)[0]; !strings.HasPrefix(want, string(run.Status)) || run.TerminationReason == "" {
			t.Errorf("%s: %+v", want, run)
		}
	}
}

func TestCachedTokensArePricedOnce(t *testing.T) {
	card := sample.Must(cost.New(cost.Entry{Model: "m", Input: 3, Output: 15, CacheRead: event.Some(0.3), CacheWrite: event.Some(3.75)}))
	r := newRig(t, observer.WithRateCard(card))
	r.call(t.Context(), event.KindLLM, "", event.Request{Provider: "anthropic", Model: "m"}, event.Response{Usage: event.Usage{
		Input: event.Some[int64](4312), Output: event.Some[int64](0), CacheRead: event.Some[int64](4000), CacheWrite: event.Some[int64](300),
	}})
	want := &payload.Cost{Input: (4012*3 + 300*3.75) / 1e6, CachedDiscount: 4000 * 2.7 / 1e6, Total: (12*3 + 4000*0.3 + 300*3.75) / 1e6}
	if diff := cmp.Diff(want, ends(r.log())[0].Cost, cmpopts.EquateApprox(0, 1e-12)); diff != "" {
		t.Error(diff)
	}
}

func TestConcurrentRunsKeepTheirOwnTotalsAndUsers(t *testing.T) {
	r := newRig(t)
	graph := middleware.Graph(r.Observer, "graph", middleware.FanOut("each", func(ctx context.Context, n int64) (int64, error) { r.chat(ctx, n, 0); return n, nil }))
	var wg sync.WaitGroup
	for user := range int64(20) {
		wg.Go(func() {
			sample.Must(graph(correlation.WithUserID(t.Context(), fmt.Sprint(user*10)), slices.Repeat([]int64{user}, 10)))
		})
	}
	wg.Wait()
	runs := sample.Must(agentobs.Events(r.log()...).OfType(agentobs.TypeAgentCompleted).Collect())
	for i, run := range payloads[payload.Run](runs, agentobs.TypeAgentCompleted) {
		if actor := runs[i].Envelope().ActorID; run.ModelCalls != 10 || fmt.Sprint(run.TokenUsage.Input) != actor {
			t.Errorf("user %s: %+v", actor, run)
		}
	}
	if len(runs) != 20 {
		t.Errorf("%d runs", len(runs))
	}
}

func TestAHugeStepStaysWithinTheLimitAndLosesNothing(t *testing.T) {
	const n = 600
	r, name := newRig(t), strings.Repeat("\x01", 1000)
	r.inNode(func(ctx context.Context) error {
		for range n {
			r.call(ctx, event.KindTool, name, event.Request{}, event.Response{})
			listener.Decide(ctx, payload.Decision{Type: payload.Escalation, Options: []string{name}, Chosen: "x"})
		}
		return nil
	})
	events := r.log()
	step, run := payloads[payload.Step](events, agentobs.TypeAgentStep)[0], payloads[payload.Run](events, agentobs.TypeAgentCompleted)[0]
	if apart := payloads[payload.Decision](events, agentobs.TypeDecisionMade); len(apart)+len(step.Decisions) != n || run.ToolCalls != n || len(ends(events)) != n+2 {
		t.Errorf("%d + %d decisions, %d tool calls", len(apart), len(step.Decisions), run.ToolCalls)
	}
}

func TestDecisionIDsAreUniqueInARun(t *testing.T) {
	r := newRig(t)
	twice := event.Response{Message: event.Message{ToolCalls: []event.ToolCall{{Name: "search"}, {Name: "search"}}}}
	r.inNode(func(ctx context.Context) error {
		for range 2 {
			r.call(ctx, event.KindLLM, "", event.Request{Tools: []event.ToolDefinition{{Name: "search"}}}, twice)
			listener.Decide(ctx, payload.Decision{Type: payload.RouteChoice, Options: []string{"a"}, Chosen: "a"})
		}
		return nil
	})
	ids := map[string]bool{}
	for _, d := range payloads[payload.Step](r.log(), agentobs.TypeAgentStep)[0].Decisions {
		ids[d.ID] = true
	}
	if len(ids) != 6 {
		t.Errorf("six decisions have the ids %v", ids)
	}
}

type loss struct {
	Reason        string
	Units, Events int64
}

func TestShedUnitsLeaveASignedRecord(t *testing.T) {
	release := make(chan struct{})
	r := newRig(t, ignoreErrors, observer.WithLimits(observer.Limits{QueueEvents: 64}),
		observer.WithListener(event.ListenerFunc(func(context.Context, event.Event) error { <-release; return nil })))
	r.inNode(func(ctx context.Context) error {
		for range 500 {
			r.chat(ctx, 1, 1)
		}
		return nil
	})
	close(release)
	events, shed := r.log(), int64(0)
	for _, l := range payloads[loss](events, agentobs.TypeEventsLost) {
		shed += l.Units
	}
	if recorded := int64(len(ends(events))); shed == 0 || shed+recorded != 502 {
		t.Errorf("%d units are recorded and %d lost, of 502", recorded, shed)
	}
}

func TestALossIsRecordedOnceTheExporterRecovers(t *testing.T) {
	var sink sample.Sink
	l := sample.Must(listener.New(sample.Must(audit.NewChain(&sink, secret))))
	sink.Fail(io.ErrClosedPipe)
	for range 2 {
		if err := l.OnEvent(t.Context(), event.Event{Phase: event.Lost, Loss: event.Loss{Units: 3}}); !errors.Is(err, io.ErrClosedPipe) {
			t.Error(err)
		}
	}
	sink.Fail(nil)
	sample.OK(t, l.Shutdown(t.Context()))
	if diff := cmp.Diff([]loss{{Reason: "queue_full", Units: 6}}, payloads[loss](sink.Events(), agentobs.TypeEventsLost)); diff != "" {
		t.Error(diff)
	}
}

type flushCounter struct {
	sample.Sink
	flushed int
}

func (f *flushCounter) Flush(context.Context) error { f.flushed = len(f.Events()); return nil }

func TestDrainingTheObserverFlushesEveryEarlierEvent(t *testing.T) {
	var out flushCounter
	r := newRig(t, observer.WithListener(sample.Must(listener.New(sample.Must(audit.NewChain(&out, secret))))))
	r.inNode(func(context.Context) error { return nil })
	if sample.OK(t, r.Drain(t.Context())); out.flushed != 6 {
		t.Errorf("%d events were flushed", out.flushed)
	}
	r.log()
}

func TestAnInvalidDecisionIsReportedAndSpoilsNoStep(t *testing.T) {
	reported := make(chan error, 4)
	r := newRig(t, observer.WithErrorHandler(func(err error) { reported <- err }))
	r.inNode(func(ctx context.Context) error { listener.Decide(ctx, payload.Decision{Chosen: "a"}); return nil })
	listener.Decide(t.Context(), payload.Decision{})
	events := r.log()
	if diff := cmp.Diff([]loss{{Reason: "invalid_event", Events: 1}}, payloads[loss](events, agentobs.TypeEventsLost)); diff != "" {
		t.Error(diff)
	}
	if err := <-reported; !strings.Contains(err.Error(), "decision_type") || len(payloads[payload.Step](events, agentobs.TypeAgentStep)) != 1 {
		t.Error(err, events)
	}
}

func TestEachOutermostAgentOutsideAGraphIsARun(t *testing.T) {
	r := newRig(t)
	traced := middleware.WithObserver(r.Observer)
	helper := middleware.Agent("helper", func(ctx context.Context, n int) (int, error) {
		r.chat(ctx, 7, 1)
		return n, errors.New("down")
	})
	_, _ = middleware.Agent("retried", helper, traced, middleware.WithRetry(middleware.Retry{Attempts: 2, Backoff: time.Microsecond}))(t.Context(), 0)
	_, _ = middleware.Node("node", helper, traced)(t.Context(), 0)
	tokens := map[string]int64{}
	for _, run := range payloads[payload.Run](r.log(), agentobs.TypeAgentCompleted) {
		tokens[run.AgentName] += run.TokenUsage.Total
	}
	if len(tokens) != 2 || tokens["retried"] != 16 || tokens["helper"] != 8 {
		t.Errorf("the tokens of each run: %v", tokens)
	}
}
