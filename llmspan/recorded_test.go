package llmspan_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/llmspan"
)

// The langchaingo module ships recordings of real providers' traffic. Each is
// replayed with no network, and checked against a plain search of its text.
func TestRecordedProviderTraffic(t *testing.T) {
	dir, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}", "github.com/tmc/langchaingo").Output()
	if dir = bytes.TrimSpace(dir); err != nil || len(dir) == 0 {
		t.Skipf("langchaingo is not in the module cache (%v); run go mod download", err)
	}
	module, providers := os.DirFS(string(dir)), map[string]int{}
	var names []string
	_ = fs.WalkDir(module, ".", func(name string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(name, ".httprr") {
			names = append(names, name)
		}
		return err
	})
	for _, name := range names {
		file, err := fs.ReadFile(module, name)
		if err != nil {
			t.Fatal(err)
		}
		_, rest, _ := strings.Cut(string(file), "\n")
		for rest != "" {
			var sizes string
			var sent, received int
			sizes, rest, _ = strings.Cut(rest, "\n")
			if _, err := fmt.Sscan(sizes, &sent, &received); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			t.Run(name, func(t *testing.T) { providers[replay(t, rest[:sent], rest[sent:sent+received])]++ })
			rest = rest[sent+received:]
		}
	}
	t.Log(providers)
	for _, provider := range []string{"openai", "anthropic", "gcp.gemini", "ollama"} {
		if providers[provider] == 0 {
			t.Errorf("no call to %s was recorded", provider)
		}
	}
}

var inputTokens = regexp.MustCompile(`"(?:prompt_tokens|input_tokens|promptTokenCount|prompt_eval_count)": ?(\d+)`)

// replay checks one exchange and returns its provider, or "" if it is no model call.
func replay(t *testing.T, request, response string) string {
	req, err := http.ReadRequest(bufio.NewReader(strings.NewReader(request)))
	if err != nil || req.Method != http.MethodPost {
		return ""
	}
	_, sent, _ := strings.Cut(request, "\r\n\r\n")
	base := roundTripper(func(req *http.Request) (*http.Response, error) {
		_, _ = io.Copy(io.Discard, req.Body)
		return http.ReadResponse(bufio.NewReader(strings.NewReader(response)), req)
	})
	r, received := newRig(t, withPayloads), ""
	r.inNode(func(ctx context.Context) {
		received = drain(t, open(ctx, t, &http.Client{Transport: llmspan.Transport(base)}, req.URL.String(), strings.NewReader(sent)))
	})
	if len(r.calls()) == 0 {
		return ""
	}
	got := r.call()
	if got.Response.HTTPStatus != http.StatusOK {
		equal(t, "outcome", got.Outcome, event.Failed)
		return got.Request.Provider
	}
	want := absent
	for _, match := range inputTokens.FindAllStringSubmatch(received, -1) {
		count, _ := strconv.ParseInt(match[1], 10, 64)
		want = n(count)
	}
	equal(t, "input tokens", got.Response.Usage.Input, want)
	chat := len(got.Request.Messages) > 0 && got.Response.FinishReason != ""
	embedding := got.Request.InputCount > 0 && got.Response.Dimensions > 0
	hasModel := got.Request.Model != "" || strings.Contains(sent, `"model":""`) // Cohere has a default.
	if got.Outcome != event.OK || !hasModel || !chat && !embedding {
		t.Errorf("got %+v\nwith %+v\nand %+v", got.Failure, got.Request, got.Response)
	}
	return got.Request.Provider
}
