package llmspan_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/llmspan"
	"github.com/otelgraph/otelgraph/middleware"
	"github.com/otelgraph/otelgraph/observer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	llmSpan = "openarmature.llm.complete"

	chatPath   = "/chat/completions"
	chatBody   = `{"model":"m","messages":[{"role":"user","content":"Hi"}],"temperature":0}`
	streamBody = `{"model":"m","messages":[{"role":"user","content":"Hi"}],"stream":true}`
)

var withPayloads = observer.WithDisableLLMPayload(false)

// rig is a recorder that also keeps the results of calls, and their chunks.
type rig struct {
	*fixtures.Recorder
	t *testing.T

	mu      sync.Mutex
	results []*event.Result
	chunks  []string
}

func newRig(t *testing.T, opts ...observer.Option) *rig {
	r := &rig{t: t}
	listener := observer.WithListener(event.ListenerFunc(r.onEvent), event.Completed, event.Noted)
	r.Recorder = fixtures.NewRecorder(t, append(opts, listener)...)
	return r
}

func (r *rig) onEvent(_ context.Context, e event.Event) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if chunk, ok := e.Note.(event.Chunk); ok {
		r.chunks = append(r.chunks, chunk.Text)
	} else if e.Unit.Kind.IsCall() {
		r.results = append(r.results, e.Result)
	}
	return nil
}

// inNode runs fn as the one node of a graph.
func (r *rig) inNode(fn func(ctx context.Context)) {
	node := middleware.Node("ask", func(ctx context.Context, _ int) (int, error) { fn(ctx); return 0, nil })
	_, _ = middleware.Graph(r.Observer(), "graph", node)(r.t.Context(), 0)
}

// calls returns the results of the calls, in the order they ended.
func (r *rig) calls() []*event.Result {
	r.Spans()
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.results)
}

func (r *rig) call() *event.Result {
	r.t.Helper()
	calls := r.calls()
	if len(calls) != 1 {
		r.t.Fatalf("%d calls were recorded, want 1:\n%s", len(calls), fixtures.Tree(r.Spans()))
	}
	return calls[0]
}

// assertCalls compares the whole tree, given the lines below the node of inNode.
// "llm" and "tool" stand for the names of their spans.
func (r *rig) assertCalls(keys string, lines ...string) {
	r.t.Helper()
	names := strings.NewReplacer("llm [", llmSpan+" [", "tool [", "openarmature.tool.call [")
	tree := "openarmature.invocation [ok]\n  ask [ok]\n"
	for _, line := range lines {
		tree += "    " + names.Replace(line) + "\n"
	}
	r.AssertTree(tree, fixtures.WithAttributes(strings.Fields(keys)...))
}

// assertReported checks that the error handler got n errors, each with the text.
func (r *rig) assertReported(n int, text string) {
	r.t.Helper()
	told := r.Errors()
	if len(told) != n || slices.ContainsFunc(told, func(err error) bool { return !strings.Contains(err.Error(), text) }) {
		r.t.Errorf("the handler got %q, want %d reports with %q", told, n, text)
	}
}

// exported returns all the text of the spans.
func (r *rig) exported() string {
	var b strings.Builder
	for _, s := range r.Spans() {
		fmt.Fprintln(&b, s.Name(), s.Status().Description, fixtures.Attributes(s))
		for _, e := range s.Events() {
			for _, kv := range e.Attributes {
				fmt.Fprintln(&b, kv.Value.AsInterface())
			}
		}
	}
	return b.String()
}

func model(t *testing.T, replies ...fakellm.Reply) *fakellm.Server {
	server := fakellm.Start(fakellm.Sequence(replies...))
	t.Cleanup(server.Close)
	return server
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func serveSample(t *testing.T, name string) string {
	return serve(t, func(w http.ResponseWriter, req *http.Request) {
		_, _ = io.Copy(io.Discard, req.Body)
		_, _ = io.WriteString(w, sample(t, name))
	})
}

func client(opts ...llmspan.Option) *http.Client {
	return &http.Client{Transport: llmspan.Transport(nil, opts...)}
}

// open sends a POST and returns the response's body, or an empty one.
func open(ctx context.Context, t testing.TB, c *http.Client, url string, body io.Reader) io.ReadCloser {
	t.Helper()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, body)
	if err == nil {
		var resp *http.Response
		if resp, err = c.Do(req); err == nil {
			return resp.Body
		}
	}
	t.Error(err)
	return http.NoBody
}

// post sends a POST through a transport and returns the whole response body.
func post(ctx context.Context, t testing.TB, url, body string, opts ...llmspan.Option) string {
	t.Helper()
	return drain(t, open(ctx, t, client(opts...), url, strings.NewReader(body)))
}

func drain(t testing.TB, body io.ReadCloser) string {
	t.Helper()
	all, err := io.ReadAll(body)
	if err = errors.Join(err, body.Close()); err != nil {
		t.Error(err)
	}
	return string(all)
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func prompt(text string) event.Request {
	return event.Request{Model: "m", Messages: []event.Message{event.TextMessage(event.RoleUser, text)}}
}

func answer(text string) event.Response {
	return event.Response{Message: event.TextMessage(event.RoleAssistant, text)}
}
