package openwop_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/internal/view/traces"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func member[T any](t *testing.T, e openwop.RunEvent, name string) (value T) {
	t.Helper()
	var members map[string]json.RawMessage
	if err := errors.Join(json.Unmarshal(e.Payload, &members), json.Unmarshal(members[name], &value)); err != nil {
		t.Fatalf("%s of %s: %v", name, e.Payload, err)
	}
	return value
}

// types lists the stream's events, each with its node.
func (r *rig) types() (lines []string) {
	for _, e := range r.events() {
		lines = append(lines, e.Type+" "+e.NodeID)
	}
	return lines
}

func TestStreamTellsAWholeRunEvenUnsampled(t *testing.T) {
	r := newLoggedRig(t, observer.WithSampler(sdktrace.NeverSample()))
	wholeRun(r)
	const (
		usage = `"inputTokens":3,"model":"anvil","outputTokens":2,"provider":"acme","totalTokens":5}`
		limit = `"error":{"code":"capability_limit_exceeded","message":"the schema limit of 2 was exceeded: reached 3","retryable":false}`
	)
	r.assertEvents(`
		0 run.started {"owner":{"tenant":"t"},"workflowId":"flow"}
		1 node.started plan {"attempt":0,"typeId":"ai"}
		2 provider.usage plan {"costEstimateUsd":7,"currency":"USD",` + usage + `
		3 node.retried plan {"attempt":1,"lastError":{"code":"node_exception","message":"boom","retryable":false}}
		4 provider.usage plan {"costEstimateUsd":7,"currency":"USD",` + usage + `
		5 node.completed plan {}
		6 node.started cached {"attempt":0,"typeId":"cached"}
		7 provider.usage cached {"cacheHit":true,` + usage + `
		8 node.completed cached {}
		9 node.skipped extra {}
		10 node.started review {"attempt":0,"typeId":"review"}
		11 node.started review/ask {"attempt":0,"typeId":"ask"}
		12 node.suspended review/ask {"interruptId":"s","kind":"approval"}
		13 node.suspended review {"interruptId":"s","kind":"approval"}
		14 run.paused {"reason":"approval"}
		15 interrupt.resolved review/ask {"interruptId":"s","kind":"approval","resolution":"resolved"}
		16 run.resumed {}
		17 node.resumed review/ask {"interruptId":"s"}
		18 node.started review {"attempt":0,"typeId":"review"}
		19 node.started review/ask {"attempt":0,"typeId":"ask"}
		20 cap.breached review/ask {"kind":"schema","limit":2,"observed":3}
		21 node.failed review/ask {"attempts":1,` + limit + `}
		22 node.failed review {"attempts":1,` + limit + `}
		23 run.failed {` + limit + `,"failedNodeId":"review/ask"}
	`)
}

func TestEndsWaitForAStreamThatOutlivesItsRun(t *testing.T) {
	r := newLoggedRig(t)
	var call *llmspan.Call
	var inside context.Context
	r.mustRun(node("stream", do(func(ctx context.Context) error {
		inside = ctx
		_, call = llmspan.StartModel(ctx, anvil)
		return nil
	})), node("next"))
	r.drain()
	call.End(answer, nil)
	_, _ = node("straggler")(inside, "")

	assertLines(t, `
		run.started
		node.started stream
		node.started next
		node.completed next
		provider.usage stream
		node.completed stream
		run.completed
	`, r.types())
	r.assertErrors(`the node "straggler" started after the run's last event`)
}

func TestCancelledAndUnfinishedRunsEndAsCancelled(t *testing.T) {
	r := newLoggedRig(t)
	_ = r.run(node("a", fail(context.Canceled)))
	r.drain()
	ctx, _ := r.Observer().Start(t.Context(), observer.Spec{Kind: event.KindInvocation, Name: "abandoned"})
	observer.Start(ctx, observer.Spec{Name: "b"})
	if err := r.Observer().Shutdown(t.Context()); err != nil {
		t.Fatal(err)
	}
	r.assertEvents(`
		0 run.started {"workflowId":"flow"}
		1 node.started a {"attempt":0,"typeId":"a"}
		2 node.cancelled a {"reason":"cancelled"}
		3 run.cancelled {"reason":"cancelled"}
		0 run.started {"workflowId":"abandoned"}
		1 node.started b {"attempt":0,"typeId":"b"}
		2 node.cancelled b {"reason":"unfinished"}
		3 run.cancelled {"reason":"unfinished"}
	`)
}

