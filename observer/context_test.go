package observer_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"
	"go.opentelemetry.io/otel/attribute"

	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestAnUnfitCorrelationIDIsReplacedAndReported(t *testing.T) {
	for cause, id := range map[string]string{"empty": "", "1048576 bytes": strings.Repeat("x", 1<<20), "line break": "a\nb", "UTF-8": "\xff"} {
		rec := fixtures.NewRecorder(t)
		var seen string
		invoke(correlation.WithID(t.Context(), id), rec.Observer(), node("n", func(ctx context.Context) { seen = correlation.ID(ctx) }))
		wantErrors(t, rec.Errors(), cause)
		attrs := fixtures.Attributes(rec.Span("openarmature.invocation"))
		invocationID := fmt.Sprint(attrs["openarmature.invocation_id"])
		for _, fresh := range []string{seen, invocationID} {
			if u, err := uuid.Parse(fresh); err != nil || u.Version() != 4 || u.Variant() != uuid.RFC4122 || u.String() != fresh {
				t.Errorf("%q is no UUIDv4", fresh)
			}
		}
		if attrs["openarmature.correlation_id"] != seen || invocationID == seen {
			t.Errorf("the node saw %s, and the span has %v", seen, attrs)
		}
	}
}

func set(key string) func(context.Context) {
	return func(ctx context.Context) { _ = observer.SetMetadata(ctx, attribute.Int(key, 1)) }
}

func TestMetadataFollowsItsOwnPathOnly(t *testing.T) {
	ctx, err := observer.ContextWithMetadata(t.Context(), attribute.Int("a", 1))
	must(t, err)
	rec := fixtures.NewRecorder(t)
	invoke(ctx, rec.Observer(), node("before"), node("sets", set("b")), each(1, node("n", set("c"))), func(ctx context.Context) {
		ctx, scope := observer.Start(ctx, observer.Spec{Name: "fails"})
		set("d")(ctx)
		scope.End(errBoom)
	}, node("after"))
	rec.AssertTree(`
		openarmature.invocation [ok] user.a=1 user.b=1
		  before [ok] user.a=1
		  sets [ok] user.a=1 user.b=1
		  each [ok] user.a=1 user.b=1
		    each [ok] user.a=1 user.b=1 user.c=1
		      n [ok] user.a=1 user.b=1 user.c=1
		  fails [error: node_exception] user.a=1 user.b=1 user.d=1
		  after [ok] user.a=1 user.b=1
	`, fixtures.WithAttributes("*user.a", "*user.b", "*user.c", "*user.d"))

	_, reserved := observer.ContextWithMetadata(ctx, attribute.Int("step", 1))
	wantErrors(t, []error{reserved, observer.SetMetadata(ctx, attribute.Int("gen_ai.x", 1)), observer.SetMetadata(ctx, attribute.Map("m"))},
		`"step" is reserved`, `"gen_ai.x" is reserved`, "must be a string")
}

// pause runs a graph that pauses, and returns its token.
func pause(ctx context.Context, obs *observer.Observer) string {
	ctx, root := obs.Start(ctx, observer.Spec{Kind: event.KindInvocation, Name: "g"})
	ctx, ask := observer.Start(ctx, observer.Spec{Name: "ask"})
	err := observer.Suspend(ctx, event.Suspension{SignalID: "approve", Kind: event.AwaitApproval})
	ask.End(err)
	root.End(err)
	token, _ := observer.ResumeToken(err)
	return token
}

// resumed continues from a token, and describes the root span of that run.
func resumed(t *testing.T, token string) string {
	ctx, err := observer.Resume(t.Context(), token)
	must(t, err)
	rec := fixtures.NewRecorder(t)
	invoke(ctx, rec.Observer(), node("next"))
	description := fixtures.Tree(rec.Spans(), fixtures.WithAttributes("*correlation_id", "*invocation_id", "*session_id", "user.id", "tenant.id", "*step"))
	for _, link := range rec.Span("openarmature.invocation").Links() {
		description += fmt.Sprintln("resumes", link.SpanContext.TraceID(), link.SpanContext.SpanID())
	}
	return description
}

func TestAResumeInAnotherProcessLinksBack(t *testing.T) {
	if token := os.Getenv("RESUME_TOKEN"); token != "" {
		fmt.Print(resumed(t, token))
		return
	}
	rec := fixtures.NewRecorder(t)
	ctx := correlation.WithUserID(correlation.WithSessionID(correlation.WithInvocationID(correlation.WithID(t.Context(), "c"), "i"), "s"), "u")
	token := pause(ctx, rec.Observer())
	other := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	other.Env = append(os.Environ(), "RESUME_TOKEN="+token)
	got, err := other.Output()
	must(t, err)

	root, ask := rec.Span("openarmature.invocation").SpanContext(), rec.Span("ask").SpanContext()
	want := "openarmature.invocation [ok] correlation_id=c invocation_id=i session_id=s user.id=u\n  next [ok] correlation_id=c session_id=s user.id=u step=1\n" +
		fmt.Sprintln("resumes", root.TraceID(), root.SpanID()) + fmt.Sprintln("resumes", ask.TraceID(), ask.SpanID())
	if !strings.HasPrefix(string(got), want) || len(token) > 300 {
		t.Errorf("with a token of %d bytes, got\n%swant\n%s", len(token), got, want)
	}
}

