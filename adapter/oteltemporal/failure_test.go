package oteltemporal_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"go.opentelemetry.io/otel/codes"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"

	"github.com/otelgraph/otelgraph/adapter/oteltemporal"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/observer"
)

func TestAFailureReachesTheRunWithoutItsContent(t *testing.T) {
	for _, steps := range [][]string{{"Refused"}, {"Panics"}, {"local Refused"}, {"child", "Refused"}} {
		t.Run(strings.Join(steps, " "), func(t *testing.T) {
			t.Parallel()
			// The activities get an observer of their own, as in another process.
			rec := fixtures.NewRecorder(t, observer.WithConvention(genai.New()))
			activities := fixtures.NewRecorder(t, observer.WithConvention(genai.New()))
			c := connect(t, nil)
			w := worker.New(c, t.Name(), worker.Options{Interceptors: []interceptor.WorkerInterceptor{
				splitInterceptor{oteltemporal.NewInterceptor(rec.Observer()), oteltemporal.NewInterceptor(activities.Observer())},
			}})
			register(w)
			must(t, w.Start())
			defer w.Stop()

			if err := start(t.Context(), t, c, steps...).Get(t.Context(), nil); !strings.Contains(fmt.Sprint(err), secret) {
				t.Errorf("the caller got %v", err)
			}
			spans := append(rec.Spans(), activities.Spans()...)
			wantOneCheckedTrace(t, "genai", spans)
			for _, s := range spans {
				if s.Status().Code != codes.Error || strings.Contains(fmt.Sprint(s.Status(), s.Events()), secret) {
					t.Errorf("%s has %v and %v", s.Name(), s.Status(), s.Events())
				}
			}
			if got := rec.Span("invoke_workflow Agent").Status().Description; !strings.Contains(got, "[see its span]") {
				t.Errorf("the run failed with %q", got)
			}
		})
	}
}

type splitInterceptor struct {
	interceptor.WorkerInterceptor
	activities interceptor.WorkerInterceptor
}

func (s splitInterceptor) InterceptActivity(
	ctx context.Context, next interceptor.ActivityInboundInterceptor,
) interceptor.ActivityInboundInterceptor {
	return s.activities.InterceptActivity(ctx, next)
}

func TestALateResultFailsAndAPendingOneDoesNot(t *testing.T) {
	for step, want := range map[string]codes.Code{"Late": codes.Error, "Pending": codes.Ok} {
		t.Run(step, func(t *testing.T) {
			t.Parallel()
			rec := fixtures.NewRecorder(t)
			if err := start(t.Context(), t, serve(t, rec.Observer()), step).Get(t.Context(), nil); err == nil {
				t.Fatal("the activity did not time out")
			}
			eventually(t, "both spans", func() bool { return len(rec.Spans()) == 2 })
			if got := rec.Span(step).Status(); got.Code != want {
				t.Errorf("the status is %v", got)
			}
		})
	}
}

func TestACancelledWorkflowIsCancelled(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	c := serve(t, rec.Observer())
	run := start(t.Context(), t, c, "sleep")
	must(t, c.CancelWorkflow(t.Context(), run.GetID(), ""))
	if err := run.Get(t.Context(), nil); !temporal.IsCanceledError(err) {
		t.Fatalf("the workflow ended with %v", err)
	}
	if tree := fixtures.Tree(rec.Spans()); !strings.Contains(tree, "cancelled") {
		t.Errorf("the run is %s", tree)
	}
}

func TestATerminatedWorkflowHasItsActivitiesAndNoSpanOfItsOwn(t *testing.T) {
	rec := fixtures.NewRecorder(t)
	c := serve(t, rec.Observer())
	run := start(t.Context(), t, c, "Ask", "sleep")
	eventually(t, "the activity", func() bool { return len(rec.Spans()) == 2 })
	must(t, c.TerminateWorkflow(t.Context(), run.GetID(), "", "test"))
	if err := run.Get(t.Context(), nil); !temporal.IsTerminatedError(err) {
		t.Fatalf("the workflow ended with %v", err)
	}
	if spans := rec.Spans(); len(spans) != 2 || !rec.Span("Ask").Parent().IsValid() {
		t.Errorf("the spans are\n%s", fixtures.Tree(spans))
	}
}

func TestContentFollowsTheCallersSwitch(t *testing.T) {
	for _, on := range []bool{true, false} {
		t.Run(fmt.Sprint(on), func(t *testing.T) {
			rec := fixtures.NewRecorder(t, observer.WithConvention(genai.New()),
				observer.WithDisableLLMPayload(false), observer.WithStateCapture(true))
			ctx := observer.ContextWithContentCapture(t.Context(), on)
			must(t, start(ctx, t, serve(t, rec.Observer()), "continue", "child", "Ask").Get(ctx, nil))
			prompt := strings.Contains(fmt.Sprint(fixtures.Attributes(rec.Span("chat m"))), secret)
			state := fixtures.Attributes(rec.Span("invoke_workflow Helper"))["input.value"] == `["Ask"]`
			if prompt != on || state != on {
				t.Errorf("the prompt is recorded: %t, and the state: %t", prompt, state)
			}
		})
	}
}
