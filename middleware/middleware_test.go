package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	errBoom = errors.New("boom")
	quickly = middleware.WithRetry(middleware.Retry{Backoff: time.Microsecond})
)

func same(_ context.Context, n int) (int, error) { return n, nil }

// failsFirst fails its first n calls.
func failsFirst(n int64) middleware.Func[int, int] {
	var calls atomic.Int64
	return func(_ context.Context, in int) (int, error) {
		if calls.Add(1) <= n {
			return 0, errBoom
		}
		return in, nil
	}
}

func run[I, O any](t *testing.T, fn middleware.Func[I, O], in I, opts ...observer.Option) (*fixtures.Recorder, O, error) {
	t.Helper()
	rec := fixtures.NewRecorder(t, opts...)
	out, err := middleware.Graph(rec.Observer(), "g", fn)(t.Context(), in)
	return rec, out, err
}

func mustRun[I, O any](t *testing.T, fn middleware.Func[I, O], in I, opts ...observer.Option) *fixtures.Recorder {
	t.Helper()
	rec, _, err := run(t, fn, in, opts...)
	if err != nil {
		t.Fatal(err)
	}
	return rec
}

func TestNestedFanOutsWithTheSameNamesKeepTheirParents(t *testing.T) {
	rec := mustRun(t, middleware.FanOut("each", middleware.FanOut("each", middleware.Node("work", same))), [][]int{{1, 2}, {3}})
	rec.AssertTree(`
		openarmature.invocation [ok]
		  each [ok] namespace=["each"] item_count=2
		    each [ok] namespace=["each"] fan_out_index=0
		      each [ok] namespace=["each","each"] fan_out_index=0 item_count=2
		        each [ok] namespace=["each","each"] fan_out_index=0
		          work [ok] namespace=["each","each","work"] fan_out_index=0
		        each [ok] namespace=["each","each"] fan_out_index=1
		          work [ok] namespace=["each","each","work"] fan_out_index=1
		    each [ok] namespace=["each"] fan_out_index=1
		      each [ok] namespace=["each","each"] fan_out_index=1 item_count=1
		        each [ok] namespace=["each","each"] fan_out_index=0
		          work [ok] namespace=["each","each","work"] fan_out_index=0
	`, fixtures.WithAttributes("*namespace", "*fan_out_index", "*item_count"))
}

func TestEveryCallOfANodeHasASpanAndAStepOfItsOwn(t *testing.T) {
	node := middleware.Node("n", same)
	rec := mustRun(t, func(ctx context.Context, _ int) (int, error) {
		var callers sync.WaitGroup
		for range 50 {
			_, _ = node(ctx, 0)
			callers.Go(func() { _, _ = node(ctx, 0) })
		}
		callers.Wait()
		return 0, nil
	}, 0)
	want := "openarmature.invocation [ok]\n"
	for step := range 100 {
		want += fmt.Sprintf("  n [ok] step=%d\n", step)
	}
	rec.AssertTree(want, fixtures.WithAttributes("*step"))
}

func TestAttemptsAreNumberedSiblingsThatShareAStep(t *testing.T) {
	node := middleware.Node("flaky", failsFirst(2), quickly)
	sub := middleware.Subgraph("sub", middleware.Node("inner", failsFirst(1)), quickly)
	each := middleware.FanOut("each", failsFirst(1), quickly)
	rec := mustRun(t, func(ctx context.Context, _ int) ([]int, error) {
		_, err1 := node(ctx, 0)
		_, err2 := sub(ctx, 0)
		out, err3 := each(ctx, []int{0})
		return out, errors.Join(err1, err2, err3)
	}, 0)
	rec.AssertTree(`
		openarmature.invocation [ok]
		  flaky [error: node_exception] namespace=["flaky"] step=0 attempt_index=0
		  flaky [error: node_exception] namespace=["flaky"] step=0 attempt_index=1
		  flaky [ok] namespace=["flaky"] step=0 attempt_index=2
		  sub [error: node_exception] namespace=["sub"] step=1 attempt_index=0
		    inner [error: node_exception] namespace=["sub","inner"] step=1 attempt_index=0
		  sub [ok] namespace=["sub"] step=2 attempt_index=1
		    inner [ok] namespace=["sub","inner"] step=2 attempt_index=1
		  each [ok] namespace=["each"] step=3 attempt_index=0
		    each [error: node_exception] namespace=["each"] step=3 attempt_index=0
		    each [ok] namespace=["each"] step=3 attempt_index=1
	`, fixtures.WithAttributes("*namespace", "*step", "*attempt_index"), fixtures.WithOrder())
}

