package oteleino_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cloudwego/eino-ext/components/model/openai"
	"github.com/cloudwego/eino/callbacks"
	"github.com/cloudwego/eino/components/model"
	"github.com/cloudwego/eino/components/tool"
	"github.com/cloudwego/eino/compose"
	"github.com/cloudwego/eino/schema"
	"github.com/google/go-cmp/cmp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.uber.org/goleak"

	"github.com/otelgraph/otelgraph/adapter/oteleino"
	"github.com/otelgraph/otelgraph/cost"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/observer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type (
	messages  = []*schema.Message
	graph     = compose.Graph[string, string]
	chatModel = model.BaseChatModel
)

const (
	llmSpan   = "openarmature.llm.complete"
	totalCost = "otelgraph.total.cost_usd"
)

var (
	errBoom  = errors.New("boom")
	payloads = observer.WithDisableLLMPayload(false)
)

// rig is a recorder, and a context in which Eino calls a handler for it.
type rig struct {
	*fixtures.Recorder
	t       *testing.T
	ctx     context.Context
	handler callbacks.Handler
}

func newRig(t *testing.T, opts ...observer.Option) *rig {
	t.Helper()
	return (&rig{Recorder: fixtures.NewRecorder(t, opts...), t: t}).with()
}

// with replaces the handler by one with the given options.
func (r *rig) with(opts ...oteleino.Option) *rig {
	r.handler = oteleino.NewHandler(r.Observer(), opts...)
	r.ctx = callbacks.InitCallbacks(r.t.Context(), nil, r.handler)
	return r
}

// settle waits until no run is open. A run that streams ends a moment after its
// consumer has read the last chunk.
func (r *rig) settle() *rig {
	r.t.Helper()
	eventually(r.t, "every run to end", func() bool {
		r.Spans()
		return r.Observer().Stats().OpenInvocations == 0
	})
	return r
}

func (r *rig) attrs(span string) map[string]any {
	r.t.Helper()
	return fixtures.Attributes(r.Span(span))
}

// wantAttrs checks some of a span's attributes. A nil value stands for an absent one.
func (r *rig) wantAttrs(span string, want map[string]any) {
	r.t.Helper()
	got := r.attrs(span)
	for key, value := range want {
		if diff := cmp.Diff(value, got[key]); diff != "" {
			r.t.Errorf("%s of %s (-want +got):\n%s", key, span, diff)
		}
	}
}

func (r *rig) named(name string) (spans []sdktrace.ReadOnlySpan) {
	for _, s := range r.Spans() {
		if s.Name() == name {
			spans = append(spans, s)
		}
	}
	return spans
}

