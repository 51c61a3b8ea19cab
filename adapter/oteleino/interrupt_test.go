package oteleino_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cloudwego/eino/adk"
	"github.com/cloudwego/eino/compose"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

const signalID = "openarmature.suspension.signal_id"

var checkpoint = compose.WithCheckPointID("cp")

// review returns a graph that pauses inside a subgraph. Each call stands for
// another process, which shares nothing with the last but the store.
func review(store compose.CheckPointStore) compose.Runnable[string, string] {
	approve := do("approve", func(ctx context.Context) error {
		if err := approval(ctx, canary); err != nil {
			return fmt.Errorf("asking: %w", err)
		}
		return nil
	})
	return compile(line(pass("draft"), nest("review", line(approve)), pass("send")), compose.WithCheckPointStore(oteleino.CheckPointStore(store)))
}

// interruptOf returns the id that resumes a graph.
func interruptOf(t *testing.T, err error) string {
	t.Helper()
	info, ok := compose.ExtractInterruptInfo(err)
	if !ok {
		t.Fatalf("the graph returned %v, not an interrupt", err)
	}
	return info.InterruptContexts[0].ID
}

// wantResumes checks that one run continues another, which paused in asker.
func wantResumes(t *testing.T, resumed, paused *rig, asker sdktrace.ReadOnlySpan) {
	t.Helper()
	const root = "openarmature.invocation"
	before := paused.attrs(root)
	resumed.wantAttrs(root, map[string]any{
		"openarmature.invocation_id":  before["openarmature.invocation_id"],
		"openarmature.correlation_id": before["openarmature.correlation_id"],
		"openarmature.session_id":     before["openarmature.session_id"],
	})
	for _, target := range []sdktrace.ReadOnlySpan{paused.Span(root), asker} {
		if !slices.ContainsFunc(resumed.Span(root).Links(), func(l sdktrace.Link) bool { return l.SpanContext.SpanID() == target.SpanContext().SpanID() }) {
			t.Errorf("the resumed run has no link to %s", target.Name())
		}
	}
}

func TestAWrappedInterruptInASubgraphSuspendsEveryLevel(t *testing.T) {
	r := newRig(t)
	_, err := review(new(memoryStore)).Invoke(r.ctx, "in", checkpoint)
	r.AssertTree(strings.ReplaceAll(`
		openarmature.invocation [ok] [suspended] signal_id=ID
		  draft [ok]
		  review [ok] [suspended] signal_id=ID
		    approve [ok] [suspended] signal_id=ID
	`, "ID", interruptOf(t, err)), fixtures.WithAttributes("*signal_id"))
}

func TestAResumeElsewhereContinuesThePausedRun(t *testing.T) {
	for _, streamed := range []bool{false, true} {
		store, paused, resumed := new(memoryStore), newRig(t), newRig(t)
		run := func(ctx context.Context) error {
			if !streamed {
				_, err := review(store).Invoke(ctx, "in", checkpoint)
				return err
			}
			stream, err := review(store).Stream(ctx, "in", checkpoint)
			if err == nil {
				_, err = readAll(stream)
			}
			return err
		}
		id := interruptOf(t, run(correlation.WithSessionID(correlation.WithID(paused.ctx, "req-1"), "chat-1")))
		check(run(compose.Resume(resumed.ctx, id)))

		resumed.settle().AssertTree(`
			openarmature.invocation [ok] session_id=chat-1
			  review [ok] step=2 session_id=chat-1
			    approve [ok] step=2 session_id=chat-1
			  send [ok] step=3 session_id=chat-1
		`, fixtures.WithAttributes("*step", "*session_id"))
		wantResumes(t, resumed, paused, paused.Span("approve"))
	}
}