func TestWhatIsRetried(t *testing.T) {
	for name, c := range map[string]struct {
		retry middleware.Retry
		err   error
		calls int
	}{
		"a plain error":     {middleware.Retry{Attempts: 4}, errBoom, 4},
		"a transient error": {middleware.Retry{}, event.Categorize(errBoom, event.ProviderUnavailable), 3},
		"a lasting error":   {middleware.Retry{}, event.Categorize(errBoom, event.ProviderAuthentication), 1},
		"the classifier's":  {middleware.Retry{If: func(error) bool { return false }}, errBoom, 1},
		"a pause":           {middleware.Retry{If: func(error) bool { return true }}, observer.Suspend(t.Context(), event.Suspension{}), 1},
	} {
		c.retry.Backoff = time.Microsecond
		calls := 0
		_, err := middleware.Node("n", func(context.Context, int) (int, error) {
			calls++
			return 0, c.err
		}, middleware.WithRetry(c.retry))(t.Context(), 0)
		if calls != c.calls || !errors.Is(err, c.err) {
			t.Errorf("%s: %d calls and %v, want %d and %v", name, calls, err, c.calls, c.err)
		}
	}
}

func TestBackoffDoublesWithJitterUpToItsBound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var waits []time.Duration
		last := time.Now()
		_, _ = middleware.Node("n", func(context.Context, int) (int, error) {
			waits, last = append(waits, time.Since(last)), time.Now()
			return 0, errBoom
		}, middleware.WithRetry(middleware.Retry{Attempts: 100, Backoff: time.Second, MaxBackoff: 5 * time.Second}))(t.Context(), 0)
		for i, wait := range waits[1:] {
			if longest := min(time.Second<<min(i, 3), 5*time.Second); wait < longest/2 || wait > longest {
				t.Errorf("wait %d is %v, want %v to %v", i, wait, longest/2, longest)
			}
		}
		if len(waits) != 100 || len(slices.Compact(waits[4:])) < 2 {
			t.Errorf("want 100 attempts with jitter between them: %v", waits)
		}
	})
}

func TestCancellationEndsABackoff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		_, err := middleware.Node("n", failsFirst(1), middleware.WithRetry(middleware.Retry{Backoff: time.Hour}))(ctx, 0)
		if !errors.Is(err, context.DeadlineExceeded) || !errors.Is(err, errBoom) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestAnExistingLoopAndPoolReportTheirOwnNumbers(t *testing.T) {
	work := middleware.Instance(middleware.Node("work", same))
	rec := mustRun(t, middleware.Pool("pool", func(ctx context.Context, items []int) (int, error) {
		return work(observer.ContextWithAttempt(ctx, 2), 7, items[7])
	}, middleware.WithConcurrency(3), middleware.WithCollect()), make([]int, 9))
	rec.AssertTree(`
		openarmature.invocation [ok]
		  pool [ok] attempt_index=0 item_count=9 concurrency=3 error_policy=collect
		    pool [ok] attempt_index=2 fan_out_index=7
		      work [ok] attempt_index=2 fan_out_index=7
	`, fixtures.WithAttributes("*attempt_index", "*fan_out_index", "*item_count", "*concurrency", "*error_policy"))
}

func TestAFanOutKeepsOrderAndItsBound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, items := time.Now(), []int{3, 1, 1, 1}
		got, err := middleware.FanOut("each", func(_ context.Context, seconds int) (int, error) {
			time.Sleep(time.Duration(seconds) * time.Second)
			return int(time.Since(start).Seconds()), nil
		}, middleware.WithConcurrency(2))(t.Context(), items)
		if want := []int{3, 1, 2, 3}; err != nil || !slices.Equal(got, want) {
			t.Errorf("the items ended at %v, %v; want %v", got, err, want)
		}
	})
}

