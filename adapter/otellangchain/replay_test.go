package otellangchain_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/tools"

	"github.com/otelgraph/otelgraph/fixtures"
)

var moduleDir = sync.OnceValues(func() (string, error) {
	out, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/tmc/langchaingo").Output()
	return strings.TrimSpace(string(out)), err
})

// exchange is a request to a real provider and its response, as langchaingo's
// own tests recorded them.
type exchange struct {
	path, contentType string
	streamed          bool
	status            int
	body              []byte
}

// readRecording reads an httprr file of the langchaingo module. After a header
// line, each exchange is a line with two lengths, a request and a response.
func readRecording(t *testing.T, path string) (exchanges []exchange) {
	data, err := os.ReadFile(path)
	must(t, err)
	_, data, _ = bytes.Cut(data, []byte("\n"))
	for len(data) > 0 {
		var lengths []byte
		var sent, received int
		lengths, data, _ = bytes.Cut(data, []byte("\n"))
		_, err := fmt.Sscan(string(lengths), &sent, &received)
		must(t, err)
		req, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(data[:sent])))
		must(t, err)
		resp, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(data[sent:sent+received])), req)
		must(t, err)
		body, err := io.ReadAll(resp.Body)
		must(t, err)
		must(t, resp.Body.Close())
		streamed := bytes.Contains(data[:sent], []byte(`"stream":true`))
		exchanges = append(exchanges, exchange{req.URL.Path, resp.Header.Get("Content-Type"), streamed, resp.StatusCode, body})
		data = data[sent+received:]
	}
	return exchanges
}

func recordings(t *testing.T, pattern string) []string {
	dir, err := moduleDir()
	must(t, err)
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	if len(paths) == 0 {
		t.Fatalf("no recording matches %s in %s: %v", pattern, dir, err)
	}
	return paths
}

// replaying returns the URL of a loopback server that gives the responses in turn.
func replaying(t *testing.T, exchanges ...exchange) string {
	next := make(chan exchange, len(exchanges))
	for _, x := range exchanges {
		next <- x
	}
	close(next)
	return serving(t, func(w http.ResponseWriter, _ *http.Request) {
		x := <-next
		w.Header().Set("Content-Type", x.contentType)
		w.WriteHeader(x.status)
		_, _ = w.Write(x.body)
	})
}

// lastCount finds a counter in the raw bytes, apart from every parser under test.
func (x exchange) lastCount(key string) any {
	matches := regexp.MustCompile(`"`+key+`": ?(\d+)`).FindAllSubmatch(x.body, -1)
	if len(matches) == 0 {
		return nil
	}
	n, _ := strconv.Atoi(string(matches[len(matches)-1][1]))
	return n
}

func TestRecordedProvidersReadTheSameThroughEveryLayer(t *testing.T) {
	for name, p := range map[string]struct {
		open                func(layers, *testing.T, string) llms.Model
		files, path         string
		inputKey, outputKey string
		mixes               []layers
	}{
		"openai":    {layers.openAI, "llms/openai/testdata/*.httprr", "/chat/completions", "prompt_tokens", "completion_tokens", notHandlerAlone},
		"chains":    {layers.openAI, "chains/testdata/Test[CMR]*.httprr", "/chat/completions", "prompt_tokens", "completion_tokens", []layers{handler, allLayers}},
		"ollama":    {layers.ollama, "llms/ollama/testdata/*.httprr", "/api/chat", "prompt_eval_count", "eval_count", everyMix},
		"anthropic": {layers.anthropic, "llms/anthropic/internal/*/testdata/*.httprr", "/messages", "input_tokens", "output_tokens", notHandlerAlone},
	} {
		replayed := 0
		for _, path := range recordings(t, p.files) {
			for _, x := range readRecording(t, path) {
				if !strings.HasSuffix(x.path, p.path) {
					continue
				}
				replayed++
				t.Run(name+"/"+filepath.Base(path), func(t *testing.T) {
					want := attrs{"gen_ai.usage.input_tokens": x.lastCount(p.inputKey), "gen_ai.usage.output_tokens": x.lastCount(p.outputKey)}
					each(t, p.mixes, func(t *testing.T, l layers) { replay(t, x, p.open(l, t, replaying(t, x)), want) })
				})
			}
		}
		if t.Logf("%s: %d exchanges", name, replayed); replayed == 0 {
			t.Errorf("%s: no exchange was replayed", name)
		}
	}
}

// replay expects a span with the wanted usage, and with the text that the client returned.
func replay(t *testing.T, x exchange, llm llms.Model, want attrs) {
	var opts []llms.CallOption
	if x.streamed {
		opts = append(opts, streamed)
	}
	rec := fixtures.NewRecorder(t, withPayloads)
	var text string
	must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
		text, _ = llms.GenerateFromSinglePrompt(ctx, llm, "Hello", opts...)
		return nil
	}))
	if x.status == http.StatusTooManyRequests {
		rec.AssertTree(callThatEnds("[error: provider_rate_limit]"))
		return
	}
	rec.AssertTree(oneCall)
	if want["openarmature.llm.output.content"] = text; text == "" {
		want["openarmature.llm.output.content"] = nil
	}
	assertAttrs(t, rec.Span(llmSpan), want)
}

func TestARecordedAgentRun(t *testing.T) {
	exchanges := readRecording(t, recordings(t, "agents/testdata/TestOpenAIFunctionsAgentWithHTTPRR.httprr")[0])
	rec := fixtures.NewRecorder(t, withPayloads)
	_, err := runAlone(t, rec, functionsExecutor(transport.openAI(t, replaying(t, exchanges...)), []tools.Tool{tools.Calculator{}}))
	must(t, err)
	rec.AssertTree(`
		helper [ok]
		  step [ok]
		    openarmature.llm.complete [ok] prompt_tokens=94 finish_reason=tool_calls
		    openarmature.tool.call [ok] tool.name=calculator call.arguments=15 * 4 call.result=60
		  step [ok]
		    openarmature.llm.complete [ok] prompt_tokens=115 finish_reason=stop
	`, fixtures.WithOrder(), fixtures.WithAttributes("*prompt_tokens", "*finish_reason", "*tool.name", "*call.arguments", "*call.result"))
}

func TestARecordedEmbedding(t *testing.T) {
	x := readRecording(t, recordings(t, "embeddings/testdata/TestOpenaiEmbeddings.httprr")[0])[0]
	rec := fixtures.NewRecorder(t)
	must(t, inNode(t.Context(), rec, func(ctx context.Context) error {
		_, err := allLayers.embedder(t, replaying(t, x)).EmbedQuery(ctx, "Hello")
		return err
	}))
	assertAttrs(t, rec.Span("openarmature.embedding.complete"), attrs{
		"openarmature.embedding.dimensions": 1536, "gen_ai.usage.input_tokens": x.lastCount("prompt_tokens"),
	})
}