// The sample is a token as users have stored it. It is never rewritten.
func TestAVersionOneTokenStillResumes(t *testing.T) {
	token, err := os.ReadFile("testdata/v1/token.txt")
	must(t, err)
	want, err := os.ReadFile("testdata/v1/resumed.txt")
	must(t, err)
	if diff := cmp.Diff(strings.ReplaceAll(string(want), "\r\n", "\n"), resumed(t, string(token))); diff != "" {
		t.Error(diff)
	}
}

func TestAVersionOneTokenOfNestedGraphsStillResumesBoth(t *testing.T) {
	token, err := os.ReadFile("testdata/v1/nested.txt")
	must(t, err)
	ctx, err := observer.Resume(t.Context(), string(token))
	must(t, err)
	rec := fixtures.NewRecorder(t)
	invoke(ctx, rec.Observer(), step(observer.Spec{Kind: event.KindInvocation, Name: "inner"}))
	rec.AssertTree(`
		openarmature.invocation [ok] invocation_id=run-1 correlation_id=c
		  openarmature.invocation [ok] invocation_id=run-2 correlation_id=c
	`, fixtures.WithAttributes("*invocation_id", "*correlation_id"))
}

func TestAResumeNeverOvertakesItsPause(t *testing.T) {
	var events list[event.Event]
	obs, _ := newObserver(t, observer.WithListener(collect(&events), event.Completed))
	for range 200 {
		paused := make(chan string)
		go func() { paused <- pause(t.Context(), obs) }()
		ctx, err := observer.Resume(t.Context(), <-paused)
		must(t, err)
		invoke(ctx, obs)
	}
	must(t, obs.Drain(t.Context()))
	last := map[string]event.Outcome{}
	for _, e := range events.all() {
		last[e.Unit.Invocation.ID] = e.Result.Outcome
	}
	for id, outcome := range last {
		if outcome != event.OK || len(last) != 200 {
			t.Fatalf("run %s of %d was last heard of as %v", id, len(last), outcome)
		}
	}
}

func TestAPauseNeverHidesAFailure(t *testing.T) {
	paused := observer.Suspend(t.Context(), event.Suspension{})
	_, both := observer.ResumeToken(errors.Join(paused, paused))
	_, mixed := observer.ResumeToken(errors.Join(paused, errBoom))
	if !both || mixed {
		t.Errorf("two pauses are a pause: %t; a pause and a failure: %t", both, mixed)
	}
}

func FuzzResume(f *testing.F) {
	token, _ := observer.ResumeToken(observer.Suspend(f.Context(), event.Suspension{SignalID: "s"}))
	for _, seed := range []string{token, token[:len(token)/2], "", "og2.e30", "og1.e30", "og1.!"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, token string) {
		ctx, err := observer.Resume(t.Context(), token)
		if err != nil {
			if wantErrors(t, []error{err}, "cannot read the resume token"); ctx != t.Context() {
				t.Error("a bad token changed the context")
			}
			return
		}
		rec := fixtures.NewRecorder(t)
		invoke(ctx, rec.Observer())
		rec.AssertTree("openarmature.invocation [ok]")
	})
}

func TestRemoteWorkTakesItsPlace(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	var sent event.Position
	invoke(t.Context(), rec.Observer(), subgraph("sub", each(2, func(ctx context.Context) { sent, _ = observer.Position(ctx) })))
	ctx, err := observer.ContextWithPosition(t.Context(), sent)
	must(t, err)
	worker := fixtures.NewRecorder(t)
	unit(ctx, worker.Observer(), observer.Spec{Name: "n"})
	worker.AssertTree(`n [ok] namespace=["sub","each","n"] step=1 fan_out_index=1`, fixtures.WithAttributes("*namespace", "*step", "*fan_out_index"))

	sent.Step = -1
	_, err = observer.ContextWithPosition(t.Context(), sent)
	wantErrors(t, []error{err}, "out of range")
}

func TestOneTokenResumesAGraphAndTheOneThatPausedInsideIt(t *testing.T) {
	var events list[event.Event]
	obs, _ := newObserver(t, observer.WithListener(collect(&events), event.Completed))
	inner := middleware.Graph(obs, "inner", func(ctx context.Context, approved bool) (_ int, err error) {
		if !approved {
			err = observer.Suspend(ctx, event.Suspension{})
		}
		return 0, err
	})
	outer := middleware.Graph(obs, "outer", func(ctx context.Context, approved bool) (int, error) {
		return inner(correlation.WithSessionID(ctx, "own"), approved)
	})
	// identities returns what each run since the last call was, by its name.
	seen := 0
	identities := func() map[string]string {
		must(t, obs.Drain(t.Context()))
		runs := map[string]string{}
		for _, e := range events.all()[seen:] {
			run, pause := e.Unit.Invocation, e.Result.Pause
			if pause == nil {
				pause = run.Resumes
			} else if pause.Root.SpanID() != e.Unit.ID {
				t.Errorf("%s paused with another run's root", run.Name)
			}
			runs[run.Name], seen = fmt.Sprint(run.ID, run.SessionID, pause.Root.SpanID()), seen+1
			if pause.Inherited != (run.Name == "outer") {
				t.Errorf("the pause of %s is inherited: %t", run.Name, pause.Inherited)
			}
		}
		return runs
	}
	_, err := outer(correlation.WithSessionID(t.Context(), "s"), false)
	token, _ := observer.ResumeToken(err)
	paused := identities()

	for _, graph := range []middleware.Func[bool, int]{outer, inner} {
		ctx, err := observer.Resume(t.Context(), token)
		must(t, err)
		_, err = graph(ctx, true)
		must(t, err)
		if diff := cmp.Diff(paused, identities()); diff != "" {
			t.Error(diff)
		}
		delete(paused, "outer")
	}
}