// exported returns all the text of the spans.
func (r *rig) exported() string {
	var b strings.Builder
	for _, s := range r.Spans() {
		b.WriteString(s.Name() + "\n" + s.Status().Description + "\n")
		attrs := s.Attributes()
		for _, e := range s.Events() {
			attrs = append(attrs[:len(attrs):len(attrs)], e.Attributes...)
		}
		for _, kv := range attrs {
			b.WriteString(string(kv.Key) + "=" + kv.Value.String() + "\n")
		}
	}
	return b.String()
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(errs ...error) {
	if err := errors.Join(errs...); err != nil {
		panic(err)
	}
}

// newModel returns eino-ext's OpenAI model, talking to a scripted server.
func newModel(t *testing.T, script fakellm.Script, edits ...func(*openai.ChatModelConfig)) *openai.ChatModel {
	t.Helper()
	server := fakellm.Start(script)
	t.Cleanup(server.Close)
	config := &openai.ChatModelConfig{BaseURL: server.URL, APIKey: "test", Model: "gpt-test"}
	for _, edit := range edits {
		edit(config)
	}
	return must(openai.NewChatModel(t.Context(), config))
}

func withTransport(c *openai.ChatModelConfig) {
	c.HTTPClient = &http.Client{Transport: llmspan.Transport(nil)}
}

func says(text string) fakellm.Script { return fakellm.Sequence(fakellm.Reply{Text: text}) }

// asksFor calls the named tools, and answers once they have.
func asksFor(tools ...string) fakellm.Script {
	return func(r fakellm.Request) fakellm.Reply {
		if r.Last().Role == "tool" {
			return fakellm.Reply{Text: "all done"}
		}
		var reply fakellm.Reply
		for _, name := range tools {
			reply.ToolCalls = append(reply.ToolCalls, fakellm.ToolCall{ID: "call-" + name, Name: name, Arguments: `{"request":"` + name + `"}`})
		}
		return reply
	}
}

// prices charges $1 for a million tokens in and $2 for a million out.
func prices() observer.Option {
	return observer.WithRateCard(must(cost.New(cost.Entry{
		Provider: "openai", Model: "gpt-test", Input: 1, Output: 2, CacheRead: event.Some(0.1), CacheWrite: event.Some(1.25),
	})))
}

func ask(text string) messages { return messages{schema.UserMessage(text)} }

// step is a node of a graph that line builds.
type step struct {
	key string
	add func(g *graph) error
}

func do(key string, fn func(context.Context) error) step {
	return step{key, func(g *graph) error { return g.AddLambdaNode(key, lambda(fn)) }}
}

func pass(key string) step { return do(key, func(context.Context) error { return nil }) }

func nest(key string, inner compose.AnyGraph, opts ...compose.GraphAddNodeOpt) step {
	return step{key, func(g *graph) error { return g.AddGraphNode(key, inner, opts...) }}
}

func lambda(fn func(context.Context) error) *compose.Lambda {
	return compose.InvokableLambda(func(ctx context.Context, in string) (string, error) { return in, fn(ctx) })
}

// line returns a graph that runs the steps in turn.
func line(steps ...step) *graph {
	g, last := compose.NewGraph[string, string](), compose.START
	for _, s := range steps {
		check(s.add(g), g.AddEdge(last, s.key))
		last = s.key
	}
	check(g.AddEdge(last, compose.END))
	return g
}

// side returns a workflow that runs the named functions at once.
func side(nodes map[string]func(context.Context) error) compose.Runnable[string, map[string]any] {
	w := compose.NewWorkflow[string, map[string]any]()
	for key, fn := range nodes {
		w.AddLambdaNode(key, lambda(fn)).AddInput(compose.START)
		w.End().AddInput(key, compose.ToField(key))
	}
	return must(w.Compile(context.Background()))
}

func compile(g *graph, opts ...compose.GraphCompileOption) compose.Runnable[string, string] {
	return must(g.Compile(context.Background(), append(opts, compose.WithGraphName("test"))...))
}

// run invokes a line of steps.
func (r *rig) run(steps ...step) error {
	_, err := compile(line(steps...)).Invoke(r.ctx, "in")
	return err
}

// chat returns a graph whose one node, "answer", is the model.
func chat(m chatModel) compose.Runnable[messages, *schema.Message] {
	chain := compose.NewChain[messages, *schema.Message]().AppendChatModel(m, compose.WithNodeKey("answer"))
	return must(chain.Compile(context.Background()))
}

func generate(ctx context.Context, m chatModel) error {
	_, err := m.Generate(ctx, ask("hello"))
	return err
}

// readAll reads a stream to its end or its first error, and closes it.
func readAll[T any](stream *schema.StreamReader[T]) (chunks []T, err error) {
	defer stream.Close()
	for {
		chunk, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return chunks, nil
		}
		if err != nil {
			return chunks, err
		}
		chunks = append(chunks, chunk)
	}
}

// funcTool is a tool that fires no callbacks of its own.
type funcTool struct {
	name string
	run  func(context.Context) (string, error)
}

func (f funcTool) Info(context.Context) (*schema.ToolInfo, error) {
	params := map[string]*schema.ParameterInfo{"request": {Type: schema.String}}
	return &schema.ToolInfo{Name: f.name, Desc: "Does " + f.name, ParamsOneOf: schema.NewParamsOneOfByParams(params)}, nil
}

func (f funcTool) InvokableRun(ctx context.Context, _ string, _ ...tool.Option) (string, error) {
	return f.run(ctx)
}

func returns(name, result string) funcTool {
	return funcTool{name, func(context.Context) (string, error) { return result, nil }}
}

func toolbox(tools ...tool.BaseTool) compose.ToolsNodeConfig {
	return compose.ToolsNodeConfig{Tools: tools}
}

// approval interrupts until it is resumed.
func approval(ctx context.Context, state string) error {
	if resumed, _, _ := compose.GetInterruptState[string](ctx); resumed {
		return nil
	}
	return compose.StatefulInterrupt(ctx, state, state)
}

// memoryStore is a checkpoint store.
type memoryStore struct{ sync.Map }

func (s *memoryStore) Set(_ context.Context, id string, data []byte) error {
	s.Store(id, data)
	return nil
}

func (s *memoryStore) Get(_ context.Context, id string) ([]byte, bool, error) {
	value, ok := s.Load(id)
	data, _ := value.([]byte)
	return data, ok, nil
}

// exception returns the text of a span's events.
func exception(s sdktrace.ReadOnlySpan) (text string) {
	for _, e := range s.Events() {
		for _, kv := range e.Attributes {
			text += kv.Value.String() + "\n"
		}
	}
	return text
}
