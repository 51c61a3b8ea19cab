package main

import (
	"bytes"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tmc/langchaingo/llms/openai"

	"github.com/otelgraph/otelgraph/adapter/otellangchain"
	"github.com/otelgraph/otelgraph/detach"
	"github.com/otelgraph/otelgraph/event"
	"github.com/otelgraph/otelgraph/fixtures"
	"github.com/otelgraph/otelgraph/internal/testutil/fakellm"
	"github.com/otelgraph/otelgraph/internal/testutil/sampletraces"
	"github.com/otelgraph/otelgraph/internal/view/check"
	"github.com/otelgraph/otelgraph/logbridge"
	"github.com/otelgraph/otelgraph/observer"
)

// asProgram makes the test binary run main, so that a test sees what a user sees.
const asProgram = "RUN_AS_EXAMPLE"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
		return
	}
	m.Run()
}

// execute runs the example with none of this process's telemetry settings.
func execute(t *testing.T, env []string, args ...string) (stdout, stderr string, err error) {
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	inherited := slices.DeleteFunc(os.Environ(), func(entry string) bool {
		return strings.HasPrefix(entry, "OTEL") || strings.HasPrefix(entry, "OPENAI")
	})
	cmd.Env = slices.Concat(inherited, env, []string{asProgram + "=1", "COLUMNS=140"})
	var out, errOut bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errOut
	err = cmd.Run()
	return out.String(), errOut.String(), err
}

func assertContains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

func deskAt(t *testing.T, server *fakellm.Server, rec *fixtures.Recorder) desk {
	t.Cleanup(server.Close)
	llm, err := openai.New(openai.WithBaseURL(server.URL), openai.WithToken("unused"))
	if err != nil {
		t.Fatal(err)
	}
	return desk{otellangchain.Model(llm), slog.New(logbridge.New(rec.Observer())), io.Discard}
}

func TestTheGraph(t *testing.T) {
	rec := fixtures.NewRecorder(t, observer.WithDetach(detach.FanOuts("read")))
	if _, err := deskAt(t, startScript(), rec).graph(rec.Observer())(t.Context(), scriptedQuestion); err != nil {
		t.Fatal(err)
	}
	rec.AssertTree(`
		openarmature.invocation [ok]
		  plan [ok]
		    openarmature.llm.complete [ok]
		  read [ok]
		    ~> read [ok] doc=pricing.md
		      openarmature.llm.complete [ok] doc=pricing.md
		    ~> read [ok] doc=billing.md
		      openarmature.llm.complete [ok] doc=billing.md
		    ~> read [error: provider_rate_limit] doc=refunds.md
		      openarmature.llm.complete [error: provider_rate_limit] doc=refunds.md
		    ~> read [ok] doc=refunds.md
		      openarmature.llm.complete [ok] doc=refunds.md
		  write [ok]
		    quote [ok]
		      step [ok]
		        openarmature.llm.complete [ok]
		        openarmature.tool.call [ok] tool.name=calculator
		      step [ok]
		        openarmature.llm.complete [ok]
		    reply [ok]
		      openarmature.llm.complete [ok]
	`, fixtures.WithAttributes("*doc", "*tool.name"))

	var logged []string
	for _, record := range rec.Logs() {
		for _, span := range rec.Spans() {
			if span.SpanContext().SpanID() == record.SpanID() {
				logged = append(logged, span.Name()+": "+record.Body().AsString())
			}
		}
	}
	slices.Sort(logged)
	want := []string{"plan: planned", "read: page not read", "read: page read", "read: page read", "read: page read"}
	if !slices.Equal(logged, want) {
		t.Errorf("logged %q, want %q", logged, want)
	}
}

func TestAPlanThatCannotBeFollowedFailsTheRun(t *testing.T) {
	for _, plan := range []string{"Read them all.", `{"pages": ["../main.go"]}`} {
		rec := fixtures.NewRecorder(t)
		server := fakellm.Start(fakellm.Sequence(fakellm.Reply{Text: plan}))
		_, err := deskAt(t, server, rec).graph(rec.Observer())(t.Context(), scriptedQuestion)
		if event.CategoryOf(err) != event.StructuredOutputInvalid {
			t.Errorf("the plan %s gave the error %v", plan, err)
		}
	}
}

func TestItAnswersAndDrawsItsTrace(t *testing.T) {
	stdout, stderr, err := execute(t, nil)
	if err != nil {
		t.Fatalf("%v\n%s", err, stderr)
	}
	assertContains(t, stdout, scriptedQuestion, "$2,073.60")
	assertContains(t, stderr, "The model is a script", "21 spans in 5 traces", "$0.00",
		"doc=refunds.md", "provider_rate_limit", "tool calculator", "trace_id=")
}

func TestItsFileConformsAndHoldsPromptsOnlyOnRequest(t *testing.T) {
	for _, profile := range check.Profiles() {
		if profile.Name() == "cp2" {
			continue // A CP2 worker's spans belong below a router's.
		}
		for _, payloads := range []string{"false", "true"} {
			t.Run(profile.Name()+"/payloads="+payloads, func(t *testing.T) {
				t.Parallel()
				path := filepath.Join(t.TempDir(), "run.jsonl")
				env := []string{"OTELGRAPH_FILE=" + path, "OTELGRAPH_CONVENTION=" + profile.Name()}
				if _, stderr, err := execute(t, env, "-payloads="+payloads); err != nil {
					t.Fatalf("%v\n%s", err, stderr)
				}
				if report := profile.Check(sampletraces.Read(t, path).Spans); report.Errors > 0 || report.Checked == 0 {
					_ = report.WriteText(t.Output())
					t.Fail()
				}
				file, err := os.ReadFile(path)
				if holds := bytes.Contains(file, []byte("12 Team seats")); err != nil || holds != (payloads == "true") {
					t.Errorf("the file holds the question = %v, error %v", holds, err)
				}
			})
		}
	}
}

func TestFlagsPointItAtAnotherEndpoint(t *testing.T) {
	server := startScript()
	defer server.Close()
	_, stderr, err := execute(t, []string{"OPENAI_API_KEY=test-key"}, "-url", server.URL, "-model", "mine", "-question", "How much?")
	if err != nil || strings.Contains(stderr, "script") || strings.Contains(stderr, "$") {
		t.Fatalf("want no word of a script and no cost, got error %v and:\n%s", err, stderr)
	}
	if r := server.Requests()[0]; r.Model != "mine" || r.Last().Text != "How much?" || r.Header.Get("Authorization") != "Bearer test-key" {
		t.Errorf("the first request was %s", r.Body)
	}
}

func TestFlagsThatCannotWorkSayWhy(t *testing.T) {
	server := startScript()
	defer server.Close()
	for want, args := range map[string][]string{
		"-url needs -model":         {"-url", server.URL},
		"-url needs OPENAI_API_KEY": {"-url", server.URL, "-model", "mine"},
		"-question needs -url":      {"-question", "Why?"},
		"absent.json":               {"-prices", filepath.Join(t.TempDir(), "absent.json")},
	} {
		_, stderr, err := execute(t, nil, args...)
		if err == nil {
			t.Errorf("%q succeeded", args)
		}
		assertContains(t, stderr, want)
	}
}
