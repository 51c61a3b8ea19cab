package oteleino_test

import (
	"context"
	"errors"
	"testing"

	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/convention"
	"github.com/otelgraph/otelgraph/convention/cp2"
	"github.com/otelgraph/otelgraph/convention/genai"
	"github.com/otelgraph/otelgraph/convention/openarmature"
	"github.com/otelgraph/otelgraph/convention/openwop"
	"github.com/otelgraph/otelgraph/correlation"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/observer"
)

func conventions() map[string]convention.Convention {
	return map[string]convention.Convention{"openarmature": openarmature.New(), "genai": genai.New(), "openwop": openwop.New(), "cp2": cp2.New()}
}

// scripted runs a subgraph with a retried model and a tool, a fan-out and a pause,
// and then a resume that fails.
func scripted(r *rig) {
	m := stubborn{newModel(r.t, fakellm.Sequence(rateLimited, asksFor("search")(fakellm.Request{})))}
	research := compose.NewChain[string, string]().
		AppendLambda(compose.InvokableLambda(func(_ context.Context, q string) (messages, error) { return ask(q), nil }), compose.WithNodeKey("prompt")).
		AppendChatModel(m, compose.WithNodeKey("plan")).
		AppendToolsNode(must(compose.NewToolNode(r.ctx, new(toolbox(returns("search", "found"))))), compose.WithNodeKey("tools")).
		AppendLambda(compose.InvokableLambda(func(_ context.Context, in []*schema.Message) (string, error) { return in[0].Content, nil }), compose.WithNodeKey("notes"))
	g := compile(line(
		nest("research", research),
		each("score", 2, compile(line(pass("read")))),
		do("approve", func(ctx context.Context) error { return approval(ctx, "") }),
		do("publish", func(context.Context) error { return errBoom }),
	), compose.WithCheckPointStore(oteleino.CheckPointStore(new(memoryStore))))

	_, err := g.Invoke(correlation.WithTenantID(r.ctx, "acme"), "why?", checkpoint)
	if _, err = g.Invoke(compose.Resume(r.ctx, interruptOf(r.t, err)), "", checkpoint); !errors.Is(err, errBoom) {
		r.t.Fatalf("the resumed run returned %v", err)
	}
}

func TestOneRunHasItsTreeUnderEachConvention(t *testing.T) {
	shown := fixtures.WithAttributes("*attempt_index", "*attempt", "*fan_out_index", "otelgraph.name", "*tool.name")
	for name, c := range conventions() {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, observer.WithConvention(c))
			scripted(r)
			r.AssertGolden("testdata/"+name+".tree", shown)
		})
	}
}