func TestConcurrentRunsResumedAtOnceKeepTheirOrder(t *testing.T) {
	const runs, calls = 40, 8
	r := newLoggedRig(t)
	graph := func(steps ...step) step { return middleware.Graph(r.Observer(), "flow", sequence(steps...)) }
	var wg sync.WaitGroup
	for range runs {
		wg.Go(func() {
			_, err := graph(fanOut("each", calls, model(anvil, answer)), node("ask", pause("", "")))(t.Context(), "")
			token, _ := observer.ResumeToken(err)
			_, _ = graph(node("finish"))(must(observer.Resume(t.Context(), token)), "")
		})
	}
	wg.Wait()

	byRun, ids := map[string][]openwop.RunEvent{}, map[string]bool{}
	for _, e := range r.events() {
		if ids[e.EventID] {
			t.Errorf("the id %s is used twice", e.EventID)
		}
		byRun[e.RunID], ids[e.EventID] = append(byRun[e.RunID], e), true
	}
	if len(byRun) != runs {
		t.Fatalf("got %d runs, want %d", len(byRun), runs)
	}
	for _, events := range byRun {
		var types []string
		for i, e := range events {
			if types = append(types, e.Type); e.Sequence != int64(i) || i > 0 && e.Timestamp.Before(events[i-1].Timestamp) {
				t.Errorf("event %d has the sequence %d, or goes back in time", i, e.Sequence)
			}
		}
		assertLines(t, "run.started node.started "+strings.Repeat("provider.usage ", calls)+
			"node.completed node.started node.suspended run.paused interrupt.resolved run.resumed node.resumed node.started node.completed run.completed",
			[]string{strings.Join(types, " ")})
	}
}

func TestNumberingGoesOnInAnotherProcessAfterATornLine(t *testing.T) {
	first := newLoggedRig(t)
	paused := first.run(pause("", "s"))
	first.drain()
	const torn = `{"eventId":"cut sh`
	if err := os.WriteFile(first.path, append(must(os.ReadFile(first.path)), torn...), 0o600); err != nil {
		t.Fatal(err)
	}

	second := newRigAt(t, first.path)
	if err := second.runIn(second.resume(paused)); err != nil {
		t.Fatal(err)
	}
	lines := second.lines()
	if len(lines) != 6 || string(lines[2]) != torn || !strings.HasSuffix(string(lines[3]), `"sequence":2}`) {
		t.Errorf("got %s", lines)
	}

	// The run is over now, in this file and in any other.
	third := newRigAt(t, first.path)
	_ = third.runIn(third.resume(paused))
	third.assertErrors("the run has ended, or did not start in", "run.completed is not in the event log")
	if got := third.lines(); len(got) != len(lines) {
		t.Errorf("events follow the terminal one: %s", got[len(lines):])
	}
}

func TestWorkOnARemoteWorkerIsMeasuredAndLeavesTheStreamToItsRun(t *testing.T) {
	r := newLoggedRig(t)
	ctx := must(observer.ContextWithPosition(t.Context(), event.Position{InvocationID: "run-0", Graph: "flow", Namespace: []string{"sub"}}))
	_, _ = middleware.Node("work", model(anvil, answer), middleware.WithObserver(r.Observer()))(ctx, "")
	r.AssertTree(`
		openwop.node.work run_id=run-0 node_id=sub/work
		  openwop.activity.acme run_id=run-0 node_id=sub/work
	`, fixtures.WithAttributes("*run_id", "*node_id"))
	assertLines(t, "node.completed node_type=work run_status=completed workflow_id=flow : 1", append(r.points("run"), r.points("node.completed")...))
	r.assertEvents("")
}