func TestAnInterruptBeforeANodeSuspendsTheGraph(t *testing.T) {
	paused, resumed := newRig(t), newRig(t)
	g := compile(line(pass("a"), pass("b")),
		compose.WithInterruptBeforeNodes([]string{"b"}), compose.WithCheckPointStore(oteleino.CheckPointStore(new(memoryStore))))
	_, err := g.Invoke(paused.ctx, "in", checkpoint)
	paused.AssertTree("openarmature.invocation [ok] [suspended]\n  a [ok]")
	paused.wantAttrs("openarmature.invocation", map[string]any{signalID: interruptOf(t, err)})

	must(g.Invoke(resumed.ctx, "in", checkpoint))
	resumed.AssertTree("openarmature.invocation [ok]\n  b [ok]")
	wantResumes(t, resumed, paused, paused.Span("openarmature.invocation"))
}

func TestAnInterruptThatANodeSwallowsIsForgotten(t *testing.T) {
	r := newRig(t)
	inner := compile(line(do("first", func(ctx context.Context) error { return approval(ctx, "") })))
	err := r.run(
		do("swallow", func(ctx context.Context) error { _, _ = inner.Invoke(ctx, "in"); return nil }),
		do("second", func(ctx context.Context) error { return approval(ctx, "") }),
	)
	r.wantAttrs("openarmature.invocation", map[string]any{signalID: interruptOf(t, err)})
}

func TestSuspendCarriesAnInterruptThroughMiddleware(t *testing.T) {
	r := newRig(t)
	ask := middleware.Node("ask", func(ctx context.Context, in string) (string, error) {
		return in, oteleino.Suspend(ctx, approval(ctx, canary))
	})
	g := compile(line(do("work", func(ctx context.Context) error { _, err := ask(ctx, ""); return err })))
	_, err := middleware.Graph(r.Observer(), "outer", func(ctx context.Context, in string) (string, error) {
		out, err := g.Invoke(ctx, in)
		return out, oteleino.Suspend(ctx, err)
	})(r.ctx, "in")

	r.AssertTree(strings.ReplaceAll(`
		openarmature.invocation [ok] [suspended] signal_id=ID
		  test [ok] [suspended] signal_id=ID
		    work [ok] [suspended] signal_id=ID
		      ask [ok] [suspended] signal_id=ID
	`, "ID", interruptOf(t, err)), fixtures.WithAttributes("*signal_id"))
	if _, ok := observer.ResumeToken(err); !ok || strings.Contains(err.Error(), canary) {
		t.Errorf("the error %q has no token, or shows the state", err)
	}
	if got := oteleino.Suspend(r.ctx, errBoom); got != errBoom { //nolint:errorlint // It must be the same value.
		t.Errorf("a plain error became %v", got)
	}
}

// picky is a store that takes only the checkpoint itself.
type picky struct{ memoryStore }

func (s *picky) Set(ctx context.Context, id string, data []byte) error {
	if id != "cp" {
		return errBoom
	}
	return s.memoryStore.Set(ctx, id, data)
}

func TestATokenThatIsLostOrDamagedIsReportedAndTheRunGoesOn(t *testing.T) {
	r, store, reported := newRig(t), new(picky), reports(t)
	_, err := review(store).Invoke(r.ctx, "in", checkpoint)
	id := interruptOf(t, err)
	if len(reported) != 1 || !errors.Is(<-reported, errBoom) {
		t.Error("the refused token was not reported")
	}
	store.Store("cp.otelgraph", []byte("damaged"))
	must(review(store).Invoke(compose.Resume(r.ctx, id), "in", checkpoint))
	if len(reported) != 1 {
		t.Error("the damaged token was not reported")
	}
}

type deleting struct{ memoryStore }

func (s *deleting) Delete(_ context.Context, id string) error {
	s.memoryStore.Delete(id)
	return nil
}

func TestTheStoreDeletesOnlyIfTheOneInItDoes(t *testing.T) {
	if _, ok := oteleino.CheckPointStore(new(memoryStore)).(adk.CheckPointDeleter); ok {
		t.Error("a store that cannot delete claims to")
	}
	r, store := newRig(t), new(deleting)
	_, err := review(store).Invoke(r.ctx, "in", checkpoint)
	interruptOf(t, err)
	check(oteleino.CheckPointStore(store).(adk.CheckPointDeleter).Delete(r.ctx, "cp"))
	for id := range store.Range {
		t.Errorf("%s is still stored", id)
	}
}