func TestTheFirstFailureCancelsTheRest(t *testing.T) {
	running := make(chan struct{})
	rec, out, err := run(t, middleware.FanOut("each", func(ctx context.Context, n int) (int, error) {
		if n == 1 {
			<-running
			return 0, errBoom
		}
		close(running)
		<-ctx.Done()
		return 0, ctx.Err()
	}, middleware.WithConcurrency(2)), []int{0, 1, 2})
	if out != nil || !errors.Is(err, errBoom) || errors.Is(err, context.Canceled) {
		t.Errorf("got %v, %v", out, err)
	}
	rec.AssertTree(`
		openarmature.invocation [error: node_exception]
		  each [error: node_exception]
		    each [error: node_exception] [cancelled] fan_out_index=0
		    each [error: node_exception] fan_out_index=1
	`, fixtures.WithAttributes("*fan_out_index"))
}

func TestCollectReturnsEveryResultAndFailure(t *testing.T) {
	rec, out, err := run(t, middleware.Parallel("both", []middleware.Branch[int, int]{
		{Name: "bad", Run: failsFirst(1)}, {Name: "good", Run: middleware.Node("n", same)},
	}, middleware.WithCollect(), middleware.WithConcurrency(1)), 5)
	if member, ok := errors.AsType[*middleware.MemberError](err); !ok || member.Index != 0 || !errors.Is(err, errBoom) || !slices.Equal(out, []int{0, 5}) {
		t.Errorf("got %v, %v", out, err)
	}
	rec.AssertTree(`
		openarmature.invocation [error: node_exception]
		  both [ok]
		    bad [error: node_exception] branch_name=bad
		    good [ok] branch_name=good
		      n [ok] branch_name=good
	`, fixtures.WithAttributes("*branch_name"))
}

func TestAFanOutThatCannotStartSaysSo(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, opt := range []middleware.Option{nil, middleware.WithCollect()} {
		if _, err := middleware.FanOut("each", same, opt)(ctx, []int{1}); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	}
	if out, err := middleware.FanOut("each", same)(t.Context(), nil); len(out) != 0 || err != nil {
		t.Errorf("no items gave %v, %v", out, err)
	}
}

func TestAPauseIsNoErrorAtAnyLevelAndCancelsNothing(t *testing.T) {
	ask := middleware.Node("ask", func(ctx context.Context, n int) (int, error) {
		if n == 0 {
			return 0, fmt.Errorf("asking: %w", observer.Suspend(ctx, event.Suspension{SignalID: "approve"}))
		}
		return n, ctx.Err()
	}, quickly)
	rec, out, err := run(t, middleware.Subgraph("sub", middleware.FanOut("each", ask, middleware.WithConcurrency(1))), []int{0, 1})
	if _, paused := observer.ResumeToken(err); !paused || !slices.Equal(out, []int{0, 1}) {
		t.Errorf("got %v, %v", out, err)
	}
	rec.AssertTree(`
		openarmature.invocation [ok] [suspended] signal_id=approve
		  sub [ok] [suspended] signal_id=approve
		    each [ok] [suspended] signal_id=approve
		      each [ok] [suspended] signal_id=approve
		        ask [ok] [suspended] signal_id=approve
		      each [ok]
		        ask [ok]
	`, fixtures.WithAttributes("*signal_id"))
}

func explode(context.Context, int) (int, error) { panic(errBoom) }

func exit(context.Context, int) (int, error) {
	runtime.Goexit()
	return 0, nil
}

func TestAPanicOrGoexitFailsEveryLevelAndReachesTheCaller(t *testing.T) {
	for name, c := range map[string]struct {
		fn    middleware.Func[int, int]
		value any
	}{"explode": {explode, errBoom}, "exit": {exit, nil}} {
		rec := fixtures.NewRecorder(t)
		graph := middleware.Graph(rec.Observer(), "g", middleware.FanOut("each", middleware.Node("n", c.fn, quickly), middleware.WithCollect()))
		var caller sync.WaitGroup
		caller.Go(func() {
			defer func() {
				if got := recover(); got != c.value {
					t.Errorf("%s: the caller recovered %v", name, got)
				}
			}()
			_, _ = graph(t.Context(), []int{1})
			t.Errorf("%s: the graph returned", name)
		})
		caller.Wait()
		rec.AssertTree(`
			openarmature.invocation [error: node_exception]
			  each [error: node_exception]
			    each [error: node_exception]
			      n [error: node_exception]`)
		for _, span := range rec.Spans() {
			if events := fmt.Sprint(span.Events()); !strings.Contains(events, "middleware_test."+name+"(") {
				t.Errorf("span %s lacks the stack of %s: %s", span.Name(), name, events)
			}
		}
	}
}