func TestEventFileRefusesAFileOfSomethingElse(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notes.txt")
	if err := os.WriteFile(path, []byte("\nshopping list\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := openwop.OpenEventFile(path); err == nil || !strings.Contains(err.Error(), "line 2 is not a run event") {
		t.Errorf("got %v", err)
	}
}

type logFunc func(openwop.RunEvent) error

func (f logFunc) Append(_ context.Context, e openwop.RunEvent) (int64, error) { return 0, f(e) }

func TestFaultyLogIsReportedAndLosesNothingElse(t *testing.T) {
	var stored []string
	r := newRig(t, []openwop.Option{openwop.WithEventLog(logFunc(func(e openwop.RunEvent) error {
		switch e.Type {
		case "node.started":
			return errors.New("disk full")
		case "provider.usage":
			panic("bug")
		}
		stored = append(stored, e.Type)
		return nil
	}))})
	r.mustRun(node("n", model(anvil, answer)))
	r.assertErrors("node.started is not in the event log: disk full", "Append panicked")
	assertLines(t, "run.started\nnode.completed\nrun.completed", stored)
	var spans []*traces.Span
	failed := 0
	for _, span := range r.Spans() {
		if spans = append(spans, traces.FromSDK(span)); span.Name() == "otelgraph.event.refused" {
			failed++
		}
	}
	if report := must(check.Lookup("openwop")).Check(spans); len(report.Findings) > 0 || failed != 2 {
		t.Errorf("%d spans of refused events, want 2; findings: %+v", failed, report.Findings)
	}
}

type treacherousError struct{}

func (treacherousError) Error() string { return "treacherous" }
func (treacherousError) Unwrap() error { panic("unwrap") }

func TestErrorThatPanicsStillEndsTheStream(t *testing.T) {
	r := newLoggedRig(t)
	_ = r.run(node("n", fail(treacherousError{})))
	assertLines(t, "run.started\nnode.started n\nnode.failed n\nrun.failed", r.types())
	r.Span("openwop.node.n")
}

func TestStateIsAlwaysAnObjectWithinTheLimit(t *testing.T) {
	r := newLoggedRig(t, observer.WithStateCapture(true), observer.WithPayloadLimit(256))
	returning := func(s string) step { return func(context.Context, string) (string, error) { return s, nil } }
	r.mustRun(middleware.Node("short", returning("hi"), retry), node("long", returning(strings.Repeat("語 ", 500))))
	events := r.events()
	if got := member[map[string]string](t, events[2], "outputs"); got["value"] != "hi" {
		t.Errorf("got %v", got)
	}
	if got := member[map[string]string](t, events[4], "outputs")["truncated"]; len(got) > 256 || !strings.HasSuffix(got, "bytes total]") {
		t.Errorf("got %q", got)
	}
}

func TestHostEventsTakeTheirPlaceAndUnfitNotesAreReported(t *testing.T) {
	r := newLoggedRig(t)
	r.mustRun(note(openwop.EnvelopeFallback{}), node("n", note(
		openwop.HostEvent{Type: "approval.received", Payload: `{"action":"accept"}`},
		openwop.HostEvent{Type: "acme.canvas.published"},
		openwop.HostEvent{Type: "run.completed"},
		openwop.HostEvent{Type: "node.invented"},
		openwop.HostEvent{Type: "no dots"},
		openwop.HostEvent{Type: "acme.list", Payload: "[]"},
		openwop.HostEvent{Type: "acme.big", Payload: `{"a":"` + strings.Repeat("a ", 40_000) + `"}`},
		openwop.EnvelopeRetry{Attempt: 17, Reason: "unknown"},
		openwop.EnvelopeExhausted{Attempts: 1, Reason: "the model said so"},
		openwop.IdempotentHit{},
	)), do(func(ctx context.Context) error {
		_, _ = node("capped", fail(&openwop.CapabilityLimitError{Kind: "patience"}))(ctx, "")
		return nil
	}))
	assertLines(t, `
		run.started
		node.started n
		approval.received n
		acme.canvas.published n
		node.completed n
		node.started capped
		node.failed capped
		run.completed
	`, r.types())
	r.assertErrors("belongs inside a node", "may not send the type run.completed", "may not send the type node.invented", "must be a dotted name",
		"must be a JSON object", "payload limit is 65536", "from 1 to 16", "must be one of schema-violation", "scope of a call", "Kind must be one of")
}

func TestAnEventFileIsContinuedPastTheZerosOfAPowerCut(t *testing.T) {
	const started, later = `{"eventId":"a","runId":"r","type":"run.started"}` + "\n", `{"eventId":"b","runId":"r","type":"run.paused","sequence":4}` + "\n"
	zeros := strings.Repeat("\x00", 512)
	for tail, want := range map[string]int64{zeros: 1, later[:20] + zeros: 1, zeros + later[20:]: 1, zeros + later: 5} {
		path := filepath.Join(t.TempDir(), "events.jsonl")
		if err := os.WriteFile(path, []byte(started+tail), 0o600); err != nil {
			t.Fatal(err)
		}
		for reopened := range int64(2) {
			file := must(openwop.OpenEventFile(path))
			got := must(file.Append(t.Context(), openwop.RunEvent{RunID: "r", Type: "run.resumed"}))
			if err := file.Close(); err != nil || got != want+reopened {
				t.Errorf("after %q: sequence %d, want %d: %v", strings.ReplaceAll(tail, zeros, "0…"), got, want+reopened, err)
			}
		}
	}
}

func TestEventsTellInstancesAndBranchesApart(t *testing.T) {
	pack := node("pack", model(anvil, answer))
	sides := do(func(ctx context.Context) error {
		_, err := middleware.Parallel("sides", []middleware.Branch[string, string]{{Name: "l", Run: pack}, {Name: "r", Run: pack}})(ctx, "")
		return err
	})
	r := newLoggedRig(t)
	r.mustRun(fanOut("orders", 2, fanOut("items", 2, sides)))

	got, started := map[string]string{}, map[string]string{}
	for _, e := range r.events() {
		if e.NodeID != "orders/items/sides/pack" {
			continue
		}
		place := started[e.CausationID]
		if e.Type != "provider.usage" {
			stated := fmt.Sprint(member[[]int](t, e, "fanOutIndexes"), member[[]string](t, e, "branches"))
			if e.Type == "node.started" {
				place, started[e.EventID] = stated, stated
			}
			if stated != place {
				t.Errorf("%s of %s names the start of %s as its cause", e.Type, stated, place)
			}
		}
		got[place] += e.Type + " "
	}
	for _, indexes := range []string{"[0 0]", "[0 1]", "[1 0]", "[1 1]"} {
		for _, branch := range []string{" [l]", " [r]"} {
			if events := got[indexes+branch]; events != "node.started provider.usage node.completed " {
				t.Errorf("%s%s has the events %q", indexes, branch, events)
			}
		}
	}
}
