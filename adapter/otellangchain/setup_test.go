package otellangchain_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/tmc/langchaingo/callbacks"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/anthropic"
	"github.com/tmc/langchaingo/llms/ollama"
	"github.com/tmc/langchaingo/llms/openai"
	"github.com/tmc/langchaingo/schema"
	"github.com/tmc/langchaingo/tools"
	"github.com/tmc/langchaingo/vectorstores"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.uber.org/goleak"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const llmSpan = "openarmature.llm.complete"

var withPayloads = observer.WithDisableLLMPayload(false)

// layers says which of the three ways to see a model call are in place.
type layers uint8

const (
	wrapper layers = 1 << iota
	handler
	transport

	allLayers = wrapper | handler | transport
)

var (
	everyMix        = []layers{wrapper, handler, transport, wrapper | handler, wrapper | transport, handler | transport, allLayers}
	notHandlerAlone = []layers{wrapper, transport, wrapper | handler, wrapper | transport, handler | transport, allLayers}
	wrapperMixes    = []layers{wrapper, wrapper | handler, wrapper | transport, allLayers}
)

func (l layers) String() string {
	var names []string
	for i, name := range []string{"wrapper", "handler", "transport"} {
		if l&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, "+")
}

func each(t *testing.T, mixes []layers, test func(*testing.T, layers)) {
	t.Helper()
	for _, l := range mixes {
		t.Run(l.String(), func(t *testing.T) { test(t, l) })
	}
}

func (l layers) handler() callbacks.Handler {
	if l&handler == 0 {
		return nil
	}
	return otellangchain.NewHandler()
}

func (l layers) client(t *testing.T) *http.Client {
	base := &http.Transport{}
	t.Cleanup(base.CloseIdleConnections)
	if l&transport == 0 {
		return &http.Client{Transport: base}
	}
	return &http.Client{Transport: llmspan.Transport(base)}
}

func (l layers) wrap(llm llms.Model) llms.Model {
	if l&wrapper == 0 {
		return llm
	}
	return otellangchain.Model(llm)
}

func (l layers) bareOpenAI(t *testing.T, url string) *openai.LLM {
	llm, err := openai.New(openai.WithBaseURL(url), openai.WithToken("unused"), openai.WithModel("gpt-test"),
		openai.WithEmbeddingModel("embed-test"), openai.WithHTTPClient(l.client(t)), openai.WithCallback(l.handler()))
	must(t, err)
	return llm
}

func (l layers) openAI(t *testing.T, url string) llms.Model { return l.wrap(l.bareOpenAI(t, url)) }

func (l layers) anthropic(t *testing.T, url string) llms.Model {
	llm, err := anthropic.New(anthropic.WithBaseURL(url+"/v1"), anthropic.WithToken("unused"),
		anthropic.WithModel("claude-3-test"), anthropic.WithHTTPClient(l.client(t)))
	must(t, err)
	llm.CallbacksHandler = l.handler()
	return l.wrap(llm)
}

func (l layers) ollama(t *testing.T, url string) llms.Model {
	llm, err := ollama.New(ollama.WithServerURL(url), ollama.WithModel("llama-test"), ollama.WithHTTPClient(l.client(t)))
	must(t, err)
	llm.CallbacksHandler = l.handler()
	return l.wrap(llm)
}

// calculator is wrapped unless only its callbacks are to be traced.
func (l layers) calculator() tools.Tool {
	calculator := tools.Calculator{CallbacksHandler: l.handler()}
	if l&wrapper == 0 && l&handler != 0 {
		return calculator
	}
	return otellangchain.Tool(calculator)
}

// scripted returns the URL of an OpenAI-compatible server.
func scripted(t *testing.T, script fakellm.Script) string {
	server := fakellm.Start(script)
	t.Cleanup(server.Close)
	return server.URL
}

func replying(t *testing.T, replies ...fakellm.Reply) string {
	return scripted(t, fakellm.Sequence(replies...))
}

func serving(t *testing.T, handle http.HandlerFunc) string {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return server.URL
}

// answering returns the URL of a server that always sends the same response.
func answering(t *testing.T, status int, body string) string {
	return serving(t, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	})
}

// inNode runs work as the node "ask" of a graph.
func inNode(ctx context.Context, rec *fixtures.Recorder, work func(context.Context) error) error {
	node := middleware.Node("ask", func(ctx context.Context, _ int) (int, error) { return 0, work(ctx) })
	_, err := middleware.Graph(rec.Observer(), "test", node)(ctx, 0)
	return err
}

// ask makes one model call in a node.
func ask(ctx context.Context, rec *fixtures.Recorder, llm llms.Model, opts ...llms.CallOption) error {
	return inNode(ctx, rec, func(ctx context.Context) error { return generate(ctx, llm, "Hello", opts...) })
}

func generate(ctx context.Context, llm llms.Model, prompt string, opts ...llms.CallOption) error {
	_, err := llm.GenerateContent(ctx, []llms.MessageContent{llms.TextParts(llms.ChatMessageTypeHuman, prompt)}, opts...)
	return err
}

var streamed = llms.WithStreamingFunc(func(context.Context, []byte) error { return nil })

// attrs are attributes to expect. A nil value stands for an absent one.
type attrs map[string]any

func assertAttrs(t *testing.T, span sdktrace.ReadOnlySpan, want attrs) {
	t.Helper()
	all, got := fixtures.Attributes(span), attrs{}
	for key, value := range want {
		if n, ok := value.(int); ok {
			want[key] = int64(n)
		}
		got[key] = all[key]
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("attributes of %s (-want +got):\n%s", span.Name(), diff)
	}
}

func assertJSON(t *testing.T, span sdktrace.ReadOnlySpan, key, want string) {
	t.Helper()
	var wanted, got any
	must(t, json.Unmarshal([]byte(want), &wanted))
	text, _ := fixtures.Attributes(span)[key].(string)
	if err := json.Unmarshal([]byte(text), &got); err != nil || !cmp.Equal(wanted, got) {
		t.Errorf("%s =\n%s\nwant\n%s", key, text, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// funcTool is a tool with no callbacks, as most users' own are.
type funcTool struct {
	name string
	run  func(context.Context, string) (string, error)
}

func (f funcTool) Name() string        { return f.name }
func (f funcTool) Description() string { return "Does " + f.name }

func (f funcTool) Call(ctx context.Context, input string) (string, error) { return f.run(ctx, input) }

func echoTool(name string) funcTool {
	return funcTool{name, func(_ context.Context, input string) (string, error) { return "echo " + input, nil }}
}

// funcStore is a vector store that can only be searched.
type funcStore struct {
	vectorstores.VectorStore
	search func(context.Context, string) ([]schema.Document, error)
}

func (s funcStore) SimilaritySearch(ctx context.Context, query string, _ int, _ ...vectorstores.Option) ([]schema.Document, error) {
	return s.search(ctx, query)
}

// funcModel is a model that is none of langchaingo's.
type funcModel func(context.Context, []llms.MessageContent) (*llms.ContentResponse, error)

func (f funcModel) GenerateContent(ctx context.Context, messages []llms.MessageContent, _ ...llms.CallOption) (*llms.ContentResponse, error) {
	return f(ctx, messages)
}

func (f funcModel) Call(ctx context.Context, prompt string, opts ...llms.CallOption) (string, error) {
	return llms.GenerateFromSinglePrompt(ctx, f, prompt, opts...)
}

func returning(resp *llms.ContentResponse, err error) llms.Model {
	return otellangchain.Model(funcModel(func(context.Context, []llms.MessageContent) (*llms.ContentResponse, error) { return resp, err }))
}
