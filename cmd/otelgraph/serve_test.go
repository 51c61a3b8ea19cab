package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/otelgraph/otelgraph"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/receiver"
	"github.com/otelgraph/otelgraph/observer"
)

// server is "otelgraph serve" in this process, on a free port of the loopback interface.
type server struct {
	t   *testing.T
	url string
	// stop ends the server, and returns what it wrote to standard error.
	stop func() string
}

func startServer(t *testing.T, args ...string) server {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	announced, stdout := io.Pipe()
	var stderr strings.Builder
	exited := make(chan int, 1)
	go func() {
		exited <- run(ctx, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...), nil, stdout, &stderr)
		_ = stdout.Close()
	}()
	stop := sync.OnceValue(func() string {
		cancel()
		if code := <-exited; code != exitSound {
			t.Errorf("serve exited with %d: %s", code, &stderr)
		}
		return stderr.String()
	})
	t.Cleanup(func() { stop() })
	line, err := bufio.NewReader(announced).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	return server{t, regexp.MustCompile(`http://[\d.:]+`).FindString(line), stop}
}

// request takes headers as "Name: value".
func (s server) request(method, path, body string, headers ...string) (code int, response string) {
	s.t.Helper()
	req, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Header.Set(name, value)
	}
	got, err := http.DefaultClient.Do(req)
	if err != nil {
		s.t.Fatal(err)
	}
	defer func() { _ = got.Body.Close() }()
	data, err := io.ReadAll(got.Body)
	if err != nil {
		s.t.Fatal(err)
	}
	return got.StatusCode, string(data)
}

func gzipped(text string) string {
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = io.WriteString(zipper, text) // A buffer takes everything.
	_ = zipper.Close()
	return zipped.String()
}

const (
	asJSON     = "Content-Type: application/json"
	asProtobuf = "Content-Type: application/x-protobuf"
)

func TestServeReceivesFromTheSDKsExportersAndSavesWhatViewReads(t *testing.T) {
	for _, protocol := range []string{"http/protobuf", "grpc"} {
		t.Run(protocol, func(t *testing.T) {
			out := filepath.Join(t.TempDir(), "saved.jsonl")
			s := startServer(t, "--out", out, "--token", "s3cret")
			for name, value := range map[string]string{
				"ENDPOINT": s.url, "PROTOCOL": protocol, "COMPRESSION": "gzip", "HEADERS": "Authorization=Bearer%20s3cret",
			} {
				t.Setenv("OTEL_EXPORTER_OTLP_"+name, value)
			}
			t.Setenv("OTEL_METRICS_EXPORTER", "otlp")
			obs, err := otelgraph.Setup(t.Context(), observer.WithErrorHandler(func(err error) { t.Error(err) }))
			if err != nil {
				t.Fatal(err)
			}
			if err := sampletraces.Saying("boom")(t.Context(), obs); err != nil || obs.Shutdown(t.Context()) != nil {
				t.Fatal("the run was not exported:", err)
			}

			if code, body := s.request("GET", "/api/changes", "", "Authorization: Bearer s3cret"); code != 200 || !strings.Contains(body, `"boom"`) {
				t.Errorf("the page gets %d %s", code, body)
			}
			if stderr := s.stop(); stderr != "" {
				t.Error(stderr)
			}
			if view := execute(t, "", "view", "--logs", out).stdout; runsDrawn(view) != "boom failed" || !strings.Contains(view, "WARN boom") {
				t.Errorf("the saved file shows:\n%s", view)
			}
		})
	}
}

func TestServeTakesJSONAndStartsFromItsOwnFile(t *testing.T) {
	path, content := researchFile(t)
	out := filepath.Join(t.TempDir(), "saved.jsonl")
	s := startServer(t, "--out", out, out)
	for line := range strings.Lines(content) {
		route := "/v1/traces"
		if strings.Contains(line, "resourceLogs") {
			route = "/v1/logs"
		}
		if code, body := s.request("POST", route, "\n"+line, asJSON+"; charset=utf-8"); code != 200 || body != "{}" {
			t.Fatalf("got %d %s", code, body)
		}
	}
	s.stop()
	if got, want := execute(t, "", "view", "--logs", out), execute(t, "", "view", "--logs", path); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if _, body := startServer(t, "--out", out, out).request("GET", "/api/changes", ""); strings.Count(body, `"severity":13`) != 1 {
		t.Errorf("after a restart the page should get the one warning once; got %s", body)
	}
}

