package convention_test

import (
	"context"
	"errors"
	"testing"

	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

// script runs a subgraph, a fan-out, a retried model call and a tool, pauses,
// resumes and fails.
func script(t *testing.T, obs *observer.Observer) {
	busy := true
	ask := middleware.Node("ask", func(ctx context.Context, _ int) (_ int, err error) {
		if busy {
			busy, err = false, event.Categorize(errors.New("try later"), event.ProviderRateLimit)
		}
		_, call := llmspan.StartModel(ctx, event.Request{Provider: "openai", Model: "small"})
		call.End(event.Response{}, err)
		return 0, err
	}, middleware.WithRetry(middleware.Retry{Backoff: 1}))
	look := middleware.FanOut("look", func(ctx context.Context, _ int) (int, error) {
		_, call := llmspan.StartTool(ctx, "search", event.Request{})
		call.End(event.Response{}, nil)
		return 0, nil
	})
	research := middleware.Subgraph("research", func(ctx context.Context, n int) ([]int, error) {
		if _, err := ask(ctx, n); err != nil {
			return nil, err
		}
		return look(ctx, []int{0, 1})
	})
	approve := middleware.Node("approve", func(ctx context.Context, _ []int) (int, error) {
		return 0, observer.Suspend(ctx, event.Suspension{SignalID: "manager", Kind: event.AwaitApproval})
	})
	errDeclined := errors.New("the card was declined")
	pay := middleware.Node("pay", func(context.Context, int) (int, error) { return 0, errDeclined })

	run := middleware.Graph(obs, "refund", func(ctx context.Context, approved bool) (int, error) {
		if approved {
			return pay(ctx, 0)
		}
		found, err := research(ctx, 0)
		if err != nil {
			return 0, err
		}
		return approve(ctx, found)
	})
	_, err := run(t.Context(), false)
	token, _ := observer.ResumeToken(err)
	ctx, err := observer.Resume(t.Context(), token)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := run(ctx, true); !errors.Is(err, errDeclined) {
		t.Fatalf("the resumed run returned %v", err)
	}
}

func TestOneRunUnderEachConvention(t *testing.T) {
	shown := fixtures.WithAttributes("*attempt_index", "*fan_out_index", "openwop.node_id", "*node_attempt", "step.id", "otelgraph.attempt", "*error.type", "*error.code")
	for _, c := range []convention.Convention{openarmature.New(), genai.New(), openwop.New(), cp2.New()} {
		t.Run(c.Name, func(t *testing.T) {
			rec := fixtures.NewRecorder(t, observer.WithConvention(c))
			script(t, rec.Observer())
			rec.AssertGolden("testdata/"+c.Name+".tree", shown)
		})
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	node := []event.Kind{event.KindNode}
	for want, span := range map[string]convention.SpanType{
		`convention c: span type "s" has no name`:                           {ID: "s"},
		`convention c: span type "s" has an attribute with no key`:          {ID: "s", Name: "n", Attrs: []convention.Attr{{}}},
		`convention c: the last span type for node units must have no When`: {Name: "n", Units: node, When: func(*convention.Data) bool { return true }},
	} {
		c := convention.Convention{Name: "c", Spans: []convention.SpanType{span}}
		if err := c.Validate(); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