func TestANodeThatOutlivesItsGraphHasItsTrueEnd(t *testing.T) {
	started, release := make(chan struct{}), make(chan struct{})
	var straggler sync.WaitGroup
	rec, _, _ := run(t, func(ctx context.Context, _ int) (int, error) {
		straggler.Go(func() {
			_, _ = middleware.Node("late", func(ctx context.Context, _ int) (int, error) {
				close(started)
				<-release
				return middleware.Node("later", same)(ctx, 0)
			})(ctx, 0)
		})
		<-started
		return 0, errBoom
	}, 0)
	rec.AssertTree("openarmature.invocation [error: node_exception]")
	released := time.Now()
	close(release)
	straggler.Wait()
	rec.AssertTree(`
		openarmature.invocation [error: node_exception]
		  late [ok]
		    later [ok]`)
	if end := rec.Span("late").EndTime(); end.Before(released) {
		t.Errorf("the node ended at %v, before %v", end, released)
	}
}

func TestOutsideAnInvocation(t *testing.T) {
	node := middleware.Node("n", same)
	if allocs := testing.AllocsPerRun(100, func() { _, _ = node(t.Context(), 1000) }); allocs != 0 {
		t.Errorf("a bare call allocates %v times", allocs)
	}
	rec := fixtures.NewRecorder(t)
	if _, err := middleware.Agent("lone", node, middleware.WithObserver(rec.Observer()))(t.Context(), 0); err != nil {
		t.Fatal(err)
	}
	rec.AssertTree("lone [ok]\n  n [ok]")
}

func TestAWrapperThatCannotWorkSaysWhy(t *testing.T) {
	_, noFunc := middleware.Node[int, int]("n", nil)(t.Context(), 0)
	_, noBranch := middleware.Parallel("p", []middleware.Branch[int, int]{{Name: "b"}})(t.Context(), 0)
	_, bound := middleware.FanOut("f", same, middleware.WithConcurrency(-1))(t.Context(), nil)
	_, retry := middleware.Instance(same, middleware.WithRetry(middleware.Retry{Attempts: -1}))(t.Context(), 0, 0)
	if diff := cmp.Diff(`otelgraph: cannot run "n": its function is nil
otelgraph: cannot run "p": its function is nil
otelgraph: cannot run "f": its concurrency is -1; use 0 for no bound
otelgraph: cannot run "instance": a field of its Retry is negative`, errors.Join(noFunc, noBranch, bound, retry).Error()); diff != "" {
		t.Error(diff)
	}
}

func TestAGraphInsideARunNumbersItsOwnAttempts(t *testing.T) {
	inner := middleware.Graph(nil, "inner", middleware.Node("n", failsFirst(1)), quickly)
	mustRun(t, inner, 0).AssertTree(`
		openarmature.invocation [ok]
		  openarmature.invocation [error: node_exception]
		    n [error: node_exception] attempt_index=0
		  openarmature.invocation [ok]
		    n [ok] attempt_index=1`, fixtures.WithAttributes("*attempt_index"))
}

func TestAnErrorWhoseMethodsPanicIsStillReturned(t *testing.T) {
	broken := func(context.Context, int) (int, error) { return 0, (*os.PathError)(nil) }
	if _, _, err := run(t, middleware.FanOut("each", broken, quickly), []int{1}); err != (*os.PathError)(nil) { //nolint:errorlint // It must be the same value.
		t.Errorf("got %#v", err)
	}
}

func TestACrashInAFanOutShowsWhereItBegan(t *testing.T) {
	const variable = "MIDDLEWARE_TEST_CRASH"
	if os.Getenv(variable) != "" {
		_, _, _ = run(t, middleware.FanOut("each", explode), []int{1})
	}
	crash := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	crash.Env = append(os.Environ(), variable+"=1")
	if out, err := crash.CombinedOutput(); err == nil || !strings.Contains(string(out), "middleware_test.explode(") || !strings.Contains(string(out), "panic: boom") {
		t.Errorf("the program ended with %v:\n%s", err, out)
	}
}
