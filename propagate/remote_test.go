package propagate_test

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"testing"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
	"github.com/otelgraph/otelgraph/propagate"
)

// work is a piece of a graph that may run in another process.
type work = func(ctx context.Context, index int)

func idle(context.Context, none) (none, error) { return none{}, nil }

// research runs a graph whose fan-out instances and inner subgraph are recorded
// by worker, and reached through place.
func research(ctx context.Context, home, worker *observer.Observer, place func(work) work) {
	there := middleware.WithObserver(worker)
	instance := middleware.Instance(middleware.Node("grade", idle), there)
	grade := place(func(ctx context.Context, i int) { must(instance(ctx, i, none{})) })
	subgraph := middleware.Subgraph("write", middleware.Node("draft", idle), there)
	write := place(func(ctx context.Context, _ int) { must(subgraph(ctx, none{})) })

	score := middleware.Pool("score", func(ctx context.Context, items []none) (none, error) {
		for i := range items {
			grade(ctx, i)
		}
		return none{}, nil
	})
	must(middleware.Graph(home, "research", middleware.Subgraph("review", func(ctx context.Context, _ none) (none, error) {
		must(score(ctx, make([]none, 2)))
		write(ctx, 0)
		return none{}, nil
	}))(ctx, none{}))
}

func here(w work) work { return w }

func overHTTP(t *testing.T) func(work) work {
	return func(w work) work {
		url := serve(t, propagate.Handler(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			w(r.Context(), must(strconv.Atoi(r.URL.RawQuery)))
		}), propagate.TrustAll))
		return func(ctx context.Context, i int) { get(ctx, t, loopback, url+"?"+strconv.Itoa(i), nil) }
	}
}

func TestRemoteWorkLandsWhereLocalWorkWould(t *testing.T) {
	ctx := correlation.WithInvocationID(loaded(t.Context()), "run-1")
	show := fixtures.WithAttributes("*namespace", "*fan_out_index", "*node_id", "*correlation_id", "*session_id", "*run_id", "*user.doc", "tenant.id", "flow.id")
	for name, conv := range map[string]func() convention.Convention{
		"OpenArmature": openarmature.New,
		"GenAI":        func() convention.Convention { return genai.New() },
		"OpenWOP":      func() convention.Convention { return openwop.New() },
		"CP2":          cp2.New,
	} {
		t.Run(name, func(t *testing.T) {
			recorder := func() *fixtures.Recorder { return fixtures.NewRecorder(t, observer.WithConvention(conv())) }
			local, home, worker := recorder(), recorder(), recorder()
			research(ctx, local.Observer(), local.Observer(), here)
			research(ctx, home.Observer(), worker.Observer(), overHTTP(t))
			if diff := fixtures.Diff(fixtures.Tree(local.Spans(), show), slices.Concat(home.Spans(), worker.Spans()), show); diff != "" {
				t.Errorf("-local +distributed:\n%s", diff)
			}
			if n := len(worker.Spans()); n != 6 {
				t.Errorf("the worker recorded %d spans, want 6", n)
			}
		})
	}
}

func TestEachProcessCountsStepsOnFromThePosition(t *testing.T) {
	home, worker := fixtures.NewRecorder(t), fixtures.NewRecorder(t)
	research(t.Context(), home.Observer(), worker.Observer(), overHTTP(t))
	diff := fixtures.Diff(`
		openarmature.invocation [ok]
		  review [ok] node.step=0
		    score [ok] node.step=0
		      score [ok] node.step=1 fan_out_index=0
		        grade [ok] node.step=1 fan_out_index=0
		      score [ok] node.step=1 fan_out_index=1
		        grade [ok] node.step=1 fan_out_index=1
		    write [ok] node.step=1
		      draft [ok] node.step=1
	`, slices.Concat(home.Spans(), worker.Spans()), fixtures.WithAttributes("*node.step", "*fan_out_index"))
	if diff != "" {
		t.Error(diff)
	}
}

func TestInstanceDetachedOnAWorkerLinksBackToItsFanOut(t *testing.T) {
	home, worker := fixtures.NewRecorder(t), fixtures.NewRecorder(t, observer.WithDetach(detach.FanOuts("score")))
	research(t.Context(), home.Observer(), worker.Observer(), overHTTP(t))
	fanOut, instances := home.Span("score").SpanContext(), 0
	for _, span := range worker.Spans() {
		if span.Name() != "score" {
			continue
		}
		instances++
		if links := span.Links(); span.Parent().IsValid() || len(links) != 1 || links[0].SpanContext.SpanID() != fanOut.SpanID() {
			t.Errorf("an instance has the parent %v and the links %v", span.Parent(), links)
		}
	}
	if instances != 2 {
		t.Errorf("%d instances", instances)
	}
}

func TestRemoteGraphIsAChildRun(t *testing.T) {
	wop := observer.WithConvention(openwop.New())
	home, worker := fixtures.NewRecorder(t, wop), fixtures.NewRecorder(t, wop)
	child := overHTTP(t)(func(ctx context.Context, _ int) {
		must(middleware.Graph(worker.Observer(), "child", idle)(correlation.WithInvocationID(ctx, "run-2"), none{}))
	})
	inNode(correlation.WithInvocationID(t.Context(), "run-1"), home, func(ctx context.Context) { child(ctx, 0) })
	diff := fixtures.Diff(`
		openwop.run openwop.run_id=run-1
		  openwop.node.call openwop.run_id=run-1
		    openwop.run openwop.run_id=run-2 openwop.parent.node_id=call openwop.parent.run_id=run-1 openwop.parent.workflow_id=graph
	`, slices.Concat(home.Spans(), worker.Spans()), fixtures.WithAttributes("openwop.run_id", "openwop.parent.*"))
	if diff != "" {
		t.Error(diff)
	}
}