func TestServeRefusesClearly(t *testing.T) {
	s := startServer(t)
	tooLarge := strings.Repeat(" ", receiver.MaxRequestBytes+1)
	for _, tt := range []struct {
		route, body string
		headers     []string
		code        int
		want        string
	}{
		{"POST /v1/traces", gzipped(tooLarge), []string{asJSON, "Content-Encoding: gzip"}, 413, "over the limit of 32 MiB"},
		{"POST /v1/traces", "{}", []string{asJSON, "Content-Encoding: gzip"}, 400, "decompress the request"},
		{"POST /v1/traces", "{}", []string{asJSON, "Content-Encoding: br"}, 415, "must be gzip"},
		{"POST /v1/traces", "{}", []string{"Content-Type: text/plain"}, 415, "the Content-Type must be"},
		{"POST /v1/traces", `{"resourceSpans":"secret"}`, []string{asJSON}, 400, "not valid OTLP JSON"},
		{"POST /v1/traces", "\nsecret", []string{asProtobuf}, 400, "invalid protobuf for traces"},
		{"POST /v1/logs", "\nsecret", []string{asProtobuf}, 400, "invalid protobuf for logs"},
		{"POST /v1/traces", `{"resourceSpans":[]}`, []string{asProtobuf}, 400, "JSON needs the Content-Type"},
		{"POST /v1/trace", "{}", []string{asJSON}, 404, "OTLP goes to /v1/traces"},
		{"POST /", "{}", []string{asJSON}, 404, "OTLP goes to /v1/traces"},
		{"GET /v1/traces", "", nil, 405, "sent with POST"},
		{"POST /v1/traces", "{}", []string{asJSON, "Origin: http://other.test"}, 403, "its Origin is another site"},
		{"GET /api/changes?after=x", "", nil, 400, "whole numbers"},
		{"GET /api/diff?a=1&b=2", "", nil, 400, "no longer has both runs"},
	} {
		method, path, _ := strings.Cut(tt.route, " ")
		if code, body := s.request(method, path, tt.body, tt.headers...); code != tt.code || !strings.Contains(body, tt.want) {
			t.Errorf("%s %q: got %d %q, want %d %q", tt.route, tt.headers, code, body, tt.code, tt.want)
		}
	}
	_, page := s.request("GET", "/api/changes", "")
	for place, text := range map[string]string{"the page": page, "standard error": s.stop()} {
		if !strings.Contains(text, "refused an OTLP request: the request is over the limit") || strings.Contains(text, "secret") {
			t.Errorf("%s has: %s", place, text)
		}
	}
}

func TestServeRefusesGRPCThatIsTooLargeOrHasNoToken(t *testing.T) {
	large := ptraceotlp.NewExportRequest()
	large.Traces().ResourceSpans().AppendEmpty().SetSchemaUrl(strings.Repeat("x", receiver.MaxRequestBytes))
	for want, args := range map[codes.Code][]string{codes.ResourceExhausted: nil, codes.Unauthenticated: {"--token", "s3cret"}} {
		s := startServer(t, args...)
		conn, err := grpc.NewClient(strings.TrimPrefix(s.url, "http://"), grpc.WithTransportCredentials(insecure.NewCredentials()))
		if err != nil {
			t.Fatal(err)
		}
		_, err = ptraceotlp.NewGRPCClient(conn).Export(t.Context(), large, grpc.UseCompressor("gzip"))
		_ = conn.Close()
		if stderr := s.stop(); status.Code(err) != want || !strings.Contains(stderr, "warning: refused a") {
			t.Errorf("got %v and %q, want %v", err, stderr, want)
		}
	}
}

func TestServeExplainsWhyItCannotStart(t *testing.T) {
	t.Setenv(tokenVariable, "")
	taken := strings.TrimPrefix(startServer(t).url, "http://")
	for want, args := range map[string][]string{
		":0 is not a loopback address, so it needs a token": {"--listen", ":0"},
		"choose another address with --listen":              {"--listen", taken},
		`--listen takes HOST:PORT, not "4318"`:              {"--listen", "4318"},
		"--token is empty":                                  {"--listen", taken, "--token="},
		"--max-memory takes 1 to":                           {"--listen", taken, "--max-memory", "0"},
		"which is not a regular file":                       {"--listen", taken, os.TempDir()},
	} {
		if got := execute(t, "", append([]string{"serve"}, args...)...); got.code != exitCannotRun || !strings.Contains(got.stderr, want) {
			t.Errorf("%q: got %+v, want %q", args, got, want)
		}
	}
}
